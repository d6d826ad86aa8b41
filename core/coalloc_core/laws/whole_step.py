"""`admm`'s local minimisation with the node's whole numbers, by DAQP's branch and bound.

Each whole part chooses between two neighbouring values. Between those its own curvature, and the penalty of any row
that it alone touches, are exactly a straight line, which keeps the search tree small.
"""

import numpy as np

from coalloc_core.laws.base import Setting
from coalloc_core.laws.local_model import LocalModel, Pull
from coalloc_core.laws.subproblem import Solution
from coalloc_core.local import Point, breach
from coalloc_core.matrices import dense
from coalloc_core.models import Array, Mask
from coalloc_core.solvers.daqp import TwoValued
from coalloc_core.solvers.program import Program

FLAT = 1e-3
"""The curvature that is left on a straightened part, since the solver needs some. With 1e-5, rounding makes it
take sound branches for infeasible, and one step in a hundred is wrong."""
FEW = 3
"""Up to this many parts with more than two values are searched over a window, and not only rounded up or down."""
WINDOW_BITS = 4


class WholeStep:
    def __init__(self, setting: Setting) -> None:
        problem = setting.problem
        assert problem.integer is not None and problem.constant_hessian is not None
        self._setting, self._whole, self._hessian = setting, problem.integer, problem.constant_hessian
        self._general = self._whole & (problem.upper - problem.lower > 1.5)
        jacobian = dense(problem.at(setting.start).jacobian)
        lone = (np.count_nonzero(jacobian, axis=1) == 1) & jacobian[:, self._whole].any(axis=1)
        self._lone, self._others = jacobian * lone[:, None], jacobian * ~lone[:, None]
        self._full, self._reduced = LocalModel(setting, self._whole), LocalModel(setting, self._whole)

    def solve(self, x: Array, pull: Pull, lower: Array, upper: Array) -> Solution:
        """If the search finds nothing in time, x stays as it is."""
        setting, whole = self._setting, self._whole
        lower, upper = np.where(whole, np.ceil(lower - 1e-9), lower), np.where(whole, np.floor(upper + 1e-9), upper)
        point, low, found = setting.problem.at(x), lower, None
        if self._general.any():
            relaxed = self._full.minimise(point, self._hessian, pull, lower, upper).x
            low = np.where(self._general, np.clip(np.floor(relaxed), lower, np.maximum(upper - 1, lower)), lower)
        if not 0 < self._general.sum() <= FEW:
            found = self._between(point, pull, low, np.where(whole, np.minimum(low + 1, upper), upper))
        if found is None and self._general.any():
            found = self._within_window(point, pull, np.maximum(low + 1 - 2 ** (WINDOW_BITS - 1), lower), lower, upper)
        if found is not None:
            new = np.clip(x + found[: len(x)] * setting.size, lower, upper)
            x = np.where(whole, new.round() + 0.0, new)
        use = point.use + point.jacobian @ (x - point.x)
        residual = max(breach(setting.problem.private_rows(x), x, setting.size), np.abs(x - x.round())[whole].max())
        return Solution(x, setting.project(pull.price + pull.rho * use), use, residual)

    def _between(self, point: Point, pull: Pull, low: Array, high: Array) -> Array | None:
        raw = pull.price + pull.rho * (point.use + self._lone @ np.where(self._whole, low - point.x, 0.0))
        at_low = self._setting.row_costs(raw, pull.rho)
        at_high = self._setting.row_costs(raw + pull.rho * self._lone.sum(axis=1), pull.rho)
        secant = (at_high - at_low) @ (self._lone != 0)
        point = point._replace(gradient=point.gradient + secant, jacobian=self._others)
        program = self._reduced.program(point, self._hessian, pull, low, high)
        choices = np.zeros(len(program.gradient), bool)
        choices[: len(low)] = self._whole & (low < high)
        return TwoValued().solve(_straightened(program, choices)).x

    def _within_window(self, point: Point, pull: Pull, base: Array, lower: Array, upper: Array) -> Array | None:
        """Each part with more than two values is `base` plus a number written in bits."""
        size, general = self._setting.size, np.flatnonzero(self._general)
        hessian, gradient, matrix, floor, ceiling, *_ = self._full.program(point, self._hessian, pull, lower, upper)
        count, bits = len(gradient), WINDOW_BITS * len(general)
        sums = np.hstack(
            (
                np.eye(count)[general] * size[general, None],
                -np.kron(np.eye(len(general)), 2.0 ** np.arange(WINDOW_BITS)[::-1]),
            )
        )
        level = (base - point.x)[general]
        program = Program(
            np.pad(dense(hessian), (0, bits)),
            np.pad(gradient, (0, bits)),
            np.vstack((np.pad(matrix, ((0, 0), (0, bits))), sums)),
            np.concatenate((floor[:count], np.zeros(bits), floor[count:], level)),
            np.concatenate((ceiling[:count], np.ones(bits), ceiling[count:], level)),
        )
        choices = np.arange(count + bits) >= count
        choices[: len(size)] = self._whole & ~self._general & (lower < upper)
        return TwoValued().solve(_straightened(program, choices)).x


def _straightened(program: Program, choices: Mask) -> Program:
    """At either of its two values a and b, d² equals (a + b)·d less a constant."""
    hessian, gradient = dense(program.hessian), program.gradient.copy()
    alone = np.flatnonzero(choices & (np.count_nonzero(hessian, axis=1) <= 1))
    width = program.upper[alone] - program.lower[alone]
    spare = hessian[alone, alone] - FLAT / width**2
    hessian[alone, alone] -= spare
    gradient[alone] += spare * (program.lower[alone] + program.upper[alone]) / 2
    return program._replace(gradient=gradient, whole=choices)
