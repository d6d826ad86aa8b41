"""The affine and softplus responses, and the table of built-in response models."""

from collections.abc import Callable
from dataclasses import dataclass

from coalloc_core.models import Array, Response, Spec, array
from coalloc_proxy.activation import sigmoid, softplus
from coalloc_proxy.fixed_point import FixedPoint
from coalloc_proxy.network import Network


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


MODELS: dict[str, Callable[[Spec], Response]] = {
    "affine": lambda spec: Affine(array(spec["offset"]), array(spec["weights"])),
    "softplus": lambda spec: Softplus(array(spec["offset"]), array(spec["weights"])),
    "network": Network,
    "equilibrium": FixedPoint,
}
"""Builders by `spec["model"]`. In a spec, `weights` is one matrix over the joined x."""
