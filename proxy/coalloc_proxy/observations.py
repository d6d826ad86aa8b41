"""Observations of a human: their form on the wire, the range they should cover, and a bounded store of them."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from coalloc_core.models import Array, array

MOST_BYTES = 65_536
_LARGEST = 1e12
_OPEN_WIDTH = 10.0
_SPARE = 32
"""So many observations are dropped at a time, since finding them compares every pair."""


def by_agent(x: Array, agents: Mapping[str, int]) -> dict[str, list[float]]:
    pieces = np.split(x, np.cumsum(list(agents.values()))[:-1])
    return {agent: piece.tolist() for agent, piece in zip(agents, pieces, strict=True)}


def encode(x: Array, y: Array, agents: Mapping[str, int]) -> bytes:
    return json.dumps({"x": by_agent(x, agents), "y": y.tolist()}).encode()


def decode(payload: bytes, agents: Mapping[str, int], size: int) -> tuple[Array, Array]:
    """The joined x and y of untrusted bytes, or a `ValueError` that quotes none of them. Other keys are allowed."""
    if len(payload) > MOST_BYTES:
        raise ValueError(f"longer than {MOST_BYTES:,} bytes")
    try:
        data = json.loads(payload)
    except (ValueError, RecursionError):
        raise ValueError("not JSON") from None
    if not isinstance(data, dict) or not isinstance(data.get("x"), dict):
        raise ValueError("not an object with a map `x`")
    x = [_entries(data["x"].get(agent), parts, f"x.{agent}") for agent, parts in agents.items()]
    return np.concatenate(x), _entries(data.get("y"), size, "y")


def _entries(value: Any, size: int, name: str) -> Array:
    items = value if isinstance(value, list) else [value]
    if len(items) != size or not all(type(item) in (int, float) and abs(item) <= _LARGEST for item in items):
        raise ValueError(f"{name} is not a list of {size} finite numbers")
    return array(items)


def trial_range(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The bounds made finite: a range with an open end is 10 wide, and one with two is 0 to 10."""
    low = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper - _OPEN_WIDTH, 0.0))
    return low, np.where(np.isfinite(upper), upper, low + _OPEN_WIDTH)


class Samples:
    """About `capacity` observations. Repeats make room first, so a long stay at one x crowds nothing out.

    `inverse_widths` scales each entry of x by its bounds, so that distances compare.
    """

    def __init__(self, capacity: int, inverse_widths: Array) -> None:
        self._capacity = capacity
        self._inverse_widths = inverse_widths
        self.kept: list[tuple[Array, Array]] = []

    def add(self, x: Array, y: Array) -> None:
        self.kept.append((x, y))
        if len(self.kept) >= self._capacity + _SPARE:
            points = self.arrays()[0] * self._inverse_widths
            points -= points[-1].copy()  # near the repeats, so that rounding does not hide them
            squares = np.sum(points**2, axis=1)
            distance = squares[:, None] + squares - 2 * points @ points.T
            distance[np.tril_indices(len(points))] = np.inf
            # Those closest to a newer observation go, the oldest first.
            keep = np.argsort(distance.min(axis=1), kind="stable")[_SPARE:]
            self.kept = [self.kept[index] for index in np.sort(keep)]

    def arrays(self) -> tuple[Array, Array]:
        x, y = zip(*self.kept, strict=True)
        return array(x), array(y)
