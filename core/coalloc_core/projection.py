"""The point of a node's own feasible set that is nearest to a target."""

import numpy as np

from coalloc_core.local import PrivateRows
from coalloc_core.matrices import Entries, scaled
from coalloc_core.models import Array, Matrix
from coalloc_core.solvers.checked import Checked
from coalloc_core.solvers.program import Program


class Projection:
    """Onto the bounds and the private rows, in the metric of a diagonal."""

    def __init__(self, size: Array) -> None:
        self._size = size
        self._solver = Checked()
        self._rows: PrivateRows | None = None

    def __call__(self, target: Array, metric: Array, rows: PrivateRows | None, lower: Array, upper: Array) -> Array:
        if rows is not None:
            if rows is not self._rows:
                self._rows = rows
                self._unit = rows.units(self._size)
                self._scaled: Matrix = scaled(rows.matrix, 1 / self._unit, self._size)
                self._cones = rows.cones.in_units(self._unit)
            weight = metric * self._size**2
            level = rows.matrix @ target
            least = np.concatenate(((lower - target) / self._size, (rows.lower - level) / self._unit))
            most = np.concatenate(((upper - target) / self._size, (rows.upper - level) / self._unit))
            hessian = Entries.diagonal(weight / weight.max()).matrix()
            move = self._solver.solve(Program(hessian, 0 * target, self._scaled, least, most, cones=self._cones)).x
            if move is not None:
                target = target + move * self._size
        return np.minimum(np.maximum(target, lower), upper)
