"""A block of a node's private rows."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from coalloc_agents.statement.slacks import missed_by
from coalloc_core.cones import NO_CONES, Cones
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask, Places, array


class Rows(NamedTuple):
    """lower ≤ matrix·x ≤ upper: one private row, or the steps of one. A cone takes several rows of one name."""

    name: str
    steps: list[str]
    matrix: Entries
    lower: Array
    upper: Array
    penalty: Array
    """The cost of each unit by which a step is missed. It is infinite for a row that must hold."""
    cones: Cones = NO_CONES

    @property
    def is_hard(self) -> bool:
        return bool(np.isinf(self.penalty).all())

    @property
    def is_dynamics(self) -> bool:
        """Whether these are equalities for each step, which say how the node works and are no limit on it."""
        return self.name not in self.steps and bool((self.lower == self.upper).all())

    @property
    def first_rows(self) -> Places:
        """Per row: the first row of its cone, or the row itself if it is linear."""
        return self.cones.first_rows(len(self.steps))

    def step_sums(self, terms: Array | Mask | None = None) -> Array:
        """As `Entries.row_sums`, but each row of a cone has the sum over the whole cone."""
        first = self.first_rows
        return array(np.bincount(first, self.matrix.row_sums(terms), len(first)))[first]

    def only(self, kept: Mask) -> "Rows":
        if kept.all():
            return self
        steps = [self.steps[row] for row in np.flatnonzero(kept)]
        lower = self.lower[kept]
        upper = self.upper[kept]
        penalty = self.penalty[kept]
        return Rows(self.name, steps, self.matrix.rows_at(kept), lower, upper, penalty, self.cones.rows_at(kept))

    def missed(self, x: Array, tol: float) -> Array:
        """How far each row is over its limits, or under them if negative. A cone's violation is in its first row."""
        level = self.matrix.dot(x)
        lower = self.lower.copy()
        rounding = tol * self.matrix.bulk(x)
        for kind, rows, shift in self.cones:
            needed = kind.needed((level - self.lower)[rows], shift)
            lower[rows[:, 0]] += needed
            rounding[rows[:, 0]] += tol * np.nan_to_num(needed)
        return missed_by(level, lower, self.upper, rounding)


def joined(blocks: Sequence[Rows], parts: int) -> Rows:
    """All of these rows as one block."""
    if not blocks:
        return Rows("", [], Entries.none(0, parts), np.zeros(0), np.zeros(0), np.zeros(0))
    _, steps, matrices, lower, upper, penalty, cones = zip(*blocks, strict=True)
    firsts = accumulate(map(len, steps), initial=0)
    return Rows(
        "",
        [step for names in steps for step in names],
        Entries.stacked(matrices, parts),
        np.concatenate(lower),
        np.concatenate(upper),
        np.concatenate(penalty),
        Cones.joined(one.placed(first) for one, first in zip(cones, firsts, strict=False) if one),
    )
