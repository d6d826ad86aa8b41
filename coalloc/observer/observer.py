"""The observer's state machine, shared by live runs and the simulator: reports and the time in, orders out."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from math import inf
from typing import Any

import numpy as np

from coalloc.briefing.briefs import shares
from coalloc.central.target import Target
from coalloc.observer.health import examine
from coalloc.observer.learners import Learners
from coalloc.observer.reports import Reports
from coalloc.observer.schedule import FaultSchedule
from coalloc.observer.verdict import Evidence, Judge, Verdict
from coalloc.problem.whole import Problem
from coalloc.records.history import PRICED_NODES, History
from coalloc.result import Result, plain
from coalloc.scenario.faults import Fault
from coalloc.scenario.model import Scenario
from coalloc_core.brief import Settings
from coalloc_core.orders import Orders

TIGHTEST = 1e-12
IMPOSSIBLE_PACE = 0.5


@dataclass(frozen=True)
class Plan:
    """What the operator has decided since the briefs were written."""

    settings: Settings
    epoch: int = 0
    limits: dict[str, float] = field(default_factory=dict)
    retired: list[str] = field(default_factory=list)


class Observer:
    def __init__(
        self, scenario: Scenario, plan: Plan, faults: Iterable[Fault], *, report_interval: float, halts_by_order: bool
    ) -> None:
        """Without `halts_by_order`, the caller owns the processes and must itself carry out `schedule.halts()`."""
        self.scenario, self.plan, self._halts_by_order = scenario, plan, halts_by_order
        self.report_interval = report_interval
        self.reports, self.schedule, self.history = Reports(scenario), FaultSchedule(faults), History()
        self.learners = Learners(scenario, self.reports, plan.settings.seed)
        self.exits: dict[str, str] = {}
        """Nodes whose process has ended for good, each with what happened to it."""
        self.orders: dict[str, Orders] = {}
        self.verdict = Verdict("running", "the nodes are starting")
        self.evidence: Evidence | None = None
        self.started_at: float | None = None
        self.tightenings = 0
        self._epoch_at = self._verdict_at = 0.0
        self._sampled: tuple[Any, ...] = ()
        self._priced = scenario.nodes[:: -(-len(scenario.nodes) // PRICED_NODES)]
        self._aim()

    def _aim(self) -> None:
        def target(responses: dict[str, Any]) -> Target:
            return Target(Problem(self.scenario, limits=plan.limits, retired=plan.retired, responses=responses))

        # Of a human who is observed from outside, the learned model is the best that anyone knows.
        plan, learned = self.plan, self.learners.models
        external = {name: model for name, model in learned.items() if name not in self.learners.simulated}
        self.target = target(external)
        self._believed = self.target if external == learned else target(learned)
        self._shares = shares(self.scenario, self.target.problem.offset, plan.retired)
        self._judge = Judge(self.plan.settings.tol, self.report_interval)

    def start(self, now: float) -> None:
        self.started_at = self._epoch_at = now
        self._advance_faults(now)
        self._write_orders()

    def elapsed(self, now: float) -> float:
        return 0.0 if self.started_at is None else now - self.started_at

    def replan(self, plan: Plan, now: float, text: str) -> None:
        before, was_impossible, self.plan = self.plan, self.target.reference.impossible, plan
        self._aim()
        if was_impossible and not self.target.reference.impossible and plan.epoch == before.epoch:
            self.plan = replace(plan, epoch=plan.epoch + 1)  # its prices have run away
        restarted = self.plan.epoch != before.epoch
        if restarted:
            self._epoch_at, self.tightenings = now, 0
        self.history.add_event(self.elapsed(now), "restart" if restarted else "change", text)
        self._write_orders()

    def _advance_faults(self, now: float) -> bool:
        begun, ended = self.schedule.advance(self.elapsed(now))
        for kind, faults in (("fault", begun), ("heal", ended)):
            for fault in faults:
                self.history.add_event(self.elapsed(now), kind, fault.description)
        return bool(begun or ended)

    @property
    def _node_tol(self) -> float:
        return self.plan.settings.tol / 10.0**self.tightenings

    def _write_orders(self) -> None:
        plan, impairments, slowdowns = self.plan, self.schedule.impairments(), self.schedule.slowdowns()
        halts = self.schedule.halts() if self._halts_by_order else {}
        pace = max(plan.settings.pace, IMPOSSIBLE_PACE if self.target.reference.impossible else 0.0)
        for name in self.scenario.nodes:
            orders = Orders(
                replace(plan.settings, tol=self._node_tol, pace=max(pace, slowdowns.get(name, 0.0))),
                self._shares[name],
                epoch=plan.epoch,
                retired=[peer for peer in self.scenario.neighbours[name] if peer in plan.retired],
                halt="retire" if name in plan.retired else halts.get(name),
                faults=impairments.get(name, {}),
            )
            # The revision is a digest, so an operator that has restarted still knows who is up to date.
            revision = int.from_bytes(hashlib.blake2s(repr(orders).encode(), digest_size=6).digest())
            self.orders[name] = replace(orders, revision=revision)

    def unconfirmed(self, now: float) -> list[str]:
        """The nodes that are heard, and do not have their latest orders."""
        return [
            name
            for name, orders in self.orders.items()
            if self.reports.latest[name].revision != orders.revision and not self.reports.is_silent(name, now)
        ]

    @np.errstate(all="ignore")
    def tick(self, now: float) -> Verdict:
        if self.started_at is None:
            return self.verdict
        if self._advance_faults(now):
            self._write_orders()
        moving = self.learners.moving(self.target.problem.retired)
        if not moving and self.learners.take_models():
            self._aim()
            self._write_orders()
        problem, reports = self.target.problem, self.reports
        fates = {"crash": "has crashed", "pause": "is paused"}
        stopped = {name: fates[halt] for name, halt in self.schedule.halts().items()} | self.exits
        health = examine(reports, problem, stopped, self.schedule.blocked(), now)
        self.evidence = seen = Evidence(
            health,
            reports.latest,
            not any(name not in health.gone for name in self.unconfirmed(now)),
            problem.at(reports.allocation(problem)),
            reports.prices(problem, now),
            self._shares,
            reports.rounds,
            moving,
            self._believed,
        )
        delay = self.schedule.longest_delay + self.plan.settings.pace
        verdict = self._judge.judge(self.target, seen, now, delay=delay, can_tighten=self._node_tol > TIGHTEST)
        if verdict.tighten:
            self.tightenings += 1
            self._write_orders()
        if verdict.status != self.verdict.status:
            self._verdict_at = now
        self.verdict = verdict
        self._sample(seen, now)
        return verdict

    def observations(self, now: float) -> list[tuple[str, bytes]]:
        """Each with the proxy that it is for."""
        if self.evidence is None or not self.learners.simulated:
            return []
        x, index = self.evidence.point.x, self.target.problem.index
        return list(self.learners.observations({name: x[index[name]] for name in self.learners.simulated}, now))

    @property
    def finished(self) -> bool:
        """Whether a run may end: not before its scheduled faults have started and ended."""
        return self.verdict.final and (self.schedule.next_change == inf or self.verdict.status == "diverged")

    def _sample(self, seen: Evidence, now: float) -> None:
        key = (sum(report.steps for report in seen.reports.values()), self.verdict.status, self.target)
        if key == self._sampled:
            return
        self._sampled = key
        sample = {
            "t": self.elapsed(now),
            "rounds": seen.rounds,
            "w": self.target.w(seen.point.x),
            "violation": self.target.problem.violations(seen.point.excess).max(),
            "kkt": self.target.residual(seen.point, seen.lam),
            "cost": seen.point.cost,
            "status": self.verdict.status,
        }
        prices = {
            name: lam for name in self._priced if (lam := seen.reports[name].lam) and name not in seen.health.gone
        }
        self.history.add_sample({**plain(sample), "prices": prices})

    def result(self, now: float, ended: str | None = None) -> Result:
        """`ended` is timeout or interrupted, where one of those cut the run short."""
        problem, reports = self.target.problem, self.reports
        point, lam = problem.at(reports.allocation(problem)), reports.prices(problem, now)
        status, reason = self.verdict.status, self.verdict.reason
        if self.target.reference.impossible:
            status, reason = self.target.reference.status, self.target.reference.reason
        elif ended == "interrupted":
            status, reason = ended, "the run was stopped before it had finished"
        elif ended and status in ("running", "converged"):
            residual = self.target.residual(point, lam)
            cause = f"with a KKT residual of {residual:.1e}" if status == "running" else "with faults still to come"
            if self.evidence is not None and self.evidence.moving:
                cause = f"and {self.evidence.moving}"
            status, reason = ended, f"the time ran out after {self.elapsed(now):.4g} s, {cause}; raise --timeout"
        stopped_at = self._verdict_at if status == "converged" else now
        seconds = 0.0 if self.started_at is None else stopped_at - self._epoch_at
        return self.target.result(
            status, reason, point, lam, rounds=reports.rounds, frames=reports.frames, seconds=seconds
        )

    def description(self) -> dict[str, Any]:
        """What a run record says of the team at its start."""
        return {
            "settings": asdict(self.plan.settings),
            "faults": self.schedule.listing(),
            "scenario": self.scenario.data,
            "reference": self.target.optimum().to_dict(),
        }

    def default_timeout(self) -> float:
        """Generous, and longer by what the faults will cost."""
        slowest = self.schedule.longest_delay + self.plan.settings.pace
        return 120.0 + len(self.scenario.nodes) + self.schedule.last_change + 10_000 * slowest
