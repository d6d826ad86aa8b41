"""Matrices whose cost in time and memory follows their nonzeros.

A small one is a NumPy array, which is the quickest to use and spares a node the import of SciPy. A large one is a
sparse array of SciPy's. `@`, `abs`, `.T` and `.diagonal()` work on both; for the rest there is `Entries`.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any, Self

import numpy as np

from coalloc_core.models import Array, Mask, Matrix, Places, array

DENSE_UP_TO = 2**15
"""Rows × columns. Up to here a product with a NumPy array takes no longer than SciPy's overhead alone."""
ROUNDING = 1e-9
"""An eigenvalue this far below zero, on a unit diagonal, is taken for zero."""

Piece = tuple[Places, Places, Array]
"""Rows, columns and values."""
_NOTHING = (np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))


class Entries:
    """A matrix's nonzeros. A sum or an extreme takes a term for each, such as `entries.weight * x[entries.column]`."""

    __slots__ = ("column", "row", "shape", "value")

    def __init__(self, row: Places, column: Places, value: Array, shape: tuple[int, int]) -> None:
        self.row = row
        self.column = column
        self.value = value
        self.shape = shape

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        if isinstance(matrix, np.ndarray):
            row, column = matrix.nonzero()
            return cls(row, column, matrix[row, column], matrix.shape)
        if matrix.format == "csc":
            return cls._compressed(matrix, matrix.shape[::-1]).T
        return cls._compressed(matrix.tocsr(), matrix.shape)

    @classmethod
    def _compressed(cls, matrix: Any, shape: tuple[int, int]) -> Self:
        """SciPy's own conversion checks the matrix anew, which takes several times as long on a small one."""
        row = np.arange(shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])
        return cls(row, matrix.indices.astype(np.intp), matrix.data, shape).where(matrix.data != 0)

    @classmethod
    def diagonal(cls, values: Array) -> Self:
        places = np.arange(len(values))
        return cls(places, places, values, (len(values), len(values)))

    @classmethod
    def gathered(cls, pieces: Iterable[Piece], shape: tuple[int, int]) -> Self:
        """Entries at one place add up once they are made a matrix."""
        rows, columns, values = zip(_NOTHING, *pieces, strict=True)
        return cls(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), shape)

    @classmethod
    def none(cls, height: int, width: int) -> Self:
        return cls(*_NOTHING, (height, width))

    @classmethod
    def stacked(cls, blocks: Sequence["Entries"], width: int) -> Self:
        """The rows of each block in turn."""
        firsts = [0, *accumulate(block.shape[0] for block in blocks)]
        return cls.gathered(map(Entries.placed, blocks, firsts), (firsts[-1], width))

    def placed(self, rows: Places | int = 0, columns: Places | int = 0) -> Piece:
        """As a piece of a larger matrix: at these rows and columns, or from this row and this column on."""
        row = rows[self.row] if isinstance(rows, np.ndarray) else self.row + rows
        column = columns[self.column] if isinstance(columns, np.ndarray) else self.column + columns
        return row, column, self.value

    @property
    def weight(self) -> Array:
        return np.abs(self.value)

    @property
    def T(self) -> Self:
        return type(self)(self.column, self.row, self.value, self.shape[::-1])

    def __abs__(self) -> Self:
        return type(self)(self.row, self.column, self.weight, self.shape)

    def __len__(self) -> int:
        return len(self.value)

    def dot(self, x: Array) -> Array:
        return self.row_sums(self.value * x[self.column])

    def bulk(self, x: Array) -> Array:
        """Per row: the sum of the magnitudes of the terms in `dot`."""
        return self.row_sums(np.abs(self.value * x[self.column]))

    def widened(self, width: int) -> Self:
        """With columns added or cut off at the end."""
        kept = self if width >= self.shape[1] else self.where(self.column < width)
        return type(self)(kept.row, kept.column, kept.value, (self.shape[0], width))

    def where(self, kept: Mask) -> Self:
        return type(self)(self.row[kept], self.column[kept], self.value[kept], self.shape)

    def rows_at(self, kept: Mask) -> Self:
        """The matrix of the rows that are `kept`."""
        left = self.where(kept[self.row])
        return type(self)((np.cumsum(kept) - 1)[left.row], left.column, left.value, (int(kept.sum()), self.shape[1]))

    def columns_at(self, kept: Mask) -> Self:
        return self.T.rows_at(kept).T

    def times(self, factors: Array | float) -> Self:
        return type(self)(self.row, self.column, self.value * factors, self.shape)

    def rows_times(self, factors: Array) -> Self:
        return self.times(factors[self.row])

    def in_units(self, rows: Array, columns: Array) -> Self:
        """diag(rows)·matrix·diag(columns)."""
        return self.times(rows[self.row] * columns[self.column])

    def summed(self) -> Self:
        """With one entry at each place, row by row, and no zeros."""
        places = self.row.astype(np.int64) * self.shape[1] + self.column
        if (places[1:] > places[:-1]).all():
            return self if self.value.all() else self.where(self.value != 0)
        places, which = np.unique(places, return_inverse=True)
        row, column = np.divmod(places, max(self.shape[1], 1))
        value = array(np.bincount(which, self.value, len(places)))
        return type(self)(row, column, value, self.shape).where(value != 0)

    def dense(self) -> Array:
        height, width = self.shape
        return array(np.bincount(self.row * width + self.column, self.value, height * width)).reshape(self.shape)

    def sparse(self, layout: str = "csr") -> Any:
        from scipy import sparse

        places = (self.row.astype(np.int32), self.column.astype(np.int32))
        return sparse.coo_array((self.value, places), shape=self.shape).asformat(layout)

    def matrix(self) -> Matrix:
        """In the form that suits its size. A tall one is kept by columns, so that empty rows take no memory."""
        height, width = self.shape
        if height * width <= DENSE_UP_TO:
            return self.dense()
        return self.sparse("csc" if height > width else "csr")

    def like(self, other: Matrix) -> Matrix:
        return self.dense() if isinstance(other, np.ndarray) else self.sparse()

    def row_sums(self, terms: Any = None) -> Array:
        """Without `terms`, the count of each row's entries."""
        return array(np.bincount(self.row, terms, self.shape[0]))

    def column_sums(self, terms: Any = None) -> Array:
        return array(np.bincount(self.column, terms, self.shape[1]))

    def row_most(self, terms: Array) -> Array:
        """Zero for an empty row."""
        most = np.zeros(self.shape[0])
        np.maximum.at(most, self.row, terms)
        return most

    def column_most(self, terms: Array) -> Array:
        most = np.zeros(self.shape[1])
        np.maximum.at(most, self.column, terms)
        return most

    def column_least(self, terms: Array) -> Array:
        """Of the terms above zero; infinite where there are none."""
        least = np.full(self.shape[1], np.inf)
        np.minimum.at(least, self.column, np.where(terms > 0, terms, np.inf))
        return least

    def column_groups(self) -> Places:
        """For each column: the first that rows join it to, directly or through others."""
        group = np.arange(self.shape[1])
        while True:
            lowest = np.full(self.shape[0], self.shape[1])
            np.minimum.at(lowest, self.row, group[self.column])
            if (lowest[self.row] == group[self.column]).all():
                return group
            np.minimum.at(group, group[self.column], lowest[self.row])
            while (group != group[group]).any():
                group = group[group]

    def row_quantiles(self, terms: Array, *shares: float) -> list[Array]:
        """For each share, that quantile of each row's terms. It is zero for an empty row."""
        ordered = np.append(terms[np.lexsort((terms, self.row))], 0.0)
        count = np.bincount(self.row, minlength=self.shape[0])
        first = np.where(count > 0, np.cumsum(count) - count, len(terms))
        found = []
        for share in shares:
            place = share * np.maximum(count - 1, 0)
            below, above = (ordered[first + whole(place).astype(int)] for whole in (np.floor, np.ceil))
            found.append(below + place % 1 * (above - below))
        return found


