"""The response of a human whose workload is part of a nonlinear equilibrium."""

import numpy as np

from coalloc_core.models import Array, Spec, array
from coalloc_proxy.activation import sigmoid, softplus


class FixedPoint:
    """h = softplus(offset + weights·x + coupling·h), and y = output.offset + output.weights·x + output.coupling·h.

    Its spec comes from `equilibrium.reduce_responses`, which has certified that h is unique.
    """

    def __init__(self, spec: Spec) -> None:
        keys = ("offset", "weights", "coupling")
        self._offset, self._weights, self._coupling = (array(spec[key]) for key in keys)
        self._constant, self._direct, self._readout = (array(spec["output"][key]) for key in keys)
        self._identity = np.eye(len(self._offset))
        rising = bool((self._readout >= 0).all())
        # With no negative coupling, h is the limit of a deepening input-convex network.
        self.convex = rising and bool((self._coupling >= 0).all())
        self.nonnegative = rising and bool((self._constant >= 0).all()) and not self._direct.any()

    def value(self, x: Array, /) -> Array:
        return self._constant + self._direct @ x + self._readout @ softplus(self._solve(x))

    def jacobian(self, x: Array, /) -> Array:
        slope = sigmoid(self._solve(x))
        inner = np.linalg.solve(self._identity - self._coupling * slope, self._weights)
        return array(self._direct + (self._readout * slope) @ inner)

    def _solve(self, x: Array) -> Array:
        """t = drive + coupling·softplus(t), by damped Newton: the certificate keeps its matrix invertible."""
        t = drive = self._offset + self._weights @ x
        gap = -self._coupling @ softplus(t)
        for _ in range(200):
            size = gap @ gap
            if not size > 1e-28 * (1 + t @ t):
                break
            step = np.linalg.solve(self._identity - self._coupling * sigmoid(t), gap)
            for halvings in range(40):
                trial = t - step / 2**halvings
                gap = trial - drive - self._coupling @ softplus(trial)
                if gap @ gap < size * (1 - 1e-4 / 2**halvings):
                    break
            else:
                break  # only rounding is left
            t = trial
        return t
