"""The solver for a program whose cost is linear. Each library is imported only by a node that comes to need it."""

import numpy as np

from coalloc_core.solvers.program import Outcome, Program, Solver


def linear_cost_solver(program: Program, *, seconds: float = np.inf, branches: int = 2**31 - 1) -> Solver:
    if program.cones:
        from coalloc_core.solvers.clarabel import InteriorPoint

        return InteriorPoint()
    from coalloc_core.solvers.highs import Linear

    return Linear(seconds=seconds, branches=branches)


def is_infeasible(program: Program, *, branches: int) -> bool:
    """Whether that is proved, of a program whose entries are about 1."""
    if program.cones:
        return linear_cost_solver(program).solve(program).outcome is Outcome.INFEASIBLE
    from coalloc_core.solvers.highs import Linear
    from coalloc_core.solvers.proving import Proving

    solver = Proving(Linear(branches=branches), np.ones(len(program.gradient)))
    return solver.solve(program).outcome is Outcome.INFEASIBLE
