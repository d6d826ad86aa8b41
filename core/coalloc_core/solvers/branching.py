"""Branch and bound for a strictly convex program with whole entries, which HiGHS does not take.

DAQP has a search of its own, but only a clock can stop it, and a large coefficient makes it abort the process.
"""

import numpy as np

from coalloc_core.models import Array
from coalloc_core.solvers.daqp import solve_once
from coalloc_core.solvers.program import Answer, Outcome, Program

WHOLE = 1e-10
"""An entry this near to a whole number is not branched on. With more, a big coefficient could hide a real amount."""
GOOD_ENOUGH = 1e-9
"""A branch that can gain no more than this is left out. Ties would otherwise all be explored."""


class Branching:
    def __init__(self, spacing: Array, branches: int) -> None:
        """A whole entry is a multiple of its `spacing`, which lets it be scaled like any other."""
        self._spacing = spacing
        self._branches = branches

    def solve(self, program: Program, /) -> Answer:
        """The point at which every whole entry is 0 is tried first, so a search that is stopped is no worse than it."""
        assert program.whole is not None and program.hessian is not None
        whole = np.flatnonzero(program.whole)
        spacing = self._spacing[whole]
        least, most = np.rint(program.lower[whole] / spacing), np.rint(program.upper[whole] / spacing)
        # Each branch has its limits, and the cost and the multipliers of the one that it came from.
        waiting: list[tuple[Array, Array, float, Array | None]] = [(least, most, -np.inf, None)]
        if (least <= 0).all() and (most >= 0).all():
            waiting.append((np.zeros(len(whole)), np.zeros(len(whole)), -np.inf, None))
        lower = program.lower.copy()
        upper = program.upper.copy()
        best = None
        lowest = np.inf
        branches = 0
        while waiting and branches < self._branches:
            least, most, bound, hint = waiting.pop()
            if bound >= lowest - GOOD_ENOUGH:
                continue
            branches += 1
            lower[whole] = least * spacing
            upper[whole] = most * spacing
            answer = solve_once(program._replace(lower=lower, upper=upper), hint)
            if (x := answer.x) is None:
                continue
            cost = float(x.dot(program.hessian.dot(x) / 2 + program.gradient))
            if not cost < lowest - GOOD_ENOUGH:
                continue
            amounts = (x[whole] / spacing).clip(least, most)
            apart = np.abs(amounts - np.rint(amounts))
            if apart.max(initial=0.0) <= WHOLE:
                best, lowest = x, cost
                continue
            entry = apart.argmax()
            below = most.copy()
            above = least.copy()
            below[entry] = np.floor(amounts[entry])
            above[entry] = below[entry] + 1
            sides = [(least, below, cost, answer.multipliers), (above, most, cost, answer.multipliers)]
            waiting += sides if amounts[entry] - below[entry] > 0.5 else sides[::-1]  # the nearer side is taken first
        if waiting:
            return Answer(Outcome.STOPPED, best)
        return Answer(Outcome.INFEASIBLE if best is None else Outcome.SOLVED, best)
