"""The costs, responses and laws that another process must have in order to run a scenario's nodes."""

from collections.abc import Iterable

from coalloc.model.scenario.model import Scenario


def models_used(scenario: Scenario, laws: Iterable[str]) -> list[tuple[str, str]]:
    """As (kind, name), built-in ones too."""
    members = [*scenario.agents.values(), *scenario.humans.values()]
    used = {*(("law", law) for law in laws), *(("cost", member.cost["model"]) for member in members)}
    return sorted(used | {("response", human.response["model"]) for human in scenario.humans.values()})
