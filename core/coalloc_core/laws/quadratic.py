"""The local minimisation of `admm` where the cost is quadratic and the use is affine, in one linear solve.

With v = (λ, x), the conditions for a minimum are that g = B·v + c + springs∘v − forces vanishes wherever v is off its
bounds, and points inwards wherever it is on one. Which entries are on a bound seldom changes from step to step.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.heard import Heard
from coalloc_core.laws.base import Setting
from coalloc_core.models import Array

TRIES = 5
MOST_FACES = 16


class _Face(NamedTuple):
    """For one choice of free entries."""

    block: Array
    diagonal: Array  # a view of `block`
    bare_diagonal: list[float]
    columns: Array


class QuadraticStep:
    def __init__(self, setting: Setting, hessian: Array, anchor: Array) -> None:
        rows, zero = setting.rows, setting.problem.at(np.zeros(len(anchor)))
        self._rows, self._least_price = rows, setting.least_price.tolist()
        self._matrix = np.block([[np.zeros((rows, rows)), -zero.jacobian], [zero.jacobian.T, hessian]])
        self._constant = np.concatenate((-zero.use, zero.gradient))
        self._anchor = [0.0] * rows + (anchor + 1e-12 * hessian.diagonal()).tolist()
        self._weight = [0.0] * rows + (anchor / setting.gradient).tolist()
        self._faces: dict[tuple[int, ...], _Face] = {}
        self._given: tuple[Array | None, Array | None] = (None, None)

    def _take(self, heard: Heard) -> None:
        self._given = (heard.share, heard.lower)
        self._offset = (self._constant - np.concatenate((heard.share, 0 * self._constant[self._rows :]))).tolist()
        self._lower = self._least_price + heard.lower.tolist()
        self._upper = [np.inf] * self._rows + heard.upper.tolist()

    def _face(self, free: tuple[int, ...]) -> _Face:
        if len(self._faces) >= MOST_FACES:
            self._faces.clear()
        columns = self._matrix.take(free, 1)
        block = columns.take(free, 0)
        diagonal = block.reshape(-1)[:: len(free) + 1]
        bare = [entry + self._anchor[index] for entry, index in zip(diagonal.tolist(), free, strict=True)]
        self._faces[free] = face = _Face(block, diagonal, bare, columns)
        return face

    def solve(
        self, last: list[float], springs: list[float], forces: list[float], heard: Heard
    ) -> tuple[list[float], float] | None:
        """The new (λ, x) and its error in stationarity; or None if a few guesses of the active bounds all fail."""
        if self._given[0] is not heard.share or self._given[1] is not heard.lower:
            self._take(heard)
        lower, upper, offset, everything = self._lower, self._upper, self._offset, range(len(last))
        v = [lower[i] if last[i] < lower[i] else upper[i] if last[i] > upper[i] else last[i] for i in everything]
        fixed = None
        for _ in range(TRIES):
            product = self._matrix.dot(v).tolist()
            pull = [forces[i] - product[i] - offset[i] - springs[i] * v[i] for i in everything]
            if fixed is None:
                fixed = {i for i in everything if (v[i] <= lower[i] if pull[i] < 0 else v[i] >= upper[i])}
            free = tuple([i for i in everything if i not in fixed])
            if not free:
                return (v, 0.0) if v == last else None
            face = self._faces.get(free) or self._face(free)
            face.diagonal[:] = [bare + springs[i] for bare, i in zip(face.bare_diagonal, free, strict=True)]
            # Solving for the change, not for v itself, leaves no rounding error at a fixed point.
            change = np.linalg.solve(face.block, [pull[i] for i in free])
            new, error, wrong = v.copy(), 0.0, set()
            for i, step in zip(free, change.tolist(), strict=True):
                new[i] += step
                if not lower[i] <= new[i] <= upper[i]:
                    v[i] = lower[i] if new[i] < lower[i] else upper[i]
                    wrong.add(i)
                elif abs(step) * self._weight[i] > error:
                    error = abs(step) * self._weight[i]
            if fixed and not wrong:
                relief = face.columns.dot(change).tolist()
                wrong = {i for i in fixed if (v[i] < upper[i] if pull[i] > relief[i] else v[i] > lower[i])}
            if not wrong:
                return new, error
            fixed ^= wrong
        return None
