"""The quadratic model of `admm`'s local problem around a point, written as a QP in typical sizes.

An equality row adds (m + G·u)²/(2G) to the objective. An inequality row gets a variable t of its own, which costs
G·t²/2 and must be at least u + m/G. So the Hessian stays diagonal wherever the cost's and the equalities' are.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.laws.base import Setting
from coalloc_core.local import Point, PrivateRows
from coalloc_core.models import Array
from coalloc_core.qp import Qp

ANCHOR = 1e-2
"""A part whose cost is flatter than this, in typical curvatures, is pulled towards its last value to make it up.
Without that, linear costs jump between corners for thousands of rounds. The pull vanishes at a fixed point."""
LEAST_ANCHOR = 1e-7


class Pull(NamedTuple):
    """What the links ask of a node: m and G per row, S and S·w per part."""

    price: Array
    impedance: Array
    spring: Array
    spring_force: Array


class Step(NamedTuple):
    x: Array
    on_bounds: Array
    on_rows: Array
    """The multipliers of the bounds and of the private rows, in the problem's own units."""
    drag: float
    """The anchor's force, relative to a typical gradient."""


class LocalModel:
    def __init__(self, setting: Setting) -> None:
        self._setting, self._qp = setting, Qp()
        self._money = float(np.median(setting.gradient * setting.size))
        self._typical = setting.gradient / setting.size
        self._equality = np.isinf(setting.least_price)
        self._laid_out = False
        self._hessian: Array | None = None

    def _take_rows(self, jacobian: Array, rows: PrivateRows | None) -> None:
        """Lay the QP out as (x, t), with the private rows above those of t."""
        size, touched = self._setting.size, jacobian.any(axis=1)
        self._equal, self._open = np.flatnonzero(touched & self._equality), np.flatnonzero(touched & ~self._equality)
        self._equal_rows = jacobian[self._equal] * size
        self._quantity = np.abs(jacobian[self._open]) @ size
        private = np.zeros((0, len(size))) if rows is None else rows.matrix * size
        self._matrix = np.zeros((len(private) + len(self._open), len(size) + len(self._open)))
        self._matrix[:, : len(size)] = np.vstack((private, jacobian[self._open] * size / self._quantity[:, None]))
        self._matrix[len(private) :, len(size) :] = -np.eye(len(self._open))
        self._no_limit, self._laid_out = np.full(len(self._open), np.inf), True

    def _take_hessian(self, hessian: Array) -> None:
        unit = np.sqrt(self._typical)
        relative = hessian / np.outer(unit, unit)
        coupled = np.count_nonzero(relative, axis=1) > 1
        curvature = relative.diagonal().copy()
        if coupled.any():
            curvature[coupled] = np.linalg.eigvalsh(relative[coupled][:, coupled])[0]
        self._hessian, self._lacking = hessian, (ANCHOR - curvature) * self._typical
        self._scaled = hessian * np.outer(self._setting.size, self._setting.size)

    def minimise(self, point: Point, hessian: Array, pull: Pull, lower: Array, upper: Array) -> Step:
        setting, x = self._setting, point.x
        size, parts, rows = setting.size, len(x), setting.problem.private_rows(x)
        if not self._laid_out or setting.problem.constant_hessian is None:
            self._take_rows(point.jacobian, rows)
        if hessian is not self._hessian:
            self._take_hessian(hessian)
        raw, count = pull.price + pull.impedance * point.use, parts + len(self._open)
        anchor = np.maximum(self._lacking - pull.spring, LEAST_ANCHOR * self._typical)

        curvature, slope = np.zeros((count, count)), np.zeros(count)
        curvature[:parts, :parts] = self._scaled
        slope[:parts] = (point.gradient + pull.spring * x - pull.spring_force) * size
        if len(self._equal):
            curvature[:parts, :parts] += (self._equal_rows.T * pull.impedance[self._equal]) @ self._equal_rows
            slope[:parts] += raw[self._equal] @ self._equal_rows
        diagonal, stiffness = curvature.reshape(-1)[:: count + 1], pull.impedance[self._open] * self._quantity
        diagonal[:parts] += (pull.spring + anchor) * size * size + 1e-12 * diagonal[:parts]
        diagonal[parts:] = stiffness * self._quantity

        least, most = [(lower - x) / size, -self._no_limit], [(upper - x) / size, self._no_limit]
        if rows is not None:
            level = rows.matrix.dot(x)
            least.append(rows.lower - level)
            most.append(rows.upper - level)
        floor, ceiling = np.concatenate((*least, least[1])), np.concatenate((*most, -raw[self._open] / stiffness))
        found = self._qp.solve(curvature / self._money, slope / self._money, self._matrix, floor, ceiling)
        if found is None:
            return Step(x, 0 * x, np.zeros(len(self._matrix) - len(self._open)), np.inf)

        move, multipliers = found.move[:parts] * size, found.multipliers * self._money
        on_bounds = multipliers[:parts] / size
        new = np.where(on_bounds, np.where(on_bounds > 0, upper, lower), np.minimum(np.maximum(x + move, lower), upper))
        drag = float(np.abs(anchor * move / setting.gradient).max())
        return Step(new, on_bounds, multipliers[count : len(multipliers) - len(self._open)], drag)
