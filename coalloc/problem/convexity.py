"""Whether a problem is certainly convex. Where it is not, a solution is a KKT point and may not be the best one."""

import numpy as np

from coalloc.problem.whole import Problem
from coalloc_core.models import Quadratic
from coalloc_proxy.problem import ProxyProblem


def doubts(problem: Problem) -> list[str]:
    """Each reason why convexity is not certain."""
    costs = {name: agent.cost for name, agent in problem.agents.items()}
    costs |= {name: human.cost for name, human in problem.humans.items()}
    found = [
        f"the cost of {name} is not declared convex"
        for name, cost in costs.items()
        if not getattr(cost, "convex", False)
    ]
    for name, local in problem.humans.items():
        if getattr(local.response, "affine", False):
            continue
        if not getattr(local.response, "convex", False):
            found.append(f"the response of {name} is not known to be convex")
            continue
        if not _rises_with_workload(local):
            found.append(f"the cost of {name} may fall as their curved response rises")
        for row, amounts, equality in zip(problem.scenario.rows, local.matrix, problem.equality, strict=True):
            if amounts.any() if equality else (amounts < 0).any():
                found.append(f"the curved response of {name} helps to meet the row {row.name!r}")
    return found


def _rises_with_workload(local: ProxyProblem) -> bool:
    cost = local.cost
    if not isinstance(cost, Quadratic) or (cost.linear < 0).any():
        return False
    nonnegative = getattr(local.response, "nonnegative", False)
    return bool(not cost.quadratic.any() or (nonnegative and np.all(cost.quadratic >= 0)))
