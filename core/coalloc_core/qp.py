"""The adapter for DAQP, the dual active-set solver behind every local step.

    minimise ½·dᵀ·hessian·d + gradientᵀd   subject to   lower ≤ (d, matrix·d) ≤ upper

Callers scale their problem so that its entries are near 1, because the tolerances are absolute.
"""

from typing import NamedTuple

import daqp
import numpy as np

from coalloc_core.local import PrivateRows
from coalloc_core.models import Array, Mask

TRIES = ((1e-12, False), (1e-10, False), (1e-8, False), (1e-8, True))
"""The tolerance on the rows, and whether they may be broken. DAQP's default of 1e-6 is more than a node's own
tolerance; but in a corner where several rows meet, rounding alone can look infeasible at the tightest."""
WHOLE_FEASIBILITY = 1e-8
SOFTNESS = 1e-9
SEARCH_SECONDS = 0.25
"""The most that one branch and bound may take. It must stay well below the silence after which a link is dead."""
GOOD_ENOUGH = 1e-5
"""A branch that can gain no more than this is left out. Ties would otherwise all be explored."""
SOFT, EITHER_BOUND = 8, 16  # DAQP's kinds of constraint


class Program(NamedTuple):
    hessian: Array
    gradient: Array
    matrix: Array
    lower: Array
    upper: Array


class Optimum(NamedTuple):
    move: Array
    multipliers: Array
    """One for each bound, then one for each row: positive on an upper side, and negative on a lower one."""


class Qp:
    """Keeps the active set from one solve to the next, for as long as it is given the same matrix."""

    def __init__(self) -> None:
        self._model: daqp.Model | None = None
        self._matrix: Array | None = None

    def solve(self, program: Program) -> Optimum | None:
        """Rows that cannot all hold are broken as little as possible. None if the solver fails even so."""
        hessian, gradient, matrix, lower, upper = program
        if self._model is not None and matrix is self._matrix:
            updated = self._model.update(H=hessian, f=gradient, bupper=upper, blower=lower) >= 0
            if updated and (found := _optimum(self._model)):
                return found
        for tolerance, soft in TRIES:
            self._model, self._matrix = daqp.Model(), matrix if tolerance < 1e-9 else None
            self._model.settings = {"primal_tol": tolerance, "rho_soft": SOFTNESS}
            sense = np.zeros(len(lower), np.intc)
            sense[len(gradient) :] = SOFT * soft
            status, _ = self._model.setup(hessian, gradient, matrix, upper, lower, sense)
            if status >= 0 and (found := _optimum(self._model)):
                return found
        return None


def _optimum(model: daqp.Model) -> Optimum | None:
    move, _, status, details = model.solve()
    return Optimum(move, details["lam"]) if status > 0 else None


def solve_with_choices(program: Program, choices: Mask) -> Array | None:
    """The best d found in time with each of the `choices` on one of its bounds, if there is any."""
    hessian, gradient, matrix, lower, upper = program
    count = len(gradient)
    free, move = _undecided(program, choices)
    kept, level = matrix[:, free].any(axis=1), matrix.dot(move)
    floor, ceiling = lower[count:] - level, upper[count:] - level
    if ((floor > WHOLE_FEASIBILITY) | (ceiling < -WHOLE_FEASIBILITY))[~kept].any():
        return None
    if not free.any():
        return move
    move[free], _, status, _ = daqp.solve(
        np.ascontiguousarray(hessian[free][:, free]),
        (gradient + hessian.dot(move))[free],
        np.ascontiguousarray(matrix[kept][:, free]),
        np.concatenate((upper[:count][free], ceiling[kept])),
        np.concatenate((lower[:count][free], floor[kept])),
        np.concatenate((EITHER_BOUND * choices[free], np.zeros(kept.sum()))).astype(np.intc),
        primal_tol=WHOLE_FEASIBILITY,
        abs_subopt=GOOD_ENOUGH,
        time_limit=SEARCH_SECONDS,
    )
    return move if status > 0 else None


def _undecided(program: Program, choices: Mask) -> tuple[Mask, Array]:
    """The variables that need a search, and the values of the rest.

    A choice is decided if the bound that its cost prefers is also the one that every row prefers. That is most of them.
    """
    hessian, gradient, matrix, lower, upper = program
    count = len(gradient)
    low, high = lower[:count], upper[:count]
    capped, floored, rising, falling = np.isfinite(upper[count:]), np.isfinite(lower[count:]), matrix > 0, matrix < 0
    alone = choices & (np.count_nonzero(hessian, axis=1) <= 1)
    slope = gradient + hessian.diagonal() * (np.where(alone, low, 0.0) + np.where(alone, high, 0.0)) / 2
    down = (alone & (slope >= 0) & ~(floored @ rising | capped @ falling)) | (low == high)
    up = alone & (slope < 0) & ~(capped @ rising | floored @ falling)
    return ~(down | up), np.where(down, low, np.where(up, high, 0.0))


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
        self._size, self._qp = size, Qp()
        self._rows: PrivateRows | None = None
        self._scaled = np.zeros((0, len(size)))

    def __call__(self, target: Array, metric: Array, rows: PrivateRows | None, lower: Array, upper: Array) -> Array:
        if rows is not None:
            if rows is not self._rows:
                self._rows, self._scaled = rows, rows.matrix * self._size
            weight, level = metric * self._size**2, rows.matrix @ target
            least = np.concatenate(((lower - target) / self._size, rows.lower - level))
            most = np.concatenate(((upper - target) / self._size, rows.upper - level))
            if found := self._qp.solve(Program(np.diag(weight / weight.max()), 0 * target, self._scaled, least, most)):
                target = target + found.move * self._size
        return np.minimum(np.maximum(target, lower), upper)
