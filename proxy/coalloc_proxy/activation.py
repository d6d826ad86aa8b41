"""The softplus function, its slope and its inverse, without overflow."""

import numpy as np

from coalloc_core.models import Array


def softplus(t: Array) -> Array:
    return np.logaddexp(0.0, t)


def sigmoid(t: Array) -> Array:
    return np.exp(-np.logaddexp(0.0, -t))


def slope_at(y: Array) -> Array:
    """The slope of softplus where its value is y."""
    return -np.expm1(-y)


def inverse_softplus(y: Array) -> Array:
    return y + np.log(slope_at(y))
