"""The problem that the team should be solving now, as far as the observer knows it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from coalloc.model.briefing.briefs import shares
from coalloc.model.central.target import Target
from coalloc.model.problem.coupled import Problem
from coalloc.model.scenario.model import Scenario
from coalloc.team.observer.plan import Plan
from coalloc_core.models import Spec


@dataclass(frozen=True, eq=False)
class Aim:
    problem: Problem
    """A private agent counts as nothing in it."""
    shares: dict[str, list[float]]
    target: Target | None
    """None unless the whole problem is known."""
    believed: Target | None
    """The problem as the proxies have learned it, which is the one that the nodes solve."""


def take_aim(
    scenario: Scenario, plan: Plan, learned: Mapping[str, Spec], simulated: Collection[str], *, known: bool
) -> Aim:
    def problem_with(responses: Mapping[str, Spec]) -> Problem:
        return Problem(scenario, limits=plan.limits, retired=plan.absent, responses=responses, tol=plan.settings.tol)

    # Of a human who is observed from outside, the learned model is the best that anyone knows.
    external = {name: model for name, model in learned.items() if name not in simulated}
    problem = problem_with(external)
    target = believed = Target(problem) if known else None
    if known and external != learned:
        believed = Target(problem_with(learned))
    return Aim(problem, shares(scenario, problem.offset, plan.absent), target, believed)
