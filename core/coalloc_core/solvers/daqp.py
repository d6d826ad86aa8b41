"""The adapters for DAQP, a dense active-set solver that is quick on small, strictly convex programs."""

import daqp
import numpy as np

from coalloc_core.matrices import dense
from coalloc_core.models import Array
from coalloc_core.solvers.program import Answer, Outcome, Program

TOLERANCES = (1e-12, 1e-10, 1e-8)
"""On the rows. DAQP's default of 1e-6 is more than a node's own tolerance; but in a corner where several rows meet,
rounding alone can look infeasible at the tightest."""
NO_SOLUTION = -1  # DAQP's status for rows that cannot all hold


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


def solve_once(program: Program, multipliers: Array | None = None) -> Answer:
    """With the `multipliers` of a like program, it starts from that one's active set."""
    hessian, gradient, matrix, lower, upper, *_ = program
    x, _, status, details = daqp.solve(
        dense(hessian), gradient, dense(matrix), upper, lower, dual_start=multipliers, primal_tol=TOLERANCES[1]
    )
    if status > 0 and np.isfinite(x.sum()):
        return Answer(Outcome.SOLVED, x, details["lam"])
    return Answer(Outcome.FAILED) if multipliers is None or status == NO_SOLUTION else solve_once(program)
