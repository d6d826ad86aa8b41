"""The adapters for DAQP, a dense active-set solver that is quick on small, strictly convex programs."""

import daqp
import numpy as np

from coalloc_core.matrices import dense
from coalloc_core.models import Array, Mask
from coalloc_core.solvers.program import Answer, Outcome, Program

TOLERANCES = (1e-12, 1e-10, 1e-8)
"""On the rows. DAQP's default of 1e-6 is more than a node's own tolerance; but in a corner where several rows meet,
rounding alone can look infeasible at the tightest."""
WHOLE_FEASIBILITY = 1e-8
SEARCH_SECONDS = 0.25
"""The most that one branch and bound may take. It must stay well below the silence after which a link is dead."""
GOOD_ENOUGH = 1e-5
"""A branch that can gain no more than this is left out. Ties would otherwise all be explored."""
EITHER_BOUND = 16  # DAQP's kind of constraint


class ActiveSet:
    """Keeps the active set from one solve to the next, for as long as it is given the same matrix."""

    def __init__(self) -> None:
        self._model: daqp.Model | None = None
        self._matrix: object = None

    def solve(self, program: Program, /) -> Answer:
        hessian, gradient, matrix, lower, upper, *_ = program
        if self._model is not None and matrix is self._matrix:
            updated = self._model.update(H=dense(hessian), f=gradient, bupper=upper, blower=lower) >= 0
            if updated and (answer := _optimum(self._model)):
                return answer
        for tolerance in TOLERANCES:
            self._model = daqp.Model()
            self._matrix = matrix if tolerance < TOLERANCES[-1] else None
            self._model.settings = {"primal_tol": tolerance}
            sense = np.zeros(len(lower), np.intc)
            status, _ = self._model.setup(dense(hessian), gradient, dense(matrix), upper, lower, sense)
            if status >= 0 and (answer := _optimum(self._model)):
                return answer
        self.forget()
        return Answer(Outcome.FAILED)

    def forget(self) -> None:
        """Start the next solve from cold."""
        self._model = None


def _optimum(model: daqp.Model) -> Answer | None:
    x, _, status, details = model.solve()
    return Answer(Outcome.SOLVED, x, details["lam"], sides=np.sign(details["lam"][: len(x)])) if status > 0 else None


class TwoValued:
    """Branch and bound for a program in which each whole entry lies on one of its two bounds."""

    def solve(self, program: Program, /) -> Answer:
        hessian, gradient, matrix, lower, upper, choices, *_ = program
        assert hessian is not None and choices is not None
        count = len(gradient)
        free, x = _undecided(program, choices)
        kept = matrix[:, free].any(axis=1)
        level = matrix.dot(x)
        floor = lower[count:] - level
        ceiling = upper[count:] - level
        if ((floor > WHOLE_FEASIBILITY) | (ceiling < -WHOLE_FEASIBILITY))[~kept].any():
            return Answer(Outcome.INFEASIBLE)
        if not free.any():
            return Answer(Outcome.SOLVED, x)
        x[free], _, status, _ = daqp.solve(
            np.ascontiguousarray(hessian[free][:, free]),
            (gradient + hessian.dot(x))[free],
            np.ascontiguousarray(matrix[kept][:, free]),
            np.concatenate((upper[:count][free], ceiling[kept])),
            np.concatenate((lower[:count][free], floor[kept])),
            np.concatenate((EITHER_BOUND * choices[free], np.zeros(kept.sum()))).astype(np.intc),
            primal_tol=WHOLE_FEASIBILITY,
            abs_subopt=GOOD_ENOUGH,
            time_limit=SEARCH_SECONDS,
        )
        return Answer(Outcome.SOLVED, x) if status > 0 else Answer(Outcome.FAILED)


def _undecided(program: Program, choices: Mask) -> tuple[Mask, Array]:
    """The entries that need a search, and the values of the others.

    A choice is decided if the bound that its cost prefers is also the one that every row prefers. That is most of them.
    """
    hessian, matrix, count = dense(program.hessian), program.matrix, len(program.gradient)
    low, high = program.lower[:count], program.upper[:count]
    floored, capped = np.isfinite(program.lower[count:]), np.isfinite(program.upper[count:])
    rising, falling = matrix > 0, matrix < 0
    alone = choices & (np.count_nonzero(hessian, axis=1) <= 1)
    slope = program.gradient + hessian.diagonal() * (np.where(alone, low, 0.0) + np.where(alone, high, 0.0)) / 2
    down = (alone & (slope >= 0) & ~(floored @ rising | capped @ falling)) | (low == high)
    up = alone & (slope < 0) & ~(capped @ rising | floored @ falling)
    return ~(down | up), np.where(down, low, np.where(up, high, 0.0))
