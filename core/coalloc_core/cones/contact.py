"""How nearly the values and the multipliers of cones are those of an optimum, and Newton's method from there.

At an optimum the values s and the multipliers z are the two pieces into which projection splits s − z. An
interior-point method makes only their product small, which leaves x with half the digits. Newton's method gains the
rest: it replaces each cone by the face that s − z falls on.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.cones.kinds import Kind
from coalloc_core.cones.rows import Cones
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask, Places


class Faces(NamedTuple):
    """Rows that stand in for cones near a point. With v = matrix·s, each has v ≥ 0 if it is a `tangent`.

    Any other costs money·v²/(2·give), and so has v = 0 if it has no give.
    """

    matrix: Entries
    tangent: Mask
    give: Array
    money: Array
    multipliers: Array
    """A first guess at each row's."""


class Contact:
    """Each cone is measured in the size that its terms have now, since its shape there is all that matters."""

    def __init__(
        self, cones: Cones, values: Array, multipliers: Array, bulk: Array, price: Array | None = None
    ) -> None:
        """Per row, `bulk` is the size of its terms, and `price` that of a multiplier that matters; 1 by default."""
        self._unit = unit = cones.evened(bulk)
        self._cones = cones.in_units(unit)
        self._money = np.ones(len(unit))
        worth = np.abs(multipliers) * unit
        least = unit if price is None else price * unit
        for _, rows, _ in cones:
            self._money[rows] = np.maximum(worth[rows].max(axis=1), least[rows].min(axis=1))[:, None]
        self._difference = values / unit - multipliers * unit / self._money
        self._point = self._cones.project(self._difference)
        self.error = float(np.abs(self._point - values / unit)[cones.rows].max(initial=0.0))
        """In relative terms. It is 0 only at an optimum."""

    def faces(self) -> Faces:
        found = []
        for kind, rows, _ in self._cones:
            point = self._point[rows]
            pressure = point - self._difference[rows]
            pressed = pressure.any(axis=1)
            smooth = pressed & kind.is_smooth(point)
            if smooth.any():
                found += self._curved(kind, rows[smooth], point[smooth], pressure[smooth])
            if (edge := (pressed & ~smooth)[:, None] & (np.abs(point) <= 1e-100)).any():
                found.append(self._rows(rows[edge][:, None], np.ones((edge.sum(), 1)), 0.0, pressure[edge]))
        if not found:
            return Faces(Entries.none(0, len(self._unit)), np.zeros(0, bool), *np.zeros((3, 0)))
        matrices, *rest = zip(*found, strict=True)
        return Faces(Entries.stacked(matrices, len(self._unit)), *map(np.concatenate, rest))

    def _curved(self, kind: Kind, rows: Places, point: Array, pressure: Array) -> list[Faces]:
        """One tangent for each cone, and a row with some give for each value of its tail."""
        normal, head, bend = kind.surface(point)
        length, force = np.linalg.norm(normal, axis=1), np.linalg.norm(pressure, axis=1)
        each = np.arange(len(rows))
        tail = rows.shape[1] - kind.heads
        ratio = (point[:, kind.heads :] / point[each, head][:, None]).ravel()
        pairs = np.column_stack((rows[:, kind.heads :].ravel(), rows[each, head].repeat(tail)))
        give = (length / np.maximum(force * bend, 1e-100)).repeat(tail)
        return [
            self._rows(rows, normal / length[:, None], 0.0, force, tangent=True),
            self._rows(pairs, np.column_stack((np.ones(len(ratio)), -ratio)), give, 0 * give),
        ]

    def _rows(
        self, places: Places, weights: Array, give: Array | float, force: Array, *, tangent: bool = False
    ) -> Faces:
        count, terms = places.shape
        money = self._money[places[:, 0]]
        values = (weights / self._unit[places]).ravel()
        matrix = Entries(np.arange(count).repeat(terms), places.ravel(), values, (count, len(self._unit)))
        return Faces(matrix, np.full(count, tangent), give + np.zeros(count), money, force * money)
