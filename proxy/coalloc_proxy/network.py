"""The response network: input-convex, smooth and non-negative."""

import numpy as np

from coalloc_core.models import Array, Spec, array
from coalloc_proxy.activation import slope_at, softplus


class Network:
    """h₁ = softplus(offset₁ + weights₁·(reliance ∘ x))
    hₗ = softplus(offsetₗ + weightsₗ·(reliance ∘ x) + hiddenₗ·hₗ₋₁)
    y = scale ∘ h_last

    Softplus is convex and rises, and `hidden` ≥ 0, so every entry of y is convex in x.
    """

    convex = True
    nonnegative = True

    def __init__(self, spec: Spec) -> None:
        layers = spec["layers"]
        if not layers:
            raise ValueError("a network needs at least one layer")
        offsets = [array(layer["offset"]) for layer in layers]
        weights = [array(layer["weights"]) for layer in layers]
        inputs = weights[0].shape[-1] if weights[0].ndim else 0
        self.hidden = [array(layer.get("hidden", ())) for layer in layers[1:]]
        if "hidden" in layers[0]:
            raise ValueError("layer 1 has no layer before it, so it takes no `hidden`")
        for index, (offset, matrix) in enumerate(zip(offsets, weights, strict=True)):
            if offset.ndim != 1 or matrix.shape != (offset.size, inputs):
                raise ValueError(f"layer {index + 1} needs a row of {inputs} `weights` for each entry of `offset`")
            if index and self.hidden[index - 1].shape != (shape := (offset.size, offsets[index - 1].size)):
                raise ValueError(f"layer {index + 1} needs `hidden` with {shape[0]} rows and {shape[1]} columns")
            if index and (self.hidden[index - 1] < 0).any():
                raise ValueError(f"layer {index + 1} has a negative `hidden` weight, which would break convexity")
        reliance = array(spec.get("reliance", 1.0))
        scale = array(spec.get("scale", 1.0))
        if reliance.shape not in ((), (inputs,)):
            raise ValueError(f"`reliance` needs {inputs} entries, one for each entry of x")
        if scale.shape not in ((), offsets[-1].shape) or (scale <= 0).any():
            raise ValueError("`scale` needs one positive number for each entry of y")
        self.scale = scale * np.ones(offsets[-1].size)
        # Stacked, so that one product serves every layer.
        self.offset = np.concatenate(offsets)
        self.weights = np.vstack(weights) * reliance
        ends = np.cumsum([offset.size for offset in offsets]).tolist()
        self.spans = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self._later = list(zip(self.spans[1:], self.hidden, strict=True))
        if not all(np.isfinite(part).all() for part in (self.offset, self.weights, self.scale, *self.hidden)):
            raise ValueError("a network's parameters must be finite")

    def value(self, x: Array, /) -> Array:
        t = self.offset + self.weights.dot(x)
        h = softplus(t[self.spans[0]])
        for span, hidden in self._later:
            h = softplus(t[span] + hidden.dot(h))
        return self.scale * h

    def jacobian(self, x: Array, /) -> Array:
        return self.value_and_jacobian(x)[1]

    def value_and_jacobian(self, x: Array, /) -> tuple[Array, Array]:
        t = self.offset + self.weights.dot(x)
        h = softplus(t[self.spans[0]])
        slopes = self.weights[self.spans[0]]
        for span, hidden in self._later:
            slopes = self.weights[span] + (hidden * slope_at(h)).dot(slopes)
            h = softplus(t[span] + hidden.dot(h))
        return self.scale * h, (self.scale * slope_at(h))[:, None] * slopes

    def weighted_hessian(self, x: Array, weights: Array) -> Array:
        """The Hessian of weightsᵀy: each unit's curvature, times the derivative of that sum by the unit (`adjoint`)."""
        t = self.offset + self.weights.dot(x)
        h = softplus(t[self.spans[0]])
        layers = [(slope_at(h), self.weights[self.spans[0]])]
        for span, hidden in self._later:
            slope, inner = layers[-1]
            h = softplus(t[span] + hidden.dot(h))
            layers.append((slope_at(h), self.weights[span] + (hidden * slope).dot(inner)))
        hessian = np.zeros((len(x), len(x)))
        adjoint = weights * self.scale
        for depth, (slope, inner) in reversed(list(enumerate(layers))):
            hessian += (inner.T * (adjoint * slope * (1 - slope))).dot(inner)
            if depth:
                adjoint = (adjoint * slope).dot(self.hidden[depth - 1])
        return hessian
