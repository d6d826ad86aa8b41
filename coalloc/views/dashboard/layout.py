"""Where the nodes stand in a picture of the graph."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

_FEW = 120
"""A larger team stands in a circle, since a better layout would cost the operator seconds."""


def positions(nodes: Sequence[str], edges: Sequence[tuple[str, str]]) -> dict[str, list[float]]:
    """Points that fill the unit square, with the graph's long side along x. The same graph gives the same picture."""
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    placed = nx.circular_layout(graph) if len(nodes) > _FEW else nx.kamada_kawai_layout(graph)
    points = np.array([placed[name] for name in nodes], dtype=float)
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points).eigenvectors[:, ::-1]
    low = points.min(axis=0)
    span = np.ptp(points, axis=0)
    flat = span <= 0.05 * span.max()  # a chain stays a straight line
    points = np.where(flat, 0.5, (points - low) / np.where(flat, 1.0, span))
    return dict(zip(nodes, points.round(4).tolist(), strict=True))
