"""Which rows of a matrix make up cones. The values of such rows are their levels less their lower limits."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coalloc_core.cones.kinds import Kind
from coalloc_core.models import Array, Mask, Places


class Group(NamedTuple):
    """Cones of one kind and length, which are worked on together."""

    kind: Kind
    rows: Places
    """Cones × their values."""
    shift: Array


class Cones:
    """Each array runs over all rows, and a method leaves the rows that are in no cone as they are."""

    def __init__(self, groups: Iterable[Group] = ()) -> None:
        self._groups = [group for group in groups if len(group.rows)]

    @classmethod
    def of(cls, kind: Kind, count: int, length: int) -> "Cones":
        """One cone after another, from the first row on."""
        return cls([Group(kind, np.arange(count * length).reshape(count, length), np.zeros(count))])

    @classmethod
    def joined(cls, several: Iterable["Cones"]) -> "Cones":
        alike: dict[tuple[Kind, int], list[Group]] = {}
        for cones in several:
            for group in cones:
                alike.setdefault((group.kind, group.rows.shape[1]), []).append(group)
        return cls(
            Group(kind, np.vstack([one.rows for one in groups]), np.concatenate([one.shift for one in groups]))
            for (kind, _), groups in alike.items()
        )

    def __iter__(self) -> Iterator[Group]:
        return iter(self._groups)

    def __bool__(self) -> bool:
        return bool(self._groups)

    @cached_property
    def rows(self) -> Places:
        return np.concatenate([np.zeros(0, np.intp), *(group.rows.ravel() for group in self)])

    def mask(self, count: int) -> Mask:
        """Which of so many rows are in a cone."""
        return np.bincount(self.rows, minlength=count) > 0

    def first_rows(self, count: int) -> Places:
        """For each of so many rows: the first row of its cone, or else itself."""
        first = np.arange(count)
        for group in self:
            first[group.rows] = group.rows[:, :1]
        return first

    def placed(self, rows: Places | int) -> "Cones":
        """At these rows of a larger matrix, or from this row on."""
        return Cones(
            one._replace(rows=rows[one.rows] if isinstance(rows, np.ndarray) else one.rows + rows) for one in self
        )

    def rows_at(self, kept: Mask) -> "Cones":
        """Among the rows that are `kept`, which must be all of a cone's or none."""
        stays = (Group(kind, rows[kept[rows[:, 0]]], shift[kept[rows[:, 0]]]) for kind, rows, shift in self)
        return Cones(stays).placed(np.cumsum(kept) - 1) if self else self

    def evened(self, unit: Array) -> Array:
        """Units near these positive ones, which `in_units` can take."""
        unit = unit.copy() if self else unit
        for kind, rows, _ in self:
            unit[rows] = kind.evened(unit[rows])
        return unit

    def in_units(self, unit: Array) -> "Cones":
        """The cones that the values lie in, once they are divided by these even units."""
        return Cones(Group(kind, rows, kind.shifted(shift, unit[rows])) for kind, rows, shift in self) if self else self

    def project(self, values: Array) -> Array:
        nearest = values.copy()
        for kind, rows, shift in self:
            nearest[rows] = kind.project(values[rows], shift)
        return nearest

    def outside(self, values: Array, unit: Array) -> Array:
        """For `rows` alone: how far each value is from the point that is nearest in these even units."""
        scaled = values / unit
        return np.abs(self.in_units(unit).project(scaled)[self.rows] - scaled[self.rows]) * unit[self.rows]


NO_CONES = Cones()
