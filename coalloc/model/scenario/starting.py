"""Where each agent starts: at a point where its own cost, and that of every human who responds to it, is finite."""

import numpy as np

from coalloc.model.scenario.model import Human, Scenario
from coalloc_agents.statement.source import Source
from coalloc_agents.statement.start import is_finite_at, start_point
from coalloc_agents.statement.trial import try_cost
from coalloc_core.models import Array, array
from coalloc_proxy.problem import build_response


def starts(scenario: Scenario, source: Source) -> dict[str, Array]:
    """Each agent's entries. Every log and plugin cost is tried there, so this raises InputError."""
    signs, found = scenario.signs, {}
    users = sum(member.statement.contributes.any(axis=1) for member in scenario.members.values())
    share = -signs * array([row.limit for row in scenario.rows]) / np.maximum(users, 1)
    equality = array([row.sense == "equal" for row in scenario.rows])
    for name, agent in scenario.agents.items():
        stated = agent.statement
        found[name] = try_cost(
            stated,
            lambda stated=stated: start_point(stated, signs[:, None] * stated.contributes, share, equality),  # type: ignore[misc]
            source,
            ("agents", name),
        )
    for name, human in scenario.humans.items():
        if not human.statement.cost.is_quadratic and not set(human.sources) & set(scenario.private):
            y = try_cost(human.statement, lambda human=human: _steer(scenario, human, found), source, ("humans", name))  # type: ignore[misc]
            for part in np.flatnonzero((human.statement.cost.log > 0) & ~(y > 0)):
                cause = f"no x within the agents' bounds was found that makes the part {human.parts[part]} positive"
                raise source.error(("humans", name, "cost", "log"), cause, "Check the response and those bounds.")
    return found


@np.errstate(all="ignore")
def _steer(scenario: Scenario, human: Human, found: dict[str, Array]) -> Array:
    """Move the human's agents, if need be, until y is high enough for the cost. Returns that y."""
    stated = human.statement
    response = build_response(human.response)
    cost = stated.cost_function()
    agents = [scenario.agents[name] for name in human.sources]
    origin = np.concatenate([found[agent.name][: len(agent.parts)] for agent in agents])
    lower, upper = scenario.bounds_of(human.sources)
    x, y = origin, array(response.value(origin))
    way = np.sign(((y <= 0) | (y > 0).all()) @ array(response.jacobian(origin)))
    room = np.where(way > 0, upper - origin, origin - lower)
    for power in range(40):
        if is_finite_at(cost, stated.completed(y)):
            break
        x = origin + way * np.minimum(2.0**power, room * (1 - 0.5 ** (power + 1)))
        y = array(response.value(x))
    for agent, own in zip(agents, np.split(x, np.cumsum([len(agent.parts) for agent in agents])[:-1]), strict=True):
        found[agent.name] = agent.statement.completed(np.append(own, found[agent.name][len(own) :]))
    return y
