"""HiGHS for a linear program in any units, with a bound and an INFEASIBLE that can be believed.

HiGHS drops small coefficients, takes small costs for zero and misjudges large whole numbers, and it reports a proof
all the same. So its proofs are taken only from a relaxation whose numbers are all in a range that it handles: what
lies outside is given up in the direction that can only lower the bound. An ordinary program loses nothing by that. If
the relaxation's solution does not solve the program itself, a second search near it supplies one, and proves nothing.
"""

import numpy as np

from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask, array
from coalloc_core.solvers.highs import Linear
from coalloc_core.solvers.presolve import ROUNDING, Rows, implied_bounds, least_terms, with_smaller_switches
from coalloc_core.solvers.program import Answer, Outcome, Program

WIDE = 1e6
"""A whole entry that is expected to be larger counts as a fraction in the relaxation."""
LARGEST = 1e7
"""The relaxation has no bound or limit beyond this, where the largest coefficient of each row is 1."""
SMALLEST = 1e-7
"""Nor has it a coefficient below this, which is a hundred times what HiGHS takes for zero."""
EVEN = 1e-4
"""A row with a smaller coefficient is delicate, as is one whose limit has suffered from rounding."""
CLEARANCE = 1e-8
"""A delicate row is loosened by this, since HiGHS may rule out a choice that meets it only just."""
DEAREST = 1e4
"""The largest cost is scaled to this, which keeps the others far above `COST_TOLERANCE`."""
COST_TOLERANCE = 1e-7
"""HiGHS takes a smaller reduced cost for zero, so its bound may be too high by this for each unit of each entry."""
FAINT = 1e-5
"""A smaller cost is left out of the relaxation, and counted at the least that it can be."""
REACH = 1e3
"""In units: how far the second search looks, and how far an entry with no cost or no bound is taken to range."""
SPREAD = 1e6
"""The second search has coefficients within this factor of 1. With 1e7 and 3e-10 in one row, HiGHS has crashed."""
NEARLY = 1e-7
"""Rows are infeasible only if they still are when loosened by this share, as a third written to eight places needs."""
HELD = 1e-9
"""A solution of the relaxation is one of the program if it breaks no row by more than this share of its terms."""


