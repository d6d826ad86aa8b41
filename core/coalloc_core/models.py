"""What a cost and a human's response must provide."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Places = NDArray[np.intp]
Matrix = Any
"""A NumPy array if it is small, and otherwise a sparse array of SciPy's. See `matrices`."""
Spec = Mapping[str, Any]
"""A model as plain JSON data: `model` names it, and the other keys are its parameters."""


class Cost(Protocol):
    """A differentiable cost. Set `convex = True` on it only where that is certain."""

    def value(self, x: Array, /) -> float: ...

    def gradient(self, x: Array, /) -> Array: ...


class Response(Protocol):
    """A human's workload y = q(x), where x joins the x of the agents they respond to.

    Optional attributes, each assumed false where absent: `affine`; `convex` (every entry of y is convex in x);
    `nonnegative` (y ≥ 0 for every x).
    """

    def value(self, x: Array, /) -> Array: ...

    def jacobian(self, x: Array, /) -> Array:
        """∂y/∂x, with one row per entry of y."""
        ...


def array(values: Any) -> Array:
    return np.asarray(values, dtype=np.float64)


def open_ended(bounds: Array) -> list[float | None]:
    """As JSON writes them."""
    return [bound if np.isfinite(bound) else None for bound in bounds.tolist()]


def differences(function: Callable[[Array], Any], x: Array, lower: Array, upper: Array) -> Array:
    """∂function/∂x by finite differences, one column per entry of x, never stepping outside the bounds."""
    width = np.where(np.isfinite(upper - lower), upper - lower, 1.0)
    steps = 1e-5 * np.maximum(np.abs(x), 1e-2 * np.minimum(width, 1.0))
    columns = []
    for part, step in enumerate(steps):
        above, below = x.copy(), x.copy()
        above[part] = min(x[part] + step, upper[part])
        below[part] = max(x[part] - step, lower[part])
        change = array(function(above)) - array(function(below))
        columns.append(change / ((above[part] - below[part]) or 1.0))
    return np.stack(columns, axis=-1)
