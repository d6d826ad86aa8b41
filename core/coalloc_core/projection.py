"""A node's own feasible set: how far a point is outside it, and the nearest point inside."""

import numpy as np

from coalloc_core.local import PrivateRows
from coalloc_core.models import Array
from coalloc_core.solvers.daqp import ActiveSet
from coalloc_core.solvers.program import Program


def breach(rows: PrivateRows | None, x: Array, size: Array) -> float:
    """The worst violation of a private row, relative to the row's typical terms."""
    if rows is None:
        return 0.0
    level = rows.matrix @ x
    broken = np.maximum(level - rows.upper, rows.lower - level)
    return float((broken / (np.abs(rows.matrix) @ (np.abs(x) + size) + 1e-300)).max(initial=0.0))


class Projection:
    """The point within the bounds and the private rows that is nearest to a target, in the metric of a diagonal."""

    def __init__(self, size: Array) -> None:
        self._size = size
        self._solver = ActiveSet()
        self._rows: PrivateRows | None = None
        self._scaled = np.zeros((0, len(size)))

    def __call__(self, target: Array, metric: Array, rows: PrivateRows | None, lower: Array, upper: Array) -> Array:
        if rows is not None:
            if rows is not self._rows:
                self._rows = rows
                self._scaled = rows.matrix * self._size
            weight = metric * self._size**2
            level = rows.matrix @ target
            least = np.concatenate(((lower - target) / self._size, rows.lower - level))
            most = np.concatenate(((upper - target) / self._size, rows.upper - level))
            move = self._solver.solve(Program(np.diag(weight / weight.max()), 0 * target, self._scaled, least, most)).x
            if move is not None:
                target = target + move * self._size
        return np.minimum(np.maximum(target, lower), upper)
