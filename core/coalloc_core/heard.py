"""What a step is given besides the node's own state."""

from collections.abc import Sequence

import numpy as np

from coalloc_core.brief import Neighbour
from coalloc_core.frames import Frame
from coalloc_core.models import Array


class Heard:
    """The neighbours' latest values, and whatever else can change between steps. A law only reads it."""

    def __init__(self, neighbours: Sequence[Neighbour], share: Array, lower: Array, upper: Array) -> None:
        self._neighbours = neighbours
        self.frames: list[Frame | None] = [None] * len(neighbours)
        """Per link; None where it is not live."""
        self.fresh = [True] * len(neighbours)
        """Per link: whether no earlier step has used its frame."""
        self.degree = 0
        """The count of live links."""
        self.round = 0
        self.held: dict[int, list[float]] = {}
        """By link: the flows that a link which is down had at the last rest. `share` includes them."""
        self.share = share
        self.lower, self.upper = lower, upper
        """The bounds in force: they close on any entry of x that must be held."""
        self.tol = 0.0
        """The residual below which this node counts as settled."""

    @property
    def lam(self) -> Array:
        """One row of prices for each live neighbour."""
        return np.array([frame.lam for frame in self.frames if frame]).reshape(self.degree, len(self.share))

    @property
    def z(self) -> Array:
        """One row of z for each live neighbour."""
        return np.array([frame.z for frame in self.frames if frame]).reshape(self.degree, len(self.share))

    @property
    def lam_x(self) -> Array:
        """At an agent: the sum of its live proxies' multipliers on x."""
        total = np.zeros(len(self.lower))
        for frame in self.frames:
            if frame and frame.lam_x:
                total[: len(frame.lam_x)] += frame.lam_x
        return total

    @property
    def x(self) -> Array:
        """At a proxy: its agents' x, joined."""
        x = self.lower.copy()  # which is where the x of an agent with no live link is held
        for neighbour, frame in zip(self._neighbours, self.frames, strict=True):
            if frame and frame.x:
                x[neighbour.offset : neighbour.offset + neighbour.parts] = frame.x
        return x
