"""The verdict on a team: what its status is, and whether a run may end on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from coalloc.central.target import Target
from coalloc.observer.health import Health, explain
from coalloc.observer.reports import NodeReport
from coalloc.problem.whole import Evaluation
from coalloc.scenario.graph import listed
from coalloc_core.models import Array

UNEXPLAINED_DWELL = 10.0
"""Seconds for which a team must stay degraded, with no known cause, before a run ends on that."""


@dataclass(frozen=True)
class Verdict:
    status: str
    reason: str | None = None
    final: bool = False
    """Waiting will not change the status, unless a fault starts or ends."""
    tighten: bool = False
    """The nodes have settled short of the tolerance, and need a stricter one of their own."""


@dataclass(frozen=True)
class Evidence:
    health: Health
    reports: Mapping[str, NodeReport]
    confirmed: bool  # every node that is present has its latest orders
    point: Evaluation
    lam: Array
    shares: Mapping[str, list[float]]
    rounds: int
    moving: str | None  # which learned models are still moving
    believed: Target  # the problem as the proxies have learned it, which is the one that the nodes solve


class Judge:
    def __init__(self, tol: float, report_interval: float) -> None:
        self._tol, self._report_interval = tol, report_interval
        self._short_since = self._unexplained_since = self._calm_since = inf
        self._still: tuple[Array, int] | None = None

    def judge(self, target: Target, seen: Evidence, now: float, *, delay: float, can_tighten: bool) -> Verdict:
        """`delay` is the longest that the faults in force can hold a frame back."""
        health = seen.health
        reports = [seen.reports[name] for name in health.present]
        steady = seen.confirmed and not health.catching_up
        short_since, self._short_since = self._short_since, inf
        if target.reference.impossible:
            return Verdict(target.reference.status, target.reference.reason, final=True)
        if health.degraded:
            reason = explain(health, target.problem, seen.point.x, seen.shares)
            return Verdict("degraded", reason, final=self._lasts(seen, reports, now, delay, steady=steady))
        self._unexplained_since = self._calm_since = inf
        blown = [name for name in health.present if seen.reports[name].diverged]
        if blown and seen.confirmed:
            reason = f"the state of {listed(blown)} grew without bound; try the law admm, or a smaller step"
            return Verdict("diverged", reason, final=True)
        if seen.moving:
            return Verdict("running", seen.moving)
        believed = seen.believed
        if believed.reference.impossible:
            return Verdict("degraded", f"with the learned responses, {believed.reference.reason}", final=True)
        if not (steady and all(report.resting for report in reports)):
            return Verdict("running", "the nodes have not settled yet")
        point = seen.point if believed is target else believed.problem.at(seen.point.x)
        residual = believed.residual(point, seen.lam)
        if residual <= self._tol and (not can_tighten or believed.distance(point) <= self._tol):
            return Verdict("converged", final=True) if believed is target else self._against_truth(target, seen)
        # Reports are of slightly different ages, so a shortfall counts only once it has lasted.
        self._short_since = min(short_since, now)
        lasted = now - self._short_since >= self._report_interval
        if can_tighten or not lasted:
            return Verdict("running", "the nodes are refining their answer", tighten=lasted)
        reason = f"the nodes settled with a KKT residual of {residual:.1e}, above the tolerance of {self._tol:g}"
        return Verdict("degraded", reason, final=True)

    def _against_truth(self, target: Target, seen: Evidence) -> Verdict:
        """A simulated human's true response is known, so the optimum of a learned one can be held to it."""
        residual, best = target.residual(seen.point, seen.lam), target.reference.point.x
        if max(residual, target.distance(seen.point)) <= 1.01 * self._tol:
            return Verdict("converged", final=True)
        error = np.linalg.norm(seen.point.x - best) / max(float(np.linalg.norm(best)), 1e-300)
        reason = (
            f"the nodes reached the optimum of the learned responses, but that is {error:.1e} (relative) from the "
            f"optimum of the true ones, with a KKT residual of {residual:.1e}; add trials, or raise --tol"
        )
        return Verdict("degraded", reason, final=True)

    def _lasts(self, seen: Evidence, reports: list[NodeReport], now: float, delay: float, *, steady: bool) -> bool:
        """Whether a degraded team has done what it can, and what is down will stay down."""
        self._unexplained_since = inf if seen.health.explained else min(self._unexplained_since, now)
        x = seen.point.x
        if self._still is None or not np.allclose(x, self._still[0], rtol=0, atol=self._tol * np.abs(x).max()):
            self._still = (x, seen.rounds)
        done = all(report.resting or report.strained for report in reports) or seen.rounds - self._still[1] > 2000
        done = done or any(report.diverged for report in reports)
        self._calm_since = min(self._calm_since, now) if steady and done else inf
        lasting = seen.health.explained or now - self._unexplained_since >= UNEXPLAINED_DWELL + 4 * delay
        return now - self._calm_since >= 2 * self._report_interval + delay and lasting
