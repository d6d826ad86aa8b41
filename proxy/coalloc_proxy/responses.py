"""The affine and softplus responses, and the table of built-in response models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coalloc_core.models import Array, Response, Spec, array


@dataclass(frozen=True)
class Affine:
    """y = offset + weights·x"""

    offset: Array
    weights: Array
    affine = True
    convex = True

    def value(self, x: Array, /) -> Array:
        return self.offset + self.weights @ x

    def jacobian(self, x: Array, /) -> Array:
        return self.weights


@dataclass(frozen=True)
class Softplus:
    """y = log(1 + exp(offset + weights·x))"""

    offset: Array
    weights: Array
    convex = True
    nonnegative = True

    def value(self, x: Array, /) -> Array:
        return softplus(self.offset + self.weights @ x)

    def jacobian(self, x: Array, /) -> Array:
        return sigmoid(self.offset + self.weights @ x)[:, None] * self.weights


def softplus(t: Array) -> Array:
    return np.logaddexp(0.0, t)


def sigmoid(t: Array) -> Array:
    return np.exp(-np.logaddexp(0.0, -t))


MODELS: dict[str, Callable[[Spec], Response]] = {
    "affine": lambda spec: Affine(array(spec["offset"]), array(spec["weights"])),
    "softplus": lambda spec: Softplus(array(spec["offset"]), array(spec["weights"])),
}
"""Builders by `spec["model"]`. In a spec, `weights` is one matrix over the joined x."""
