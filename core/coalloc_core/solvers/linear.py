"""The solver for a program whose cost is linear. Each library is imported only by a node that comes to need it."""

import numpy as np

from coalloc_core.solvers.program import Program, Solver


def linear_cost_solver(program: Program, *, seconds: float = np.inf, branches: int = 2**31 - 1) -> Solver:
    if program.cones:
        from coalloc_core.solvers.clarabel import InteriorPoint

        return InteriorPoint()
    from coalloc_core.solvers.highs import Linear

    return Linear(seconds=seconds, branches=branches)
