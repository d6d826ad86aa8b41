"""What private rows say of magnitudes.

An *inner* entry, such as a battery's energy or a piecewise cost's, is in private rows and in no shared one. It lends
its cost to the parts that it is tied to, and takes its size and gradient from them.
"""

import numpy as np

from coalloc_core.models import Array, Mask, array
from coalloc_core.scaling.sketch import Sketch

HOPS = 8
"""An inner entry that is more private rows than this from any shared one keeps the sizes that its bounds give it."""
FILLING = 0.125
"""A stock takes about this share of its steps to fill. If it were sized by one step, its anchor would hold it back."""
TIE_BREAK = 1e-3
"""A term of a cost that is this small beside the other forces on its part only breaks ties, and sets no scale."""


class Ties:
    def __init__(self, sketch: Sketch) -> None:
        self._sketch = sketch
        self._rows = rows = sketch.private
        self._unmet = np.maximum(sketch.least, -sketch.most).clip(min=0.0)
        in_shared_row = sketch.shared.column_sums() > 0
        self._inner = ~in_shared_row & (rows.column_sums(rows.weight) > 0)
        # Where no part of a node is in a shared row, there is nobody to lend to or to take from.
        reached = in_shared_row
        for _ in range(HOPS):
            reached = reached | (rows.column_sums((rows.row_sums(reached[rows.column]) > 0)[rows.row]) > 0)
        self._inner &= reached
        self.reached = reached
        """The entries whose sizes follow from the shared rows."""

    def _row_means(self, terms: Array, counted: Mask) -> Array:
        return self._rows.row_sums(np.where(counted, terms, 0.0)) / np.maximum(self._rows.row_sums(counted), 1)

    def _column_means(self, terms: Array, counted: Mask) -> Array:
        return self._rows.column_sums(np.where(counted, terms, 0.0)) / np.maximum(self._rows.column_sums(counted), 1)

    def costs(self) -> tuple[Array, Array]:
        """The gradient and the curvature, with the inner entries' moved to the other parts of their rows."""
        rows, inner = self._rows, self._inner
        gradient, curvature = self._sketch.gradient, self._sketch.curvature
        lends = (inner & ((gradient != 0) | (curvature > 0)))[rows.column]
        price = self._row_means(-gradient[rows.column] / rows.value, lends)
        bend = self._row_means(curvature[rows.column] / rows.value**2, lends)
        borrows = (rows.row_sums(lends) > 0)[rows.row]
        force = price[rows.row] * rows.value
        slope = np.copysign(self._column_means(np.abs(force), borrows), rows.column_sums(force))
        borrowed = self._column_means(bend[rows.row] * rows.value**2, borrows)
        return np.where(inner, 0.0, gradient + slope), np.where(inner, 0.0, curvature + borrowed)

    def demands(self) -> Array:
        """How far each entry must move from the start for the private rows to hold, if a row's terms all move alike."""
        rows = self._rows
        direct = rows.column_most((self._unmet / rows.row_sums())[rows.row] / rows.weight)
        passed = rows.row_most(rows.weight * (direct * self._inner)[rows.column]) * (
            self._sketch.least == self._sketch.most
        )
        return np.where(direct > 0, direct, rows.column_most(passed[rows.row] / rows.weight))

    def spread(self, size: Array, gradient: Array) -> tuple[Array, Array]:
        """Sizes and gradients, with those of the inner entries taken from the rest."""
        rows, unknown, start = self._rows, self._inner, self._sketch
        width = start.upper - start.lower
        build_up = self._build_up()
        for _ in range(HOPS if unknown.any() else 0):
            known = ~unknown[rows.column]
            moved = rows.row_sums(known * rows.weight * size[rows.column])
            price = self._row_means(gradient[rows.column] / rows.weight, known)
            told = (moved > 0)[rows.row]
            found = unknown & (rows.column_sums(told) > 0)
            reach = np.maximum(
                build_up * self._column_means(moved[rows.row] / rows.weight, told), 0.1 * np.abs(start.x)
            )
            size = np.where(found, np.where(width > 0, np.minimum(reach, width), reach), size)
            own = np.abs(start.gradient) + start.curvature * size
            passed_on = self._column_means(price[rows.row] * rows.weight, told)
            gradient = np.where(found, np.where(own > TIE_BREAK * passed_on, own, passed_on), gradient)
            unknown = unknown & ~found
        return size, gradient

    def _build_up(self) -> Array:
        """How many steps' flows each entry holds. A stock is one of a chain of inner entries that equalities join."""
        rows, sketch = self._rows, self._sketch
        chain = rows.where(self._inner[rows.column] & (sketch.least == sketch.most)[rows.row]).column_groups()
        return array(np.maximum(FILLING * np.bincount(chain)[chain], 1.0))

    def quantities(self, size: Array) -> Array:
        total = self._rows.row_sums(self._rows.weight * size[self._rows.column]) + self._unmet
        return np.where(total > 0, total, 1.0)
