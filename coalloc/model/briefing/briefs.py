"""Splitting a scenario into one brief per node."""

from collections.abc import Collection

import numpy as np

from coalloc.model.briefing.scales import fitted_scales, rough_scales
from coalloc.model.problem.coupled import Problem
from coalloc.model.scenario.model import Member, Scenario
from coalloc_core.brief import Brief, Neighbour, Settings
from coalloc_core.models import Array, array, open_ended


def shares(scenario: Scenario, offset: Array, retired: Collection[str] = ()) -> dict[str, list[float]]:
    """Each node's share c_i of the rows' constants. The shares of retired nodes go to the rest."""
    gone = set(retired)
    active, columns = array([name not in gone for name in scenario.nodes]), []
    for row in scenario.rows:
        weights = active * array([row.shares.get(name, 0.0) for name in scenario.nodes] if row.shares else 0.0)
        columns.append(weights / weights.sum() if weights.any() else active / active.sum())
    return dict(zip(scenario.nodes, (np.stack(columns, axis=1) * offset).tolist(), strict=True))


def report_interval(nodes: int) -> float:
    """Seconds between a busy node's telemetry: the whole team sends about 200 reports a second at most."""
    return max(0.05, nodes / 200)


def make_briefs(scenario: Scenario, settings: Settings, run: str) -> list[Brief]:
    # A proxy that learns starts from its own guess, and not even its scales may come from the true response.
    guesses = {name: human.learning.initial for name, human in scenario.humans.items() if human.learning}
    problem, private = Problem(scenario, responses=guesses), set(scenario.private)
    scales = rough_scales(problem) if private else fitted_scales(problem)
    share, signs, equality = shares(scenario, problem.offset), scenario.signs.tolist(), problem.equality.tolist()
    penalty = open_ended(problem.penalty) if problem.soft.any() else []
    coupled: dict[tuple[str, str], Neighbour] = {}
    for name, human in scenario.humans.items():
        first = 0
        for agent in human.sources:
            parts = len(scenario.agents[agent].parts)
            sigma = scales.sigma[name][first : first + parts].tolist()
            coupled[name, agent], coupled[agent, name] = (
                Neighbour(agent, first, parts, sigma),
                Neighbour(name, 0, parts, sigma),
            )
            first += parts

    def brief(member: Member) -> Brief:
        name, human, learning = member.name, scenario.humans.get(member.name), None
        if human and human.learning:
            lower, upper = map(open_ended, scenario.bounds_of(human.sources))
            sizes = {agent: len(scenario.agents[agent].parts) for agent in human.sources}
            learning = {"agents": sizes, "lower": lower, "upper": upper, "memory": human.learning.trials}
        return Brief(
            run=run,
            name=name,
            role="proxy" if human else "agent",
            rows=scenario.row_names.all,
            signs=signs,
            equality=equality,
            share=share[name],
            statement=member.statement.data,
            start=problem.start[problem.index[name]].tolist(),
            neighbours=[coupled.get((name, peer)) or Neighbour(peer) for peer in scenario.neighbours[name]],
            scales=scales.by_node[name],
            settings=settings,
            response=guesses.get(name, human.response) if human else None,
            learning=learning,
            report_interval=report_interval(len(scenario.nodes)),
            whole=scenario.whole,
            private=name in private,
            penalty=penalty,
        )

    return [brief(member) for member in scenario.members.values()]
