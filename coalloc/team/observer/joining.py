"""Adding an agent to a running team.

`joiner_brief` checks a request and changes nothing, so that the node's logins and process can be arranged first.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from coalloc.model.briefing.briefs import make_briefs, team_scales
from coalloc.model.briefing.settings import try_law
from coalloc.model.briefing.shape import shape_of
from coalloc.model.scenario.editing import with_agent
from coalloc.model.scenario.model import Scenario
from coalloc.team.observer import legacy
from coalloc.team.observer.observer import Observer
from coalloc.team.observer.plan import Joiner
from coalloc_agents.statement.values import listed
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError


def _checked(observer: Observer, request: Mapping[str, Any]) -> tuple[Scenario, Joiner]:
    """`name` is the agent's, `statement` its section of a scenario, and `links` lists its neighbours."""
    name, statement, links = request.get("name"), request.get("statement"), request.get("links")
    names = isinstance(links, list) and all(isinstance(one, str) for one in (name, *links))
    if not (names and isinstance(name, str) and isinstance(statement, dict) and isinstance(links, list)):
        raise InputError("`name` must be text, `statement` a map, and `links` a list of nodes")
    scenario, plan = with_agent(observer.scenario, name, statement, links), observer.plan
    if set(links) <= set(plan.retired):
        raise InputError(f"every neighbour of {name} is retired", remedy="Link it to a node that is in the team.")
    legacy.require_joinable(observer.reports.latest)
    try_law(scenario, plan.settings)
    return scenario, Joiner(name, statement, list(dict.fromkeys(links)), shape_of(scenario).diameter)


def joiner_brief(observer: Observer, request: Mapping[str, Any], run: str) -> Brief:
    """The joiner starts with no share of any limit. Raises InputError."""
    (scenario, joiner), settings = _checked(observer, request), observer.plan.settings
    brief = next(brief for brief in make_briefs(scenario, settings, run) if brief.name == joiner.name)
    # Both ends of a link must mean the same by a level of ρ, and the running nodes count theirs from the first briefs.
    gamma = team_scales(observer.founding)[1].gamma[scenario.scopes.rows_of[joiner.name]]
    return replace(brief, scales=replace(brief.scales, gamma=gamma.tolist()), share=[0.0] * len(brief.share))


def join(observer: Observer, request: Mapping[str, Any], now: float) -> dict[str, Any]:
    (scenario, joiner), plan = _checked(observer, request), observer.plan
    epoch = plan.epoch + (scenario.whole != observer.scenario.whole)  # a search for whole numbers starts from cold
    done = f"{joiner.name} joined, linked to {listed(joiner.links)}"
    observer.replan(
        replace(plan, epoch=epoch, joined=[*plan.joined, joiner], awaited=[*plan.awaited, joiner.name]), now, done
    )
    return {"done": done}
