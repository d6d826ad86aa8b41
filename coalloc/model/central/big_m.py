"""Shared rows that a binary part switches off with a large coefficient, known as a big M.

A small fraction of such a part is enough to switch the row off. So the row has no price in the relaxation, and the
nodes, whose search follows prices, have nothing to go by.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc_agents.statement.values import listed
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Places
from coalloc_core.solvers.presolve import ROUNDING, Rows, implied_bounds, least_terms

SWITCH = 0.5
"""A binary part switches a row if its coefficient is at least this share of the largest binary one there."""
OVERSIZED = 100
"""A switch that is so many times what the rest of its row comes to is a big M, even if it makes no either-or."""


@dataclass(frozen=True)
class BigM:
    names: list[str]
    rows: Places
    rest: Array
    """Per row: about what its other terms come to while it is switched on."""
    others: Entries
    """The terms of the shared rows that are not binary."""
    largest: float
    either_or: bool
    """Some part switches one row off at 0 and another at 1, as when it says which of two jobs goes first."""

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        if not (problem.integer.any() and problem.is_quadratic):
            return None
        origin = problem.at(np.zeros(len(problem.start)))
        binary = problem.integer & (problem.upper - problem.lower == 1)
        terms = Entries.of(origin.jacobian[: origin.shared])
        terms = terms.where(~(problem.equality | problem.soft)[terms.row])
        others = terms.where(~binary[terms.column])
        choices = terms.where(binary[terms.column])
        is_switch = choices.weight >= SWITCH * choices.row_most(choices.weight)[choices.row]
        switches = choices.where(is_switch)
        small = choices.where(~is_switch)

        switched_on = origin.excess - switches.row_sums(least_terms(switches.times(-1.0), problem.lower, problem.upper))
        rest = abs(switched_on) + small.row_sums(small.weight)
        # A row such as amount ≤ M·open has no size of its own, so it takes that of the amount.
        rest = np.where(
            rest > ROUNDING * switches.row_sums(switches.weight), rest, others.bulk(_reach(problem, origin))
        )
        rest[others.row_sums() == 0] = np.inf

        ample = switches.where(switches.weight > rest[switches.row])
        both_ways = (ample.column_sums(ample.value > 0) > 0) & (ample.column_sums(ample.value < 0) > 0)
        big = ample.where(both_ways[ample.column] | (ample.weight >= OVERSIZED * rest[ample.row]))
        if not len(big) or len(problem.members) == 1:
            return None
        rows = np.unique(big.row)
        names = [problem.row_name(row) for row in rows]
        return cls(names, rows, rest[rows], others, float(big.weight.max()), bool(both_ways.any()))

    @property
    def finding(self) -> str:
        """What is hard about these rows, and what to do instead."""
        remedy = f"lower it to the most that the row's other terms can reach, which is about {self.rest.max():.3g}"
        if self.either_or:
            remedy = "give both sides of each either-or to one node, or use time slots with a shared row for each slot"
        return (
            f"binary parts switch {listed(self.names, 3)} on and off with a coefficient of up to {self.largest:g}. "
            f"A small fraction of such a part switches its row off, so prices cannot guide the nodes; {remedy}, "
            "or use `coalloc solve`"
        )

    def flaw(self, point: Evaluation, tol: float) -> str | None:
        """A tolerance that is relative to the big M would let such a row be broken by all that matters in it."""
        excess = point.all_excess[self.rows]
        allowed = tol * (self.rest + self.others.bulk(point.x)[self.rows]) + ROUNDING * point.all_bulk[self.rows]
        if (excess <= allowed).all():
            return None
        worst = int((excess - allowed).argmax())
        return f"the row {self.names[worst]} is broken by {excess[worst]:.3g}, beside a big M of {self.largest:g}"


def _reach(problem: Problem, origin: Evaluation) -> Array:
    """The largest that each entry of x can be, going by the bounds and the rows that are linear."""
    linear = ~problem.cones.mask(len(origin.all_excess))
    ceiling = np.where(linear, -origin.all_excess, np.inf)
    rows = Rows(
        Entries.of(origin.jacobian), np.where(problem.all_equality, ceiling, -np.inf), ceiling, np.zeros(len(linear))
    )
    bounds = implied_bounds(rows, problem.lower, problem.upper, problem.integer) or (problem.lower, problem.upper)
    return np.asarray(np.abs(bounds).max(axis=0))
