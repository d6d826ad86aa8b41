"""Which server of a cluster each node calls first. A frame between two servers costs twice the work."""

import heapq
from collections.abc import Mapping, Sequence


def place(neighbours: Mapping[str, Sequence[str]], servers: int) -> dict[str, int]:
    """Each node's server, by cutting the graph into groups of equal size with few links between them.

    A group grows by the node that adds the fewest links to its border.
    """
    order = {node: index for index, node in enumerate(neighbours)}
    placed: dict[str, int] = {}
    for server in range(servers):
        # Links to the groups before this one are cut whatever happens.
        cost = {n: sum(peer not in placed for peer in peers) for n, peers in neighbours.items() if n not in placed}
        seeds = iter(sorted(cost, key=cost.__getitem__))
        border: list[tuple[int, int, str]] = []
        while len(placed) < len(order) * (server + 1) // servers:
            node = heapq.heappop(border)[2] if border else next(seeds)
            if node in placed:
                continue
            placed[node] = server
            for peer in neighbours[node]:
                if peer not in placed:
                    cost[peer] -= 2
                    heapq.heappush(border, (cost[peer], order[peer], peer))
    return placed


def calling_order(urls: Sequence[str], first: int, turn: int) -> list[str]:
    """`turn` varies the second choice, so that a dead server's nodes spread over the others."""
    others = [url for index, url in enumerate(urls) if index != first]
    turn %= len(others) or 1
    return [urls[first], *others[turn:], *others[:turn]]
