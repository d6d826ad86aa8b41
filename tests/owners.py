"""Making a scenario's agents private, for tests and benchmarks."""

import coalloc


def made_private(scenario, names=None):
    """The organiser's scenario, and each owner's statement."""
    scenario = coalloc.load(scenario)
    own = {name: scenario.data["agents"][name] for name in names or scenario.agents}
    watched = {agent for human in scenario.humans.values() for agent in human.sources}
    agents = dict(scenario.data["agents"])
    for name in own:
        agents[name] = {"private": True} | ({"parts": scenario.agents[name].parts} if name in watched else {})
    return scenario.data | {"agents": agents, "algorithm": {"law": "admm"}}, own
