"""Where each agent starts: at a point where its own cost, and that of every human who responds to it, is finite."""

from functools import partial

import numpy as np

from coalloc.model.scenario.model import Human, Scenario
from coalloc_agents.statement.source import Source
from coalloc_agents.statement.start import start_point
from coalloc_agents.statement.trial import try_cost
from coalloc_core.models import Array, array
from coalloc_proxy.problem import build_response
from coalloc_proxy.start import human_start


def starts(scenario: Scenario, source: Source) -> dict[str, Array]:
    """Each agent's entries. Every log and plugin cost is tried there, so this raises InputError."""
    signs = scenario.signs
    found = {}
    users = np.zeros(len(signs))
    for member in scenario.members.values():
        users[member.statement.contributes.row] += 1  # once, however many of its parts are in the row
    share = -signs * array([row.limit for row in scenario.rows]) / np.maximum(users, 1)
    equality = np.array([row.sense == "equal" for row in scenario.rows])
    for name, agent in scenario.agents.items():
        find_start = partial(start_point, agent.statement, signs, share, equality)
        found[name] = try_cost(agent.statement, find_start, source, ("agents", name))
    for human in scenario.humans.values():
        if not human.statement.cost.is_quadratic and not set(human.sources) & set(scenario.private):
            _steer(scenario, human, found, source)
    return found


def _steer(scenario: Scenario, human: Human, found: dict[str, Array], source: Source) -> None:
    """Move the human's agents, if need be, until y is high enough for the cost."""
    agents = [scenario.agents[name] for name in human.sources]
    origin = np.concatenate([found[agent.name][: len(agent.parts)] for agent in agents])
    bounds = scenario.bounds_of(human.sources)
    x = human_start(human.statement, build_response(human.response), origin, bounds, source, ("humans", human.name))
    for agent, own in zip(agents, np.split(x, np.cumsum([len(agent.parts) for agent in agents])[:-1]), strict=True):
        found[agent.name] = agent.statement.completed(np.append(own, found[agent.name][len(own) :]))
