"""The built-in costs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Cost, Matrix, array, differences


@dataclass(frozen=True)
class Quadratic:
    """½·xᵀHx + lᵀx + c, with the curvature H symmetric and positive semidefinite."""

    curvature: Matrix
    linear: Array
    constant: float = 0.0
    convex = True

    def value(self, x: Array, /) -> float:
        return float(x @ (self.curvature @ x / 2 + self.linear)) + self.constant

    def gradient(self, x: Array, /) -> Array:
        return array(self.curvature.dot(x) + self.linear)

    def hessian(self, x: Array, lower: Array, upper: Array) -> Matrix:
        return self.curvature


class Sum:
    """A quadratic cost, −Σ log·log(x) and a plugin's cost. Outside its domain it is inf or nan, without a warning.

    The plugin sees as many entries of x as `log` has.
    """

    def __init__(self, quadratic: Quadratic, log: Array, plugin: Cost | None) -> None:
        self.quadratic = quadratic
        self.plugin = plugin
        self._parts = len(log)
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
    def hessian(self, x: Array, lower: Array, upper: Array) -> Matrix:
        """A plugin's is found by differences, within the bounds."""
        plugin = self.plugin
        seen = slice(self._parts)
        pieces = [(self._logged, self._logged, self._weights / x[self._logged] ** 2)]
        if plugin is not None:
            bend = differences(lambda at: _or_nan(plugin.gradient, at) + 0 * at, x[seen], lower[seen], upper[seen])
            pieces.append(Entries.of((bend + bend.T) / 2).placed())
        added = Entries.gathered(pieces, (len(x), len(x)))
        curvature = self.quadratic.curvature
        return curvature + added.where(np.isfinite(added.value)).like(curvature)


def _or_nan(function: Callable[[Array], Any], x: Array) -> Array:
    """Where NumPy gives nan, plain Python raises. Any other error is the plugin's own, and is let through."""
    try:
        return array(function(x))
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, ValueError) and not str(error).startswith(("math domain", "expected a")):
            raise
        return array(np.nan)
