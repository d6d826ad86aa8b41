"""What every solver is given, and what it gives back."""

from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from coalloc_core.cones import NO_CONES, Cones
from coalloc_core.models import Array, Mask, Matrix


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
    cones: Cones = NO_CONES
    """Among the rows of `matrix`. Such rows, less their lower limits, lie in these cones, and have no upper limit."""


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
    sides: Array | None = None
    """Per entry of x: 1 if it is on its upper bound, −1 if on its lower one, and otherwise 0."""
    error: float = 0.0
    """What a check has found of its error in the optimality conditions, if that is worth knowing."""


class Solver(Protocol):
    def solve(self, program: Program, /) -> Answer: ...
