"""A local problem as a plugin's law expects it: every matrix is a NumPy array, however large the node."""

from dataclasses import replace

import numpy as np

from coalloc_core.local import LocalProblem, Point, PrivateRows
from coalloc_core.matrices import dense
from coalloc_core.models import Array


def with_arrays(problem: LocalProblem, x: Array) -> LocalProblem:
    rows = problem.private_rows(x)
    matrices = (problem.at(x).jacobian, problem.hessian(x, 0 * problem.at(x).use), x if rows is None else rows.matrix)
    return problem if all(isinstance(matrix, np.ndarray) for matrix in matrices) else _DenseView(problem, x)


class _DenseView(LocalProblem):
    """Only an agent has sparse matrices, and its rows are the same for every x."""

    def __init__(self, problem: LocalProblem, x: Array) -> None:
        self._problem = problem
        self.lower = problem.lower
        self.upper = problem.upper
        self.auxiliary = problem.auxiliary
        self.constant_hessian = None if problem.constant_hessian is None else dense(problem.constant_hessian)
        self._jacobian = dense(problem.at(x).jacobian)
        rows = problem.private_rows(x)
        self._rows = None if rows is None else replace(rows, matrix=dense(rows.matrix))

    def at(self, x: Array) -> Point:
        return self._problem.at(x)._replace(jacobian=self._jacobian)

    def value(self, x: Array) -> float:
        return self._problem.value(x)

    def private_rows(self, x: Array) -> PrivateRows | None:
        return self._rows

    def hessian(self, x: Array, lam: Array, mu: Array | None = None) -> Array:
        return dense(self._problem.hessian(x, lam, mu))
