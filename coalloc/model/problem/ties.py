"""What private rows say of magnitudes.

An *inner* entry, such as a battery's energy or a piecewise cost's, is in private rows and in no shared one. It lends
its cost to the parts that it is tied to, and takes its size and gradient from them.
"""

import numpy as np

from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask

HOPS = 8
"""An inner entry that is more private rows than this from any shared one keeps the sizes that its bounds give it."""


class Ties:
    def __init__(self, problem: Problem, start: Evaluation, in_shared_row: Mask) -> None:
        self._rows = rows = Entries.of(start.jacobian[start.shared :])
        self._start, self._equality = start, problem.all_equality[start.shared :]
        self._unmet = problem.violations(start.all_excess)[start.shared :]
        self._inner = ~in_shared_row & (rows.column_sums(rows.weight) > 0)
        # Where no part of a node is in a shared row, there is nobody to lend to or to take from.
        reached = in_shared_row
        for _ in range(HOPS):
            reached = reached | (rows.column_sums((rows.row_sums(reached[rows.column]) > 0)[rows.row]) > 0)
        self._inner &= reached

    def _row_means(self, terms: Array, counted: Mask) -> Array:
        return self._rows.row_sums(np.where(counted, terms, 0.0)) / np.maximum(self._rows.row_sums(counted), 1)

    def _column_means(self, terms: Array, counted: Mask) -> Array:
        return self._rows.column_sums(np.where(counted, terms, 0.0)) / np.maximum(self._rows.column_sums(counted), 1)

    def costs(self, gradient: Array, curvature: Array) -> tuple[Array, Array]:
        """The gradient and the curvature, with the inner entries' moved to the other parts of their rows."""
        rows, inner = self._rows, self._inner
        lends = (inner & ((gradient != 0) | (curvature > 0)))[rows.column]
        price = self._row_means(-gradient[rows.column] / rows.value, lends)
        bend = self._row_means(curvature[rows.column] / rows.value**2, lends)
        borrows, force = (rows.row_sums(lends) > 0)[rows.row], price[rows.row] * rows.value
        slope = np.copysign(self._column_means(np.abs(force), borrows), rows.column_sums(force))
        borrowed = self._column_means(bend[rows.row] * rows.value**2, borrows)
        return np.where(inner, 0.0, gradient + slope), np.where(inner, 0.0, curvature + borrowed)

    def demands(self) -> Array:
        """How far each entry must move from the start for the private rows to hold, if all in a row move alike."""
        rows = self._rows
        direct = rows.column_most((self._unmet / rows.row_sums(rows.weight))[rows.row])
        passed = rows.row_most(rows.weight * (direct * self._inner)[rows.column]) * self._equality
        return np.where(direct > 0, direct, rows.column_most(passed[rows.row] / rows.weight))

    def spread(self, size: Array, gradient: Array, width: Array, curvature: Array) -> tuple[Array, Array]:
        """Sizes and gradients, with those of the inner entries taken from the rest."""
        rows, unknown, start = self._rows, self._inner, self._start
        for _ in range(HOPS if unknown.any() else 0):
            known = ~unknown[rows.column]
            moved = rows.row_sums(known * rows.weight * size[rows.column])
            price = self._row_means(gradient[rows.column] / rows.weight, known)
            told = (moved > 0)[rows.row]
            found = unknown & (rows.column_sums(told) > 0)
            reach = np.maximum(self._column_means(moved[rows.row] / rows.weight, told), 0.1 * np.abs(start.x))
            size = np.where(found, np.where(width > 0, np.minimum(reach, width), reach), size)
            own = np.abs(start.gradient) + curvature * size
            gradient = np.where(
                found, np.where(own > 0, own, self._column_means(price[rows.row] * rows.weight, told)), gradient
            )
            unknown = unknown & ~found
        return size, gradient

    def quantities(self, size: Array) -> Array:
        total = self._rows.row_sums(self._rows.weight * size[self._rows.column]) + self._unmet
        return np.where(total > 0, total, 1.0)
