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
        gaps = [x - self.reference.point.x, *(y - self._best_y[k] for k, y in self.problem.workloads(x).items())]
        return sum(float(gap @ gap) for gap in gaps)

    @cached_property
    def _unique(self) -> Mask:
        """The parts that have one optimal value only, because their agent's own cost is strictly convex."""
        unique = np.zeros(len(self.problem.start), bool)
        for name, local in self.problem.agents.items():
            index = self.problem.index[name]
            size = self.typical.size[index]
            hessian = local.hessian(self.reference.point.x[index], self.reference.lam) * np.outer(size, size)
            unique[index] = np.linalg.eigvalsh(hessian).min() > 1e-7 * (self.typical.gradient[index] * size).max()
        return unique

    def distance(self, point: Evaluation) -> float:
        """The relative error in cost, or a third of that in x. Small residuals alone allow more on a flat cost."""
        if self.reference.status != "converged":
            return 0.0
        best = self.reference.point
        length = float(np.linalg.norm(best.x) + 1e-6 * self.typical.size.min())
        if self.doubts and np.linalg.norm(point.x - best.x) > 1e-2 * length:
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
        members = {**scenario.agents, **scenario.humans}
        return Result(
            status,
            reason,
            convex=not self.doubts,
            cost=point.cost,
            x=problem.split(point.x),
            y=problem.workloads(point.x),
            prices=dict(zip(rows, lam.tolist(), strict=True)),
            violation=float(problem.violations(point.excess).max()),
            kkt_residual=self.residual(point, lam),
            w=self.w(point.x),
            rows=rows,
            parts={name: members[name].parts for name in problem.members},
            **counts,
        )

    def optimum(self, seconds: float = 0.0) -> Result:
        reference = self.reference
        return self.result(reference.status, reference.reason, reference.point, reference.lam, seconds=seconds)


def solve(scenario: Scenario) -> Result:
    began = time.perf_counter()
    return Target(Problem(scenario)).optimum(time.perf_counter() - began)
