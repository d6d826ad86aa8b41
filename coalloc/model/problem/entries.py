"""Sums and extremes over the rows and the columns of a sparse matrix, in time proportional to its entries."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from scipy import sparse

from coalloc_core.models import Array, Places, array


class Entries:
    """Each method takes one term per entry, such as `matrix.weight * x[matrix.column]`."""

    def __init__(self, row: Places, column: Places, value: Array, shape: tuple[int, int]) -> None:
        self.row, self.column, self.value, self.shape = row, column, value, shape
        self.weight = np.abs(value)

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """Of a CSR matrix with no stored zeros."""
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return cls(row, matrix.indices, matrix.data, matrix.shape)

    def matrix(self) -> Any:
        return sparse.csr_array((self.value, (self.row, self.column)), shape=self.shape)

    def row_sums(self, terms: Any) -> Array:
        return array(np.bincount(self.row, terms, self.shape[0]))

    def column_sums(self, terms: Any) -> Array:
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


def gathered(blocks: Iterable[tuple[Places, Places, Array]], shape: tuple[int, int]) -> Any:
    """The CSR matrix that is the sum of these dense blocks, each given with its rows and its columns."""
    rows, columns, values = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
    for row_places, column_places, block in blocks:
        row, column = block.nonzero()
        rows.append(row_places[row])
        columns.append(column_places[column])
        values.append(block[row, column])
    matrix = sparse.csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def scaled(matrix: Any, rows: Array, columns: Array) -> Any:
    """diag(rows)·matrix·diag(columns), for a CSR matrix."""
    entries = Entries.of(matrix)
    values = rows[entries.row] * entries.value * columns[entries.column]
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
