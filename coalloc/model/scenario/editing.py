"""A scenario as it stands after a change to a running team. The humans' responses stay as their proxies have them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coalloc.model.scenario import limits
from coalloc.model.scenario.members import build_agent
from coalloc.model.scenario.model import Scenario
from coalloc.model.scenario.scopes import rows_named
from coalloc.model.scenario.starting import starts
from coalloc.model.scenario.values import safe_name
from coalloc_agents.statement import values
from coalloc_agents.statement.compiler import AGENT_KEYS, HUMAN_KEYS, compile_statement
from coalloc_agents.statement.names import require_steps
from coalloc_agents.statement.source import Source
from coalloc_core.errors import suggest
from coalloc_core.models import Places


def row_limits(scenario: Scenario, given: Mapping[str, Any]) -> dict[str, float]:
    """By row. A series takes a list, or one number for all its steps. Raises InputError."""
    names, source, found = scenario.row_names, Source(), dict[str, float]()
    for places, limit, path in names.entries(dict(given), source, ()):
        amounts = values.vector(limit, len(places), source, path, each="step")
        found |= {names.all[place]: amount for place, amount in zip(places, amounts.tolist(), strict=True)}
    return found


def with_statement(scenario: Scenario, name: str, statement: Any) -> Scenario:
    """With this node's whole statement replaced. Raises InputError."""
    source, member = Source(), scenario.members[name]
    section = "humans" if name in scenario.humans else "agents"
    if name in scenario.private:
        raise source.error((section, name), "is private", "Only its owner knows its statement.")
    compiled = compile_statement(statement, scenario.row_names, source, (section, name), human=section == "humans")
    if compiled.parts != member.parts:
        raise source.error((section, name, "parts"), "cannot change", f"Keep {values.listed(member.parts)}.")
    others = {
        key: value for key, value in scenario.data[section][name].items() if key not in (*AGENT_KEYS, *HUMAN_KEYS)
    }
    written = others | compiled.data
    changed: dict[str, Any] = {section: getattr(scenario, section) | {name: replace(member, statement=compiled)}}
    edited = replace(scenario, data=scenario.data | {section: scenario.data[section] | {name: written}}, **changed)
    starts(edited, source)
    return edited


def with_agent(
    scenario: Scenario, name: str, statement: Any, links: Sequence[str], source: Source | None = None
) -> Scenario:
    """With one more agent, to whom no human responds. Raises InputError."""
    source, links = source or Source(), list(dict.fromkeys(links))
    safe_name(name, Source(), ("name",))
    for taken in scenario.nodes:
        if taken.lower() == name.lower():
            remedy = "Give each node its own name, whatever the letter case."
            raise Source().error(("name",), f"another node is named {taken!r}", remedy)
    if len(scenario.nodes) >= limits.NODES:
        raise Source().error((), f"the team has {limits.NODES:,} nodes already", "Start a second team.")
    if not links:
        raise Source().error(("link",), f"{name} has no neighbour", "Link it to at least one node.")
    for peer in links:
        if peer not in scenario.members:
            raise Source().error(("link",), f"unknown node {peer!r}", suggest(peer, scenario.nodes))
    placed = Source(source.file, {("agents", name, *path): line for path, line in source.lines.items()})
    agent = build_agent(name, statement, scenario.row_names, placed)
    if scenario.clock is not None:
        require_steps(agent.statement.names, scenario.clock.steps, placed, ("agents", name, "parts"))
    edges = [*scenario.edges, *((name, peer) for peer in links)]
    data = scenario.data | {"agents": scenario.data["agents"] | {name: statement}}
    data["graph"] = {"edges": [list(edge) for edge in edges]}
    for peer in links:
        # A response that names no agents would take in the newcomer when this scenario is read again.
        if peer in scenario.humans and not (human := data["humans"][peer])["response"].get("weights"):
            response = human["response"] | {"agents": scenario.humans[peer].sources}
            data["humans"] = data["humans"] | {peer: human | {"response": response}}
    agents = scenario.agents | {name: agent}
    carried = _joiners_rows(scenario, name, statement, links, placed)
    scopes = scenario.scopes.with_node(name, carried, [*agents, *scenario.humans])
    edited = replace(scenario, agents=agents, edges=edges, scopes=scopes, data=data)
    starts(edited, placed)
    return edited


def _joiners_rows(scenario: Scenario, name: str, statement: Any, links: Sequence[str], source: Source) -> Places:
    """Running nodes take on no new row, so the joiner's own links must carry all that it uses."""
    rows_of = scenario.scopes.rows_of
    if scenario.scopes.is_team:
        return rows_of[links[0]]
    named = rows_named(statement, scenario.row_names, source, ("agents", name)) or {int(rows_of[links[0]][0])}
    if beyond := named.difference(*(rows_of[peer].tolist() for peer in links)):
        row = min(beyond)
        carriers = values.listed([node for node, places in rows_of.items() if row in places])
        cause = f"no neighbour of {name} carries the row {scenario.rows[row].name!r}"
        raise Source().error(("link",), cause, f"Link it to a node in that row's scope: {carriers}.")
    return np.array(sorted(named), np.intp)
