"""From a file, a shipped name or plain data to a checked scenario."""

import copy
import os
from pathlib import Path
from typing import Any

from coalloc.files.text import read_text
from coalloc.scenario import graph, limits, values, yaml_io
from coalloc.scenario.faults import parse_fault
from coalloc.scenario.humans import build_humans, self_contained
from coalloc.scenario.members import build_agent
from coalloc.scenario.model import Row, Scenario
from coalloc.scenario.plugged import require_known
from coalloc.scenario.schema import AlgorithmData, RowData, ScenarioData, validate
from coalloc.scenario.yaml_io import Source
from coalloc_core.errors import InputError, suggest


def shipped() -> dict[str, Path]:
    package = Path(__file__).resolve().parent.parent
    folder = package / "shipped" if (package / "shipped").is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load(name: str | os.PathLike[str]) -> Scenario:
    path = Path(name)
    if not path.exists() or path.is_dir():
        if str(name) in shipped():
            path = shipped()[str(name)]
        elif not path.exists():
            remedy = f"Give a path, or a shipped scenario. {suggest(path.stem, shipped())}"
            raise InputError("no such file or shipped scenario", remedy=remedy, file=str(name))
    return from_data(*yaml_io.parse(read_text(path, limit=limits.FILE_BYTES), str(path)))


def from_data(data: Any, source: Source | None = None) -> Scenario:
    source = source or Source()
    if not isinstance(data, dict):
        cause = "the file is empty" if data is None else "this is not a scenario"
        raise source.error((), cause, "`coalloc new` writes one to start from.")
    parsed = validate(ScenarioData, data, source)
    nodes = _node_names(parsed, source)
    rows = [_row(name, row, nodes, source) for name, row in parsed.constraints.items()]
    row_names = [row.name for row in rows]
    agents, parts = {}, 0
    for name, agent in parsed.agents.items():
        agents[name] = build_agent(name, agent, row_names, source)
        parts += len(agents[name].parts)
        if parts > limits.TOTAL_PARTS:
            raise source.error(("agents",), f"more than {limits.TOTAL_PARTS:,} parts in all", "Make the team smaller.")
    edges = graph.build_edges(parsed.graph, nodes, source)
    people = self_contained(data.get("humans") or {}, agents, source)
    humans = build_humans(people, agents, row_names, edges, source)
    if parsed.graph and parsed.graph.kind:  # a list of edges must hold these links itself
        edges = graph.distinct([*edges, *((agent, name) for name, human in humans.items() for agent in human.sources)])
    algorithm = parsed.algorithm or AlgorithmData()
    require_known("law", algorithm.law, source, ("algorithm", "law"))
    step = None if algorithm.step is None else values.number(algorithm.step, source, ("algorithm", "step"))
    if step is not None and step <= 0:
        raise source.error(("algorithm", "step"), "is not positive", "Give a step above 0, or leave it out.")
    name = values.label(parsed.name, source, ("name",)) if parsed.name else Path(source.file or "scenario").stem
    # The edges are kept, not their kind, so that a stored scenario outlasts changes in the graph generator.
    kept = {**copy.deepcopy(data), "name": name, "graph": {"edges": [list(edge) for edge in edges]}}
    kept |= {"humans": people} if people else {}
    scenario = Scenario(name, rows, agents, humans, edges, algorithm.law, algorithm.pacing, step, [], kept)
    _require_links(scenario, parsed, source)
    graph.require_connected(nodes, edges, source)
    for index, fault in enumerate(data.get("faults") or []):
        scenario.faults.append(parse_fault(fault, scenario.neighbours, source, ("faults", index)))
    return scenario


def _node_names(parsed: ScenarioData, source: Source) -> list[str]:
    names: dict[str, str] = {}
    for section, members in (("agents", parsed.agents), ("humans", parsed.humans or {})):
        for name in members:
            # Letter case does not tell names apart on every file system, nor in Compose.
            if values.safe_name(name, source, (section, name)).lower() in names:
                cause = f"another node is named {names[name.lower()]!r}"
                raise source.error((section, name), cause, "Give each node its own name, whatever the letter case.")
            names[name.lower()] = name
    if len(names) > limits.NODES:
        raise source.error(("agents",), f"more than {limits.NODES:,} nodes", "Make the team smaller.")
    return list(names.values())


def _row(name: str, data: RowData, nodes: list[str], source: Source) -> Row:
    path = ("constraints", name)
    values.label(name, source, path)
    senses = [sense for sense in ("at_most", "at_least", "equal") if getattr(data, sense) is not None]
    if len(senses) != 1:
        cause = f"has both {' and '.join(senses[:2])}" if senses else "has no limit"
        raise source.error(path, cause, "Give one of at_most, at_least and equal; a range takes two rows.")
    shares = None
    if data.shares is not None:
        shares = {}
        for node, weight in data.shares.items():
            if node not in nodes:
                raise source.error((*path, "shares", node), f"unknown node {node!r}", suggest(node, nodes))
            shares[node] = values.number(weight, source, (*path, "shares", node))
        if not shares or min(shares.values()) < 0 or sum(shares.values()) == 0:
            raise source.error((*path, "shares"), "are not weights", "Give numbers of 0 or more, and not all 0.")
    return Row(name, senses[0], values.number(getattr(data, senses[0]), source, (*path, senses[0])), shares)


def _require_links(scenario: Scenario, parsed: ScenarioData, source: Source) -> None:
    for name, human in scenario.humans.items():
        missing = [agent for agent in human.sources if agent not in scenario.neighbours[name]]
        if missing:
            response = (parsed.humans or {})[name].response
            named = missing[0] in (response.weights or {}) or missing[0] in (response.agents or [])
            how = "responds to" if named or not response.weights else "depends, through other humans, on"
            edges = ", ".join(f"[{agent}, {name}]" for agent in missing)
            path = ("humans", name, "response", *(("weights", missing[0]) if named and response.weights else ()))
            cause = f"{name} {how} {graph.listed(missing)}, which is not a neighbour"
            raise source.error(path, cause, f"Add to graph.edges: {edges}.")
