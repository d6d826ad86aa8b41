"""A linear program with whole entries, restated with smaller numbers and with no solution lost.

A bound of 1e9 that stands for "no limit", or a big M, would otherwise set the scale and hide the terms that matter.
"""

from typing import NamedTuple, Self

import numpy as np

from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask, array
from coalloc_core.solvers.program import Program

ROUNDING = 1e-14
"""The share of a sum's terms by which rounding may have changed it."""
PASSES = 5
"""How often bounds are worked out from the rows, since each new one may give others."""
BIG = 10
"""A switch is made smaller only if it is so many times what it need be. Ordinary rows stay as they were written."""
LOOSE = 1e-3
"""A new bound on a fraction is loosened by this share. One that a solution nearly touches would upset HiGHS."""


class Rows(NamedTuple):
    """floor ≤ terms·x ≤ ceiling, where each limit may be wrong by the row's `slack`."""

    terms: Entries
    floor: Array
    ceiling: Array
    slack: Array

    @classmethod
    def of(cls, program: Program, size: Array, share: float) -> Self:
        """A row may be missed by this `share` of its limit and its smallest term, for entries of x of this `size`."""
        terms = Entries.of(program.matrix)
        count = len(size)
        terms = terms.where(terms.value != 0)
        floor = program.lower[count:]
        ceiling = program.upper[count:]
        smallest = np.full(len(floor), np.inf)
        np.minimum.at(smallest, terms.row, terms.weight * size[terms.column])
        slack = share * (_finite(smallest) + np.maximum(abs(_finite(floor)), abs(_finite(ceiling))))
        return cls(terms, floor, ceiling, slack)

    def with_cost_at_most(self, gradient: Array, most: float) -> Self:
        terms = Entries.stacked([self.terms, Entries.of(gradient[None])], len(gradient))
        floor, ceiling = np.append(self.floor, -np.inf), np.append(self.ceiling, most)
        return type(self)(terms, floor, ceiling, np.append(self.slack, ROUNDING * abs(most)))

    def measured_from(self, origin: Array, unit: Array) -> Self:
        """For x = origin + unit·y, as rows on y."""
        level = self.terms.dot(origin)
        slack = self.slack + ROUNDING * self.terms.bulk(origin)
        terms = self.terms.times(unit[self.terms.column])
        return type(self)(terms.where(terms.value != 0), self.floor - level, self.ceiling - level, slack)

    def divided(self, scale: Array) -> Self:
        return type(self)(self.terms.rows_times(1 / scale), *(side / scale for side in self[1:]))

    def without(self, dropped: Mask, lower: Array, upper: Array) -> Self:
        """Each row makes room for whatever the terms that it loses could have added."""
        lost = self.terms.where(dropped)
        floor = self.floor + lost.row_sums(least_terms(lost.times(-1.0), lower, upper))
        ceiling = self.ceiling - lost.row_sums(least_terms(lost, lower, upper))
        return type(self)(self.terms.where(~dropped), floor, ceiling, self.slack)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def least_terms(terms: Entries, lower: Array, upper: Array) -> Array:
    """The least that each term can be within the bounds."""
    return array(terms.value * np.where(terms.value > 0, lower[terms.column], upper[terms.column]))


def implied_bounds(rows: Rows, lower: Array, upper: Array, whole: Mask) -> tuple[Array, Array] | None:
    """Bounds that every solution keeps to. None if they show that there is no solution."""
    for _ in range(PASSES):
        before = (lower, upper)
        for terms, limit in ((rows.terms, rows.ceiling), (rows.terms.times(-1.0), -rows.floor)):
            least = least_terms(terms, lower, upper)
            known = _finite(least)
            endless = np.isinf(least)
            room = limit + rows.slack + ROUNDING * terms.row_sums(abs(known)) - terms.row_sums(known)
            if (room < 0)[terms.row_sums(endless) == 0].any():
                return None
            edge = (room[terms.row] + known) / terms.value
            usable = terms.row_sums(endless)[terms.row] == endless  # no other term of the row is endless
            most, fewest = np.full(len(lower), np.inf), np.full(len(lower), -np.inf)
            np.minimum.at(most, terms.column, np.where(usable & (terms.value > 0), edge, np.inf))
            np.maximum.at(fewest, terms.column, np.where(usable & (terms.value < 0), edge, -np.inf))
            upper = np.minimum(upper, np.where(whole, np.floor(most), most + LOOSE * abs(most)))
            lower = np.maximum(lower, np.where(whole, np.ceil(fewest), fewest - LOOSE * abs(fewest)))
            if (lower > upper).any():
                return None
        if np.array_equal(before, (lower, upper)):
            break
    return lower, upper


def with_smaller_switches(rows: Rows, lower: Array, upper: Array, whole: Mask) -> Rows:
    """Where one value of a binary entry switches a row off with room to spare, its coefficient gives that room up."""
    terms = rows.terms
    binary = (whole & (upper - lower == 1))[terms.column]
    one_sided = np.isfinite(rows.floor) != np.isfinite(rows.ceiling)
    sign = np.where(np.isfinite(rows.ceiling), 1.0, -1.0)
    limit = np.where(sign > 0, rows.ceiling, -rows.floor)
    most = -least_terms(terms.rows_times(-sign), lower, upper)
    slack = rows.slack + ROUNDING * terms.row_sums(abs(_finite(most)))
    # The row is never exceeded by more than this, so no switch needs a larger coefficient.
    excess = np.where(one_sided, terms.row_sums(most) - np.where(one_sided, limit, 0.0), np.inf)
    big = binary & (excess > slack)[terms.row] & (terms.weight > BIG * excess[terms.row])
    spare = np.where(big, terms.weight - excess[terms.row], 0.0)
    change = -np.sign(terms.value) * spare
    switched_on = np.where(terms.value * sign[terms.row] > 0, upper[terms.column], lower[terms.column])
    shift = terms.row_sums(change * _finite(switched_on))
    smaller = Entries(
        terms.row, terms.column, np.where(big, np.copysign(excess[terms.row], terms.value), terms.value), terms.shape
    )
    slack = np.where(terms.row_sums(spare) > 0, slack + ROUNDING * terms.row_sums(spare), rows.slack)
    return Rows(smaller, rows.floor + shift, rows.ceiling + shift, slack)
