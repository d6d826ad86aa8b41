"""What the graph's shape means for the nodes: how fast it mixes, and how far news must travel."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coalloc.model.scenario.model import Scenario
from coalloc_core.models import Array, array

EXACT_UP_TO = 250
"""Nodes. Exact figures take time that grows with their square or worse, and estimates serve as well."""


@dataclass(frozen=True)
class Shape:
    mixing: float  # √(λ₂·λ_max) of the Laplacian
    diameter: int  # or more than it, by a factor of 2 at most


def shape_of(scenario: Scenario, nodes: Sequence[str] | None = None) -> Shape:
    """Of the whole graph, or of the links among these nodes."""
    number = {name: index for index, name in enumerate(nodes or scenario.nodes)}
    count = len(number)
    if count == 1:
        return Shape(1.0, 0)
    peers = [[number[peer] for peer in scenario.neighbours[name] if peer in number] for name in number]
    return _exact(peers) if count <= EXACT_UP_TO else _estimated(peers)


def _exact(peers: list[list[int]]) -> Shape:
    laplacian = np.diag(array([len(row) for row in peers]))
    for node, row in enumerate(peers):
        laplacian[node, row] = -1.0
    spectrum = np.linalg.eigvalsh(laplacian)
    # Each node's reach is a bit set, which grows by one hop per pass.
    reach = [1 << node for node in range(len(peers))]
    diameter = 0
    while min(reach) != (1 << len(peers)) - 1:
        before = list(reach)
        diameter += 1
        for node, row in enumerate(peers):
            for peer in row:
                reach[node] |= before[peer]
    return Shape(float(np.sqrt(spectrum[1] * spectrum[-1])), diameter)


def _estimated(peers: list[list[int]]) -> Shape:
    from scipy import sparse
    from scipy.sparse import csgraph, linalg

    count = len(peers)
    degrees = array([len(row) for row in peers])
    ends = np.cumsum([0, *map(len, peers)])
    links = sparse.csr_matrix((np.ones(ends[-1]), np.concatenate(peers), ends), shape=(count, count))

    def hops(node: Any) -> Array:
        return array(csgraph.dijkstra(links, indices=int(node), unweighted=True))

    from_one_end = hops(hops(0).argmax())
    from_the_other = hops(from_one_end.argmax())
    radius = min(hops(node).max() for node in (np.maximum(from_one_end, from_the_other).argmin(), degrees.argmax()))
    laplacian = sparse.diags_array(degrees) - links
    noise = np.random.default_rng(0).standard_normal((count, 1))
    # On a long graph, where iterations gain little, the distance from one end is close to the answer already.
    guess = from_one_end[:, None] - from_one_end.mean()
    with warnings.catch_warnings(action="ignore"):  # that the tolerance was not reached
        second = linalg.lobpcg(laplacian, guess, Y=np.ones((count, 1)), largest=False, tol=1e-9, maxiter=100)[0]
        largest = linalg.lobpcg(laplacian, noise * degrees[:, None], maxiter=30)[0]
    return Shape(float(np.sqrt(second[0] * largest[0])), min(2 * int(radius), count - 1))
