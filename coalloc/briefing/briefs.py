"""Splitting a scenario into one brief per node, with the scales that spare users any tuning."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from coalloc.problem.magnitudes import Magnitudes, estimate
from coalloc.problem.whole import Problem
from coalloc.scenario.model import Member, Scenario
from coalloc_core.brief import Brief, Neighbour, Scales, Settings
from coalloc_core.local import convexified, majorant
from coalloc_core.models import Array, array


def shares(scenario: Scenario, offset: Array, retired: Collection[str] = ()) -> dict[str, list[float]]:
    """Each node's share c_i of the rows' constants. The shares of retired nodes go to the rest."""
    active = array([name not in retired for name in scenario.nodes])
    columns = []
    for row in scenario.rows:
        weights = active * array([(row.shares or {}).get(name, 0.0) for name in scenario.nodes])
        columns.append(weights / weights.sum() if weights.any() else active / active.sum())
    return dict(zip(scenario.nodes, (np.stack(columns, axis=1) * offset).tolist(), strict=True))


def report_interval(nodes: int) -> float:
    """Seconds between a busy node's telemetry: the whole team sends about 200 reports a second at most."""
    return max(0.05, nodes / 200)


@dataclass(frozen=True)
class _Shape:
    mixing: float  # √(λ₂·λ_max) of the Laplacian
    diameter: int


def _shape(scenario: Scenario) -> _Shape:
    count = len(scenario.nodes)
    if count == 1:
        return _Shape(1.0, 0)
    number = {name: index for index, name in enumerate(scenario.nodes)}
    peers = [[number[peer] for peer in scenario.neighbours[name]] for name in scenario.nodes]
    laplacian = np.diag(array([len(row) for row in peers]))
    for node, row in enumerate(peers):
        laplacian[node, row] = -1.0
    spectrum = np.linalg.eigvalsh(laplacian)
    # Each node's reach is a bit set, which grows by one hop per pass.
    reach, diameter = [1 << node for node in range(count)], 0
    while min(reach) != (1 << count) - 1:
        before, diameter = list(reach), diameter + 1
        for node, row in enumerate(peers):
            for peer in row:
                reach[node] |= before[peer]
    return _Shape(float(np.sqrt(spectrum[1] * spectrum[-1])), diameter)


def _stiffness(problem: Problem, name: str, typical: Magnitudes, gamma: Array) -> tuple[Array, Array]:
    """What a node adds to the curvature of each entry of its x: on average, and at most."""
    local, index = problem.members[name], problem.index[name]
    degree = max(len(problem.scenario.neighbours[name]), 1)
    diagonals, majorants = [], []
    for distance in (0.0,) if local.constant_hessian is not None else (0.0, 0.5, 1.0, 2.0, -1.0):
        x = np.clip(problem.start + distance * typical.size, problem.lower, problem.upper)[index]
        jacobian = np.nan_to_num(local.at(x).jacobian)
        matrix = jacobian.T @ (gamma[:, None] * jacobian) / degree
        bent = local.hessian(x, np.zeros(len(gamma)))
        matrix += convexified(bent)
        if local.constant_hessian is None:
            priced = local.hessian(x, typical.price) - bent
            matrix += convexified(priced) + convexified(-priced)
        diagonals.append(matrix.diagonal())
        majorants.append(majorant(matrix))
    return np.mean(diagonals, axis=0), np.max(majorants, axis=0)


def _open_ended(bounds: Array) -> list[float | None]:
    return [bound if np.isfinite(bound) else None for bound in bounds.tolist()]


@np.errstate(all="ignore")
def make_briefs(scenario: Scenario, settings: Settings, run: str) -> list[Brief]:
    # A proxy that learns starts from its own guess, and not even its scales may come from the true response.
    guesses = {name: human.learning.initial for name, human in scenario.humans.items() if human.learning}
    problem = Problem(scenario, responses=guesses)
    typical, shape, count = estimate(problem), _shape(scenario), len(scenario.nodes)
    gamma = 0.25 * shape.mixing * count / typical.elasticity
    least = 1e-2 * typical.gradient / typical.size
    humans_add, sigma = np.zeros(len(problem.start)), {}
    for name, human in scenario.humans.items():
        usual, most = _stiffness(problem, name, typical, gamma)
        humans_add[problem.index[name]] += most
        agents = np.concatenate([_stiffness(problem, agent, typical, gamma)[0] for agent in human.sources])
        floor = least[problem.index[name]]
        sigma[name] = np.sqrt((usual + floor) * (agents + floor))
    step = scenario.step or min(0.01, 1 / max(float((typical.curvature + humans_add).max()), 1e-300))
    share = shares(scenario, problem.offset)

    def neighbour(name: str, peer: str) -> Neighbour:
        human, agent = (name, peer) if name in scenario.humans else (peer, name)
        if human not in scenario.humans or agent not in (sources := scenario.humans[human].sources):
            return Neighbour(peer)
        first = sum(len(problem.index[source]) for source in sources[: sources.index(agent)])
        parts = len(problem.index[agent])
        return Neighbour(peer, first if name == human else 0, parts, sigma[human][first : first + parts].tolist())

    def brief(member: Member) -> Brief:
        name, index, human = member.name, problem.index[member.name], scenario.humans.get(member.name)
        local = problem.members[name]
        learning = None
        if human and human.learning:
            lower, upper = map(_open_ended, scenario.bounds_of(human.sources))
            sizes = {agent: len(problem.index[agent]) for agent in human.sources}
            learning = {"agents": sizes, "lower": lower, "upper": upper, "memory": human.learning.trials}
        return Brief(
            run=run,
            name=name,
            role="proxy" if human else "agent",
            equality=problem.equality.tolist(),
            share=share[name],
            matrix=(scenario.signs[:, None] * member.contributes).tolist(),
            cost=member.cost,
            lower=_open_ended(local.lower),
            upper=_open_ended(local.upper),
            start=problem.start[index].tolist(),
            neighbours=[neighbour(name, peer) for peer in scenario.neighbours[name]],
            scales=Scales(
                gamma=gamma.tolist(),
                price=typical.price.tolist(),
                quantity=(typical.need / count).tolist(),
                size=typical.size[index].tolist(),
                gradient=typical.gradient[index].tolist(),
                stiffness=humans_add[index].tolist(),
                step=step,
                diameter=shape.diameter,
            ),
            settings=settings,
            response=guesses.get(name, human.response) if human else None,
            learning=learning,
            report_interval=report_interval(count),
        )

    return [brief(member) for member in (*scenario.agents.values(), *scenario.humans.values())]
