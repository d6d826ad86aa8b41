"""A problem together with its central optimum: the yardstick that the nodes' own x is held to."""

import time
from functools import cached_property
from typing import Any

import numpy as np

from coalloc.central.optimality import residuals
from coalloc.central.reference import solve_centrally
from coalloc.problem.convexity import doubts
from coalloc.problem.magnitudes import estimate
from coalloc.problem.whole import Evaluation, Problem
from coalloc.result import Result
from coalloc.scenario.model import Scenario
from coalloc_agents.statement.values import listed
from coalloc_core.errors import InputError
from coalloc_core.models import Array, Mask


class Target:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.typical = problem, estimate(problem)
        self.reference = solve_centrally(problem, self.typical)
        self.doubts = doubts(problem)
        self._best_y = problem.workloads(self.reference.point.x)

    def residual(self, point: Evaluation, lam: Array) -> float:
        return residuals(self.problem, self.typical, point, lam).worst

    def w(self, x: Array) -> float:
        if self.reference.status != "converged":
            return np.nan
        gaps = [(x - self.reference.point.x)[self.problem.visible]]
        gaps += [y - self._best_y[name] for name, y in self.problem.workloads(x).items()]
        return sum(float(gap @ gap) for gap in gaps)

    @cached_property
    def _unique(self) -> Mask:
        """The parts that have one optimal value only, because their agent's own cost is strictly convex."""
        unique = np.zeros(len(self.problem.start), bool)
        for name, local in self.problem.agents.items():
            index = self.problem.index[name]
            size = self.typical.size[index]
            hessian = local.hessian(self.reference.point.x[index], self.reference.lam) * np.outer(size, size)
            least = 1e-7 * (self.typical.gradient[index] * size).max()
            unique[index] = hessian.diagonal().min() > least and np.linalg.eigvalsh(hessian).min() > least
        return unique & self.problem.visible

    def distance(self, point: Evaluation) -> float:
        """The relative error in cost, or a third of that in x. Small residuals alone allow more on a flat cost."""
        if self.reference.status != "converged":
            return 0.0
        best, visible = self.reference.point, self.problem.visible
        length = float(np.linalg.norm(best.x[visible]) + 1e-6 * self.typical.size.min())
        if self.doubts and np.linalg.norm((point.x - best.x)[visible]) > 1e-2 * length:
            return 0.0  # another KKT point
        money = abs(best.cost) + 1e-2 * best.gradient_bulk @ np.abs(best.x)
        money += 1e-6 * (self.typical.gradient * self.typical.size).min()
        in_x = float(np.linalg.norm((point.x - best.x)[self._unique])) / length
        return max(in_x / 3, abs(point.cost - best.cost) / float(money))

    @np.errstate(all="ignore")
    def result(self, status: str, reason: str | None, point: Evaluation, lam: Array, **counts: Any) -> Result:
        problem, scenario = self.problem, self.problem.scenario
        rows = {
            row.name: {"sense": row.sense, "limit": limit, "use": use, "slack": -excess}
            for row, limit, use, excess in zip(
                scenario.rows,
                problem.limits.tolist(),
                problem.use(point.excess).tolist(),
                point.excess.tolist(),
                strict=True,
            )
        }
        return Result(
            status,
            reason,
            convex=not self.doubts,
            cost=point.cost,
            x={**problem.split(point.x)},
            y=problem.workloads(point.x),
            prices=dict(zip(rows, lam.tolist(), strict=True)),
            violation=float(problem.violations(point.all_excess).max()),
            kkt_residual=self.residual(point, lam),
            w=self.w(point.x),
            rows=rows,
            parts={name: local.statement.parts for name, local in problem.members.items()},
            integer={name: whole for name, local in problem.agents.items() if (whole := local.statement.whole_parts)},
            use=problem.uses(point.x),
            **counts,
        )

    def optimum(self, seconds: float = 0.0) -> Result:
        reference = self.reference
        return self.result(reference.status, reference.reason, reference.point, reference.lam, seconds=seconds)


def solve(scenario: Scenario) -> Result:
    if scenario.private:
        cause = f"there is no central solve of a team with private nodes ({listed(scenario.private)})"
        raise InputError(cause, remedy="Run the team, with --own NAME=FILE for each private node.")
    began = time.perf_counter()
    return Target(Problem(scenario)).optimum(time.perf_counter() - began)