def dense(matrix: Matrix) -> Array:
    values: Array = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return values


def for_products(matrix: Matrix) -> Any:
    """With `dot`, `T` and `abs`. SciPy builds and checks a new matrix for the last two, which takes long."""
    return matrix if isinstance(matrix, np.ndarray) else Entries.of(matrix)


def scaled(matrix: Matrix, rows: Array | float = 1.0, columns: Array | float = 1.0) -> Matrix:
    """diag(rows)·matrix·diag(columns), in the matrix's own form."""
    if isinstance(matrix, np.ndarray):
        return np.reshape(rows, (-1, 1)) * matrix * columns
    by_row = np.broadcast_to(rows, matrix.shape[0])
    by_column = np.broadcast_to(columns, matrix.shape[1])
    entries = Entries.of(matrix).in_units(by_row, by_column)
    return entries.where(entries.value != 0).sparse(matrix.format)


def column_units(matrix: Entries, passes: int = 6) -> Array:
    """Units for the columns in which the coefficients of each row are about alike, as for bytes beside gigabytes."""
    logs = np.log2(matrix.weight)
    column = np.zeros(matrix.shape[1])
    in_row, in_column = np.maximum(matrix.row_sums(), 1), np.maximum(matrix.column_sums(), 1)
    for _ in range(passes):
        row = matrix.row_sums(logs + column[matrix.column]) / in_row
        column = matrix.column_sums(row[matrix.row] - logs) / in_column
    return np.exp2(column.round())


