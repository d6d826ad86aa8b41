"""The paper's experiment on risk attitudes, and its three claims."""

import copy
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from coalloc.importers.random_teams import random_team
from coalloc.model.result import Result
from coalloc.model.scenario.loading import from_data
from coalloc.model.scenario.model import Scenario
from coalloc.model.status import Status
from coalloc_agents.statement.costs import CostTerms
from coalloc_core.errors import InputError

AVERSE = "risk-averse"
SEEKING = "risk-seeking"
CLAIMS = (
    "agents work more when humans are risk-seeking",
    "agents steer work towards the cheaper human",
    "the cost is lower when the cheaper human is the risk-averse one",
)

Attitudes = tuple[str, str]
"""The cheaper human's attitude, then the dearer one's."""


@dataclass(frozen=True)
class RiskStudy:
    humans: tuple[str, str]
    """The cheaper one, then the dearer one."""
    results: dict[Attitudes, Result]
    controls: dict[Attitudes, Result]
    """The same teams, with the two humans' costs scaled to be equally high."""

    @property
    def converged(self) -> bool:
        return all(result.status == Status.CONVERGED for result in (*self.results.values(), *self.controls.values()))

    def work(self, result: Result) -> list[float]:
        """The work of all agents, of the cheaper human and of the dearer one, as 1-norms."""
        agents = sum(float(np.abs(x).sum()) for x in result.x.values() if x is not None)
        return [agents, *(float(np.abs(result.y[name]).sum()) for name in self.humans)]

    def cheaper_share(self, result: Result) -> float:
        """The cheaper human's share of the work that the humans do."""
        _, cheaper, dearer = self.work(result)
        return cheaper / (cheaper + dearer)

    def claims(self) -> dict[str, bool]:
        agents = {attitudes: self.work(result)[0] for attitudes, result in self.results.items()}
        mixed = (agents[AVERSE, SEEKING], agents[SEEKING, AVERSE])
        verdicts = (
            agents[AVERSE, AVERSE] < min(mixed) and max(mixed) < agents[SEEKING, SEEKING],
            all(self.cheaper_share(self.results[key]) > self.cheaper_share(self.controls[key]) for key in self.results),
            self.results[AVERSE, SEEKING].cost < self.results[SEEKING, AVERSE].cost,
        )
        return dict(zip(CLAIMS, verdicts, strict=True))


def _is_only_quadratic(cost: CostTerms) -> bool:
    """The norm of Γ says nothing of other terms, so costs that have them could be neither ranked nor levelled."""
    return cost.is_quadratic and not cost.curves and bool(cost.quadratic.value.any())


def cost_norms(scenario: Scenario) -> dict[str, float]:
    """‖Γ‖₂ of each human's cost, the lowest first."""
    sections = scenario.data.get("humans", {})
    norms = {
        name: float(np.linalg.norm(human.cost["quadratic"], 2))
        for name, human in scenario.humans.items()
        if "attitude" in sections[name]["response"] and _is_only_quadratic(human.statement.cost)
    }
    if not len(norms) == len(scenario.humans) == 2:
        cause = "this experiment needs two humans, each with an `attitude` and a cost that is quadratic and no more"
        raise InputError(cause, remedy="Use `paper`, or a scenario like it.", field="humans")
    return dict(sorted(norms.items(), key=lambda entry: entry[1]))


def study_risk(scenario: Scenario, allocate: Callable[[Scenario], Result]) -> RiskStudy:
    norms = cost_norms(scenario)

    def variant(attitudes: Attitudes, *, levelled: bool) -> Scenario:
        data = copy.deepcopy(scenario.data)
        for (name, norm), attitude in zip(norms.items(), attitudes, strict=True):
            data["humans"][name]["response"]["attitude"] = attitude
            if levelled:
                factor = sum(norms.values()) / 2 / norm
                cost = scenario.humans[name].cost
                data["humans"][name]["cost"] = {
                    key: (factor * np.array(cost[key])).tolist() for key in ("quadratic", "linear")
                }
        return from_data(data)

    cases = list(itertools.product((AVERSE, SEEKING), (AVERSE, SEEKING)))
    results, controls = ({case: allocate(variant(case, levelled=flag)) for case in cases} for flag in (False, True))
    cheaper, dearer = norms
    return RiskStudy((cheaper, dearer), results, controls)


def random_risk_team(seed: int) -> Scenario:
    """A team of the paper's shape, with default attitudes. Its limits leave room for any attitude."""
    data: dict[str, Any] = random_team(seed=seed)
    for human in data["humans"].values():
        human["response"] = {"attitude": AVERSE}
    for row in ("hours", "energy"):
        data["constraints"][row]["at_most"] *= 1.2
    return from_data(data)
