"""What scales are read from: a problem's slopes and limits at one point."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coalloc_core.cones import Cones
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask


@dataclass(frozen=True, eq=False)
class Sketch:
    x: Array
    lower: Array
    upper: Array
    gradient: Array
    curvature: Array
    """The diagonal of the cost's Hessian."""
    slack: Mask
    """The entries that make up for a row with a penalty."""

    shared: Entries
    use: Array
    offset: Array
    """The shared rows are use + offset ≤ 0, or = 0."""
    equality: Mask
    series: Collection[list[int]]
    """The places of the shared rows that are steps of one series."""

    private: Entries
    least: Array
    most: Array
    """The private rows hold after a move with least ≤ private·move ≤ most."""
    cones: Cones

    whole_team: bool
    """Otherwise it shows one node, and the others may take over its part of any shared row."""

    @property
    def excess(self) -> Array:
        return self.use + self.offset

    def best_move(self, gradient: Array, curvature: Array) -> Array:
        """Where each entry would go at these costs if no row held it back."""
        unbounded = -np.where(gradient != 0, gradient / curvature, 0.0)
        return np.clip(unbounded, self.lower - self.x, self.upper - self.x)

    def without(self, held: Mask, move: Array) -> Self:
        """With the `held` entries moved, and then taken out of the costs and the rows."""
        move = np.where(held, move, 0.0)
        x = self.x + move
        level = self.private.dot(move)
        return replace(
            self,
            x=x,
            lower=np.where(held, x, self.lower),
            upper=np.where(held, x, self.upper),
            gradient=np.where(held, 0.0, self.gradient),
            curvature=np.where(held, 0.0, self.curvature),
            shared=self.shared.where(~held[self.shared.column]),
            use=self.use + self.shared.dot(move),
            private=self.private.where(~held[self.private.column]),
            least=self.least - level,
            most=self.most - level,
        )


def positive(values: Array, fallback: Array | float) -> Array:
    return np.where(np.isfinite(values) & (values > 0), values, fallback)


def typical(values: Array) -> float:
    """The median of those that are positive and finite, or 1 if none is."""
    usable = np.sort(values[np.isfinite(values) & (values > 0)])
    middle = len(usable) // 2
    return float(usable[middle] + usable[~middle]) / 2 if len(usable) else 1.0


def evened(quantity: Array, series: Iterable[list[int]]) -> Array:
    """The steps of a series share a unit, so one whose limit happens to be near zero takes its size from the rest."""
    for places in series:
        if quantity[places].any():
            quantity[places] = np.maximum(quantity[places], 0.1 * typical(quantity[places]))
    return quantity