def plus_diagonal(matrix: Matrix, diagonal: Array) -> Matrix:
    return matrix + Entries.diagonal(diagonal).like(matrix)


def is_definite(matrix: Matrix) -> bool:
    """Whether a symmetric matrix is positive definite."""
    if not (matrix.diagonal() > 0).all():
        return False
    try:
        if isinstance(matrix, np.ndarray):
            np.linalg.cholesky(matrix)
        elif matrix.count_nonzero() > matrix.shape[0]:
            from scipy.sparse.linalg import splu

            # With every pivot on the diagonal this is a Cholesky factorisation, which SciPy lacks.
            factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
            return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return True


def is_semidefinite(matrix: Matrix) -> bool:
    """Whether a symmetric matrix has no negative curvature beyond rounding.

    It is judged on a unit diagonal, so that a small part cannot hide behind a large one.
    """
    diagonal = matrix.diagonal()
    entries = Entries.of(matrix)
    if not (diagonal[entries.row] > 0).all():
        return False
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    return is_definite(plus_diagonal(scaled(matrix, unit, unit), np.full(len(unit), ROUNDING)))


def convexified(hessian: Matrix) -> Matrix:
    """The nearest positive semidefinite matrix, judged on a unit diagonal so that the parts' units do not matter."""
    if not isinstance(hessian, np.ndarray):
        if is_semidefinite(hessian):
            return hessian
        # Only a plugin's cost can bend the wrong way, and it has few parts.
        bent = np.unique(Entries.of(hessian).row)
        block = Entries.of(convexified(dense(hessian[bent][:, bent])))
        return Entries(*block.placed(bent, bent), hessian.shape).sparse()
    unit = np.sqrt(np.abs(hessian).max(axis=0, initial=0.0))
    unit[unit == 0] = 1.0
    values, vectors = np.linalg.eigh(hessian / np.outer(unit, unit))
    vectors *= unit[:, None]
    return (vectors * np.maximum(values, 0.0)) @ vectors.T


def majorant(matrix: Matrix) -> Array:
    """A diagonal that is at least the positive semidefinite `matrix`."""
    diagonal = np.maximum(matrix.diagonal(), 0.0)
    unit = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    if not isinstance(matrix, np.ndarray):  # Gershgorin's bound
        return array(unit * (abs(matrix) @ (1 / unit)))
    return array(diagonal * np.linalg.eigvalsh(matrix / np.outer(unit, unit)).max(initial=0.0))


def majorant_of_squares(matrix: Matrix, weights: Array) -> Array:
    """A diagonal that is at least matrixᵀ·diag(weights)·matrix, which for one long row would be dense."""
    if isinstance(matrix, np.ndarray) and matrix.shape[1] ** 2 <= DENSE_UP_TO:
        return majorant(matrix.T @ (weights[:, None] * matrix))
    rows = Entries.of(matrix)
    unit = np.sqrt(rows.column_sums(weights[rows.row] * rows.value**2))
    spread = weights * rows.row_sums(rows.weight / unit[rows.column])
    return unit * rows.column_sums(rows.weight * spread[rows.row])
