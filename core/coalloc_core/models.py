"""What a cost and a human's response must provide, and the built-in costs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Places = NDArray[np.intp]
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


@dataclass(frozen=True)
class Quadratic:
    """xᵀQx + lᵀx + c with Q symmetric and positive semidefinite."""

    quadratic: Array
    linear: Array
    constant: float = 0.0
    convex = True

    def value(self, x: Array, /) -> float:
        return float(x @ (self.quadratic @ x + self.linear)) + self.constant

    def gradient(self, x: Array, /) -> Array:
        return array(2.0 * self.quadratic.dot(x) + self.linear)

    def hessian(self, x: Array, lower: Array, upper: Array) -> Array:
        return 2.0 * self.quadratic


class Sum:
    """A quadratic cost, −Σ log·log(x) and a plugin's cost. Outside its domain it is inf or nan, without a warning.

    The plugin sees as many entries of x as `log` has.
    """

    def __init__(self, quadratic: Quadratic, log: Array, plugin: Cost | None) -> None:
        self.quadratic, self.plugin, self._parts = quadratic, plugin, len(log)
        self._logged = np.flatnonzero(log)
        self._weights = log[self._logged]
        self.convex = plugin is None or bool(getattr(plugin, "convex", False))

    @np.errstate(all="ignore")
    def value(self, x: Array, /) -> float:
        total = self.quadratic.value(x) - self._weights.dot(np.log(np.maximum(x[self._logged], 0.0)))
        return float(total if self.plugin is None else total + _or_nan(self.plugin.value, x[: self._parts]))

    @np.errstate(all="ignore")
    def gradient(self, x: Array, /) -> Array:
        gradient = self.quadratic.gradient(x)
        gradient[self._logged] -= self._weights / np.maximum(x[self._logged], 0.0)
        if self.plugin is not None:
            gradient[: self._parts] += _or_nan(self.plugin.gradient, x[: self._parts])
        return gradient

    @np.errstate(all="ignore")
    def hessian(self, x: Array, lower: Array, upper: Array) -> Array:
        """A plugin's is found by differences, within the bounds."""
        hessian, plugin, seen = self.quadratic.hessian(x, lower, upper), self.plugin, slice(self._parts)
        hessian[self._logged, self._logged] += self._weights / x[self._logged] ** 2
        if plugin is not None:
            bend = differences(lambda at: _or_nan(plugin.gradient, at) + 0 * at, x[seen], lower[seen], upper[seen])
            hessian[seen, seen] += (bend + bend.T) / 2
        return hessian if np.isfinite(hessian).all() else np.nan_to_num(hessian, nan=0.0, posinf=0.0, neginf=0.0)


def _or_nan(function: Callable[[Array], Any], x: Array) -> Array:
    """Where NumPy gives nan, plain Python raises. Any other error is the plugin's own, and is let through."""
    try:
        return array(function(x))
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, ValueError) and not str(error).startswith(("math domain", "expected a")):
            raise
        return array(np.nan)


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