class Proving:
    def __init__(self, highs: Linear, size: Array, known: float = np.inf) -> None:
        """`size` is what each entry is expected to be about, and `known` is the cost of a solution, if any is known."""
        self._highs = highs
        self._size = size
        self._known = known

    def solve(self, program: Program, /) -> Answer:
        """The bound is at most `known`, so INFEASIBLE then means that nothing is cheaper."""
        answer = self._within(program, ROUNDING)
        is_refuted = answer.outcome is Outcome.INFEASIBLE and self._known == np.inf
        return self._within(program, NEARLY) if is_refuted else answer

    def _within(self, program: Program, share: float) -> Answer:
        count = len(program.gradient)
        whole = np.zeros(count, bool) if program.whole is None else program.whole
        rows = implying = Rows.of(program, np.where(whole, 1.0, self._size), share)
        if self._known < np.inf:
            margin = ROUNDING * abs(program.constant)
            implying = rows.with_cost_at_most(program.gradient, self._known - program.constant + margin)
        lower = np.where(whole, np.ceil(program.lower[:count] - 1e-9), program.lower[:count])
        upper = np.where(whole, np.floor(program.upper[:count] + 1e-9), program.upper[:count])
        if (bounds := implied_bounds(implying, lower, upper, whole)) is None:
            return Answer(Outcome.INFEASIBLE, bound=self._known)
        smaller = with_smaller_switches(rows, *bounds, whole)
        answer = self._relaxed(program.gradient, smaller, *bounds, whole)
        answer = answer._replace(bound=min(answer.bound + program.constant, self._known))
        if answer.outcome in (Outcome.INFEASIBLE, Outcome.STOPPED) and answer.x is None:
            return answer
        x = np.zeros(count).clip(*bounds) if answer.x is None else answer.x
        x = np.where(whole, x.round() + 0.0, x).clip(*bounds)
        level = rows.terms.dot(x)
        missed = np.maximum(level - rows.ceiling, rows.floor - level)
        if answer.x is None or (missed > rows.slack + HELD * rows.terms.bulk(x)).any():
            near = self._near(x, program.gradient, smaller, *bounds, whole)
            return answer._replace(x=near if near is not None or answer.x is None else x)
        return answer._replace(x=x)

    def _relaxed(self, gradient: Array, rows: Rows, lower: Array, upper: Array, whole: Mask) -> Answer:
        origin = np.zeros(len(lower)).clip(lower, upper)
        unit = np.minimum(self._size, upper - lower)
        whole = whole & (unit <= WIDE)
        unit = np.where(whole, unit > 0, unit)
        lower, upper = (np.divide(side - origin, unit, out=0 * unit, where=unit > 0) for side in (lower, upper))

        rows = rows.measured_from(origin, unit)
        rows = rows.divided(_positive(rows.terms.row_most(rows.terms.weight)))
        delicate = (rows.terms.row_sums(rows.terms.weight < EVEN) > 0) | (rows.slack > 10 * ROUNDING)
        rows = rows.without(rows.terms.weight < SMALLEST, lower, upper)
        give = np.where(delicate, rows.slack + CLEARANCE, 0.0)
        floor, ceiling = np.append(lower, rows.floor - give), np.append(upper, rows.ceiling + give)
        floor = np.where(floor < -LARGEST, -np.inf, np.minimum(floor, LARGEST))
        ceiling = np.where(ceiling > LARGEST, np.inf, np.maximum(ceiling, -LARGEST))

        money = float(np.abs(gradient * unit).max()) / DEAREST
        costs = gradient * unit / (money or 1.0)
        kept = np.where(np.abs(costs) < FAINT, 0.0, costs)
        answer = self._agreed(
            Program(None, kept, rows.terms.matrix(), floor, ceiling, whole), delicate=bool(delicate.any())
        )
        if answer.outcome is Outcome.INFEASIBLE:
            return Answer(Outcome.INFEASIBLE, bound=np.inf)
        span = np.where((kept != 0) & (upper - lower < np.inf), upper - lower, np.minimum(upper - lower, REACH))
        bound = answer.bound + _least(costs - kept, lower, upper) - COST_TOLERANCE * (span.sum() + 10)
        bound = max(bound, _least(costs, lower, upper)) * money if money else 0.0
        bound += float(gradient @ origin) - ROUNDING * (float(np.abs(gradient) @ np.abs(origin)) + abs(bound))
        return Answer(answer.outcome, None if answer.x is None else origin + unit * answer.x, bound=bound)

    def _agreed(self, program: Program, *, delicate: bool) -> Answer:
        """HiGHS can err on `delicate` rows, in other ways with its presolve than without. The weaker claim counts."""
        first = self._highs.solve(program, presolve=not delicate)
        if not delicate or first.outcome is Outcome.STOPPED:
            return first
        both = (first, self._highs.solve(program))
        claims = [answer for answer in both if answer.outcome is not Outcome.FAILED] or both
        return min(claims, key=lambda answer: np.inf if answer.outcome is Outcome.INFEASIBLE else answer.bound)

    def _near(self, x: Array, gradient: Array, rows: Rows, lower: Array, upper: Array, whole: Mask) -> Array | None:
        """A search among whole numbers near `x`. A term that it must leave out stays at the value that it has there."""
        unit = np.where(whole, 1.0, _positive(np.minimum(self._size, upper - lower)))
        reach = np.where(whole & (self._size > WIDE), REACH, np.inf)
        rows = rows.measured_from(x, unit)
        largest, inverse = (_positive(rows.terms.row_most(rows.terms.weight**power)) for power in (1, -1))
        rows = rows.divided(np.maximum(np.sqrt(largest / inverse), largest / SPREAD))
        terms = rows.terms.where(rows.terms.weight >= 1 / SPREAD)
        floor = np.append(np.maximum((lower - x) / unit, -reach), rows.floor - rows.slack)
        ceiling = np.append(np.minimum((upper - x) / unit, reach), rows.ceiling + rows.slack)
        costs = gradient * unit * DEAREST / (np.abs(gradient * unit).max() or 1.0)
        move = self._highs.solve(Program(None, costs, terms.matrix(), floor, ceiling, whole)).x
        return None if move is None else array(x + np.where(whole, move.round(), move * unit)).clip(lower, upper)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)


def _least(costs: Array, lower: Array, upper: Array) -> float:
    return float(least_terms(Entries.of(costs[None]), lower, upper).sum())
