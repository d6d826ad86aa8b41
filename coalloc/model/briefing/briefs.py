"""Splitting a scenario into one brief per node."""

from dataclasses import replace

import numpy as np

from coalloc.model.briefing.scales import fitted_scales, rough_scales
from coalloc.model.problem.coupled import Problem
from coalloc.model.scenario.model import Member, Scenario
from coalloc_core.brief import Brief, Neighbour, Settings
from coalloc_core.models import Array, Mask, array, open_ended
from coalloc_proxy.start import never_positive


def weights(scenario: Scenario, among: Mask) -> Array:
    """How each row's limit is split among these nodes, as nodes × rows. The columns add up to 1."""
    columns = []
    for row in scenario.rows:
        given = among * array([row.shares.get(name, 0.0) for name in scenario.nodes] if row.shares else 0.0)
        columns.append(given / given.sum() if given.any() else among / among.sum())
    return np.stack(columns, axis=1)


def report_interval(nodes: int) -> float:
    """Seconds between a busy node's telemetry: the whole team sends about 200 reports a second at most."""
    return max(0.05, nodes / 200)


def make_briefs(scenario: Scenario, settings: Settings, run: str) -> list[Brief]:
    # A proxy that learns starts from its own guess, and not even its scales may come from the true response.
    guesses = {name: human.learning.initial for name, human in scenario.humans.items() if human.learning}
    problem, private = Problem(scenario, responses=guesses), set(scenario.private)
    scales = rough_scales(problem) if private else fitted_scales(problem)
    shares = weights(scenario, np.ones(len(scenario.nodes), bool)) * problem.offset
    share = dict(zip(scenario.nodes, shares.tolist(), strict=True))
    signs, equality = scenario.signs.tolist(), problem.equality.tolist()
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

    guarded = [reason is None for reason in scenario.unguarded]

    def ruled_out(name: str) -> list[str]:
        human, proxy = scenario.humans[name], problem.humans[name]
        origin = problem.start[problem.index[name][: proxy.inputs]]
        return never_positive(human.parts, proxy.response, origin, *scenario.bounds_of(human.sources))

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
            scales=replace(scales.by_node[name], nodes=len(scenario.nodes)),
            settings=settings,
            response=guesses.get(name, human.response) if human else None,
            learning=learning,
            report_interval=report_interval(len(scenario.nodes)),
            whole=scenario.whole,
            private=name in private,
            penalty=penalty,
            guarded=guarded,
            confirm=scenario.confirms(name),
            never_positive=ruled_out(name) if human and not human.learning else [],
        )

    return [brief(member) for member in scenario.members.values()]
