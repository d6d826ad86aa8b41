"""What every solver is given, and what it gives back."""

from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from coalloc_core.models import Array, Mask

Matrix = Any
"""A NumPy array, or a sparse array of SciPy's."""


class Program(NamedTuple):
    """Minimise ½·xᵀ·hessian·x + gradientᵀx + constant, subject to lower ≤ (x, matrix·x) ≤ upper.

    Solvers' tolerances are absolute, so the caller scales the program until its entries are near 1.
    """

    hessian: Matrix | None
    """None for a linear program."""
    gradient: Array
    matrix: Matrix
    lower: Array
    upper: Array
    whole: Mask | None = None
    """The entries of x that must be whole numbers."""
    constant: float = 0.0


class Outcome(Enum):
    SOLVED = auto()
    STOPPED = auto()  # a limit on the solver's work was reached first
    INFEASIBLE = auto()
    UNBOUNDED = auto()  # x is then a ray along which the cost falls without end
    FAILED = auto()


class Answer(NamedTuple):
    outcome: Outcome
    x: Array | None = None
    """The best point that the solver reached, if it reached any."""
    multipliers: Array = np.zeros(0)
    """One for each bound, then one for each row: positive on an upper side, and negative on a lower one."""
    bound: float = -np.inf
    """What a search over whole numbers has proved that the cost cannot go below."""


class Solver(Protocol):
    def solve(self, program: Program, /) -> Answer: ...


def dense(matrix: Matrix) -> Array:
    array: Array = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return array
