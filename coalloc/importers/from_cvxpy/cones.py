"""CVXPY's cones in the forms that a scenario has: `norm`, `squares`, `exp` and `power`."""

from typing import Any, NamedTuple

import numpy as np

from coalloc_core.matrices import Entries
from coalloc_core.models import Array


class Cone(NamedTuple):
    function: str
    sums: range
    """The cone's affine arguments, as rows of `Matrices.sums`: the limit, any divisor, and then the rest."""
    exponent: float | None = None


def cones_of(dimensions: Any, matrix: Any, constants: Array) -> tuple[list[Cone], Any, Array]:
    """The cones on matrix·x + constants, and that matrix and those constants rearranged as a scenario has them."""
    shapes: list[tuple[str, int, float | None]] = [("norm", length, None) for length in dimensions.soc]
    shapes += [("exp", 3, None)] * dimensions.exp
    shapes += [("power", 3, 1 / float(share)) for share in dimensions.p3d]
    cones = []
    mixing = []
    first = 0
    for function, length, exponent in shapes:
        places = np.arange(first, first + length)
        if function == "norm" and length > 2 and _is_rotated(matrix, first):
            # ‖(L − b, 2w)‖ ≤ L + b says that ‖w‖²/b ≤ L.
            function = "squares"
            mixing += [(places, places, np.where(places == first + 1, -0.5, 0.5))]
            mixing += [(places[:2], places[1::-1], np.full(2, 0.5))]
        else:
            mixing += [(places, places[::-1] if function == "exp" else places, np.ones(length))]
        cones.append(Cone(function, range(first, first + length), exponent))
        first += length
    mixed = Entries.gathered(mixing, (first, first)).sparse()
    sums = mixed @ matrix
    sums.eliminate_zeros()
    return cones, sums, mixed @ constants


def _is_rotated(matrix: Any, first: int) -> bool:
    """Whether a norm's first two sums are the sum and the difference of simpler ones, as when CVXPY writes a square."""
    start, middle, end = matrix.indptr[first : first + 3]
    columns = matrix.indices
    weights = np.abs(matrix.data[start:end])
    same_columns = start < middle and np.array_equal(columns[start:middle], columns[middle:end])
    return bool(same_columns and (weights[: middle - start] == weights[middle - start :]).all())
