"""The quadratic model of `admm`'s local problem around a point, written as a QP in typical sizes.

An equality row adds (m + G·u)²/(2G) to the objective. An inequality row gets a variable t of its own, which costs
G·t²/2 and must be at least u + m/G. So the Hessian stays diagonal wherever the cost's and the equalities' are.
A row with a penalty gets a t too, and for each of its limits a slack s ≥ 0 that costs the penalty, and adds to t.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.laws.base import Setting
from coalloc_core.local import Point, PrivateRows
from coalloc_core.models import Array, Mask
from coalloc_core.solvers.daqp import ActiveSet
from coalloc_core.solvers.program import Program

ANCHOR = 1e-4
"""A part whose cost is flatter than this, in typical curvatures, is pulled towards its last value to make it up.
The solver needs some curvature. A pull of 1e-2 slows choices between near-equal costs by half or more."""
LEAST_ANCHOR = 1e-7
PIVOT = 1e-10
"""Of each diagonal entry, added so that a very stiff row cannot make the Hessian singular."""
FAR = 1e200
"""Puts a part whose bound is active exactly on it, where rounding would leave it just inside."""


class Pull(NamedTuple):
    """What the links ask of a node: m and G per row, S and S·w per part."""

    price: Array
    rho: Array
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
    """The QP's variables are the move from the point, t and s. Its rows are the private ones, then those of t."""

    def __init__(self, setting: Setting, unanchored: Mask | None = None) -> None:
        self._setting = setting
        self._solver = ActiveSet()
        size = setting.size
        self._money, typical = float(np.median(setting.gradient * size)), setting.gradient / size
        self._least_anchor, self._unit = LEAST_ANCHOR * typical, np.sqrt(np.outer(typical, typical))
        self._wanted = ANCHOR * typical if unanchored is None else ANCHOR * typical * ~unanchored
        self._per_force, self._per_stiffness = size / self._money, np.outer(size, size) / self._money
        self._soft = np.isfinite(setting.most_price)
        self._equality = setting.equality & ~self._soft
        self._given: tuple[Array | None, ...] = (None,) * 4

    def _take_rows(self, jacobian: Array, rows: PrivateRows | None) -> None:
        size, touched = self._setting.size, jacobian.any(axis=1)
        self._equal, self._open = (touched & self._equality).nonzero()[0], (touched & ~self._equality).nonzero()[0]
        self._equal_rows, open_rows = jacobian[self._equal] * size, jacobian[self._open] * size
        self._quantity, parts, extra = abs(open_rows).sum(axis=1), len(size), len(self._open)
        self._pinned = self._setting.equality[self._open]
        self._slack_row, side = np.nonzero(np.stack([self._soft[self._open], self._pinned], axis=1))
        self._slack_sign = 1.0 - 2.0 * side
        count = parts + extra + len(side)
        self._private = slice(count, count + (0 if rows is None else len(rows.matrix)))
        self._matrix = np.zeros((self._private.stop - count + extra, count))
        self._floor, self._ceiling = np.full((2, self._private.stop + extra), [[-np.inf], [np.inf]])
        first = len(self._matrix) - extra
        self._matrix[first:, :parts] = open_rows / self._quantity[:, None]
        self._matrix[first:, parts : parts + extra] = -np.eye(extra)
        self._slacks = np.arange(parts + extra, count)
        self._matrix[first + self._slack_row, self._slacks] = -self._slack_sign
        self._floor[self._slacks] = 0.0
        if rows is not None:
            self._matrix[:first, :parts] = rows.matrix * size
            self._floor[self._private], self._ceiling[self._private] = rows.lower, rows.upper

    def _take_hessian(self, hessian: Array) -> None:
        coupled, curvature = np.count_nonzero(hessian, axis=1) > 1, hessian.diagonal().copy()
        if coupled.any():
            flattest = np.linalg.eigvalsh((hessian / self._unit)[coupled][:, coupled])[0]
            curvature[coupled] = flattest * self._unit.diagonal()[coupled]
        self._lacking, self._scaled = self._wanted - curvature, hessian * self._per_stiffness

    def program(self, point: Point, hessian: Array, pull: Pull, lower: Array, upper: Array) -> Program:
        setting, x, (last_hessian, last_jacobian, last_lower, last_upper) = self._setting, point.x, self._given
        parts, rows = len(x), setting.problem.private_rows(x)
        if hessian is not last_hessian:
            self._take_hessian(hessian)
        if last_jacobian is None or setting.problem.constant_hessian is None:
            self._take_rows(point.jacobian, rows)
            last_lower = None
        if lower is not last_lower or upper is not last_upper:
            self._floor[:parts], self._ceiling[:parts] = lower / setting.size, upper / setting.size
        self._given, count = (hessian, point.jacobian, lower, upper), self._private.start
        self._anchor = np.maximum(self._lacking - pull.spring, self._least_anchor)
        raw = pull.price + pull.rho * point.use

        curvature, slope, here = np.zeros((count, count)), np.zeros(count), np.zeros(len(self._floor))
        curvature[:parts, :parts], here[:parts] = self._scaled, x / setting.size
        slope[:parts] = (point.gradient + pull.spring * x - pull.spring_force) * self._per_force
        if len(self._equal):
            stiff = self._equal_rows.T * (pull.rho[self._equal] / self._money)
            curvature[:parts, :parts] += stiff.dot(self._equal_rows)
            slope[:parts] += (raw[self._equal] / self._money).dot(self._equal_rows)
        diagonal = curvature.reshape(-1)[:: count + 1]
        diagonal[:parts] += (pull.spring + self._anchor) * self._per_stiffness.diagonal() + PIVOT * diagonal[:parts]
        if rows is not None:
            here[self._private] = rows.matrix.dot(x)
        floor, ceiling = self._floor - here, self._ceiling - here
        if len(self._open):
            stiffness = pull.rho[self._open] * self._quantity
            diagonal[parts : parts + len(stiffness)] = stiffness * self._quantity / self._money
            ceiling[self._private.stop :] = -raw[self._open] / stiffness
        if len(self._slacks):
            floor[self._private.stop :] = np.where(self._pinned, ceiling[self._private.stop :], -np.inf)
            row, per_force = self._open[self._slack_row], self._quantity[self._slack_row] / self._money
            penalty = setting.most_price[row]
            self._last_slack = np.maximum(self._slack_sign * raw[row] - penalty, 0.0) / stiffness[self._slack_row]
            diagonal[self._slacks] = ANCHOR * setting.usual_price[row] * per_force
            slope[self._slacks] = penalty * per_force - diagonal[self._slacks] * self._last_slack
        return Program(curvature, slope, self._matrix, floor, ceiling)

    def minimise(self, point: Point, hessian: Array, pull: Pull, lower: Array, upper: Array) -> Step:
        found, x = self._solver.solve(self.program(point, hessian, pull, lower, upper)), point.x
        if found.x is None:
            return Step(x, 0 * x, np.zeros(self._private.stop - self._private.start), np.inf)
        move, on_bounds = found.x[: len(x)] * self._setting.size, found.multipliers[: len(x)]
        new = np.minimum(np.maximum(x + move + FAR * np.sign(on_bounds), lower), upper)
        drag = max(abs(self._anchor * move / self._setting.gradient).tolist())
        if len(self._slacks):
            drag = max(drag, ANCHOR * float(abs(found.x[self._slacks] - self._last_slack).max()))
        return Step(new, on_bounds / self._per_force, found.multipliers[self._private] * self._money, drag)
