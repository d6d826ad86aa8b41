"""Random teams that are feasible by construction. Their numbers are synthetic."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coalloc.model.scenario import limits
from coalloc.model.scenario.graph import KINDS, Edge, edges_of_kind
from coalloc_core.errors import InputError, suggest
from coalloc_core.models import Array

GRAPHS = ("random", *KINDS)
_AGENT_SIZES = (3, 5, 4, 2, 1)
_HUMAN_SIZES = (3, 5)


def random_team(*, agents: int = 5, humans: int = 2, graph: str = "random", seed: int = 0) -> dict[str, Any]:
    """A convex team with the rows of the paper's experiment: hours and energy, and two demands."""
    if agents < 1 or humans < 0 or agents + humans > limits.NODES:
        raise InputError("no team has that size", remedy=f"Give at least 1 agent, and at most {limits.NODES:,} nodes.")
    if graph not in GRAPHS:
        raise InputError(f"unknown graph {graph!r}", remedy=suggest(graph, GRAPHS), field="graph")
    if seed < 0:
        raise InputError(f"{seed} is negative", remedy="Give a whole number from 0 up.", field="seed")
    rng = np.random.default_rng(seed)
    sizes = {f"agent{index + 1}": _AGENT_SIZES[index % 5] for index in range(agents)}
    people = {f"human{index + 1}": _HUMAN_SIZES[index % 2] for index in range(humans)}
    edges = _edges(graph, list(sizes), list(people), rng)
    rows = ("hours", "energy", "demand_a", "demand_b")
    plan = {name: rng.uniform(1, 4, size) for name, size in sizes.items()}
    use = np.zeros(len(rows))

    def member(amounts: Array, weight: float) -> dict[str, Any]:
        root = rng.normal(size=(len(amounts), len(amounts)))
        quadratic = weight * (root @ root.T / (2 * len(amounts)) + np.diag(rng.uniform(0.5, 1.5, len(amounts))))
        contributes = rng.uniform(0.2, 1.5, (len(rows), len(amounts))).round(2)
        use[:] += contributes @ amounts
        return {
            "cost": {"quadratic": quadratic.round(3).tolist()},
            "contributes": dict(zip(rows, contributes.tolist(), strict=True)),
        }

    team: dict[str, Any] = {
        "agents": {name: {**member(x, 1.0), "bounds": {"min": 0, "max": 10}} for name, x in plan.items()}
    }
    near: dict[str, list[str]] = {name: [] for name in people}
    for human, agent in (pair for edge in edges for pair in (edge, edge[::-1])):
        if human in people and agent in sizes:
            near[human].append(agent)
    for name, size in people.items():
        if graph == "complete":
            sources = [str(end) for end in rng.choice(near[name], min(2, agents), replace=False)]
        else:
            sources = near[name][:4]
        weights = {agent: -rng.uniform(0, 0.2 / len(sources), (size, sizes[agent])).round(3) for agent in sources}
        offset = rng.uniform(3, 5, size).round(2)
        workload = offset + sum(matrix @ plan[agent] for agent, matrix in weights.items())
        response = {
            "model": "affine",
            "offset": offset.tolist(),
            "weights": {a: w.tolist() for a, w in weights.items()},
        }
        team.setdefault("humans", {})[name] = {**member(workload, 1.5), "response": response}
    # The plan meets every row with a little slack.
    constraints = {
        row: {"at_most": round(1.01 * total + 0.01, 2)} for row, total in zip(rows[:2], use.tolist(), strict=False)
    }
    constraints |= {
        row: {"at_least": round(0.99 * total - 0.01, 2)} for row, total in zip(rows[2:], use[2:].tolist(), strict=True)
    }
    listed = {"edges": [list(edge) for edge in edges]}
    return {"version": 1, "name": f"random-{seed}", "constraints": constraints, **team, "graph": listed}


def _edges(graph: str, agents: Sequence[str], humans: Sequence[str], rng: np.random.Generator) -> list[Edge]:
    # Humans are spread among the agents, so that on a ring or a path each has agents beside them.
    places = {name: float(index) for index, name in enumerate(agents)}
    places |= {name: (index + 0.5) * len(agents) / len(humans) - 0.001 for index, name in enumerate(humans)}
    nodes = sorted(places, key=places.__getitem__)
    if graph != "random":
        edges = edges_of_kind(graph, nodes, seed=int(rng.integers(2**31)))
    else:
        edges = [(nodes[int(rng.integers(index))], name) for index, name in enumerate(nodes) if index]
        known = set(map(frozenset, edges))
        while len(edges) < min(round(9 * len(nodes) / 7), len(nodes) * (len(nodes) - 1) // 2):
            one, other = (nodes[index] for index in rng.choice(len(nodes), 2, replace=False))
            if frozenset((one, other)) not in known:
                known.add(frozenset((one, other)))
                edges.append((one, other))
    machines = set(agents)
    attended = {end for edge in edges if machines.intersection(edge) for end in edge}
    return edges + [(agents[int(rng.integers(len(agents)))], name) for name in humans if name not in attended]
