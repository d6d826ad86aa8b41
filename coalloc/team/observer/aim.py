"""The problem that the team should be solving now, and the central solve that its answer is held to."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from coalloc.model.central.futures import at_once
from coalloc.model.central.target import Target
from coalloc.model.problem.coupled import Problem
from coalloc.model.scenario.model import Scenario
from coalloc.team.observer.plan import Plan
from coalloc_core.models import Spec

Worker = Callable[[Callable[[], Any]], "Future[Any]"]
"""Runs a job that may be slow. A live observer's runs it in a thread, so that reports and orders go on."""


@dataclass(frozen=True, eq=False)
class Aim:
    problem: Problem
    """A private agent counts as nothing in it."""
    target: Target | None = None
    """None unless the whole problem is known, and has been solved."""
    believed: Target | None = None
    """The problem as the proxies have learned it, which is the one that the nodes solve."""


class Aiming:
    """The central solve of one problem, which may take long. Until it has succeeded, the `aim` has no target."""

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        learned: Mapping[str, Spec],
        simulated: Collection[str],
        *,
        known: bool,
        worker: Worker,
    ) -> None:
        """Without `known`, some node's problem is hidden from the observer, and there is no central solve."""

        def problem_with(responses: Mapping[str, Spec]) -> Problem:
            return Problem(
                scenario, limits=plan.limits, retired=plan.absent, responses=responses, tol=plan.settings.tol
            )

        def solve() -> Aim:
            target = Target(problem)
            return Aim(problem, target, target if external == learned else Target(problem_with(learned)))

        self._inputs = (scenario, plan.limits, plan.absent, learned := dict(learned), known)
        # Of a human who is observed from outside, the learned model is the best that anyone knows.
        external = {name: model for name, model in learned.items() if name not in simulated}
        problem = problem_with(external)
        self.unsolved = Aim(problem)
        self.solve: Future[Aim] = worker(solve) if known else at_once(lambda: self.unsolved)

    def is_for(self, scenario: Scenario, plan: Plan, learned: Mapping[str, Spec], *, known: bool) -> bool:
        return self._inputs == (scenario, plan.limits, plan.absent, learned, known)

    @property
    def failure(self) -> str | None:
        """What went wrong in the solve, if it has ended with an exception."""
        if not self.solve.done() or (error := self.solve.exception()) is None:
            return None
        return f"the central solve failed ({type(error).__name__}: {str(error)[:200]})"

    @property
    def aim(self) -> Aim:
        return self.solve.result() if self.solve.done() and not self.failure else self.unsolved
