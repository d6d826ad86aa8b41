"""The geometry of each kind of cone. An array has one row for each cone.

Every cone says that a convex function is at most a limit. Its *heads* come first: the limit L, and in all but a norm
a divisor b. The rest of its values, w, are its *tail*.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coalloc_core.cones.projections import onto_exponential, onto_norm, onto_power
from coalloc_core.models import Array, Mask, Places, array

HALF_ROOT = 0.5**0.5


class Surface(NamedTuple):
    """The boundary near a point. It curves by bend·‖w − ratio·head‖², with the ratio of w to that head at the point."""

    normal: Array
    """It points inwards, and has any length. `bend` grows with that length."""
    head: Places
    bend: Array


class Kind(ABC):
    heads = 2
    share = 1.0
    """On the boundary, the tail is about as large as L^share·b^(1 − share)."""

    @abstractmethod
    def needed(self, values: Array, shift: Array) -> Array:
        """The least limit with which the other values lie in the cone."""

    @abstractmethod
    def project(self, values: Array, shift: Array) -> Array: ...

    @abstractmethod
    def surface(self, point: Array) -> Surface: ...

    def is_smooth(self, point: Array) -> Mask:
        """For points on the boundary: whether it has one tangent there, and no edge or apex."""
        return np.asarray((point[:, : self.heads] > 0).all(axis=1))

    def evened(self, unit: Array) -> Array:
        """Units near these, in which the cone keeps its kind."""
        unit[:, 2:] = unit[:, :1] ** self.share * unit[:, 1:2] ** (1 - self.share)
        return unit

    def shifted(self, shift: Array, unit: Array) -> Array:
        """The `shift` that the cone has in these even units. Only an exponential cone has any."""
        return shift


@dataclass(frozen=True)
class Norm(Kind):
    """‖w‖ ≤ L"""

    heads = 1

    def needed(self, values: Array, shift: Array) -> Array:
        return array(np.linalg.norm(values[:, 1:], axis=1))

    def project(self, values: Array, shift: Array) -> Array:
        return onto_norm(values)

    def surface(self, point: Array) -> Surface:
        return Surface(np.hstack((point[:, :1], -point[:, 1:])), np.zeros(len(point), np.intp), np.ones(len(point)))

    def evened(self, unit: Array) -> Array:
        unit[:] = unit.max(axis=1, keepdims=True)
        return unit


@dataclass(frozen=True)
class Squares(Kind):
    """‖w‖²/(2b) ≤ L. It is a norm turned by 45°, but unlike one it lets L and w have units of their own."""

    share = 0.5

    def needed(self, values: Array, shift: Array) -> Array:
        return _quotient((values[:, 2:] ** 2).sum(axis=1), 2 * values[:, 1])

    def project(self, values: Array, shift: Array) -> Array:
        point = _turned(onto_norm(_turned(values)))
        # Turning loses the digits of the smaller head, which follows from the rest.
        inside = (self.needed(values, shift) <= values[:, 0]) & (values[:, 1] >= 0)
        each = np.arange(len(point))
        small = point[:, :2].argmin(axis=1)
        point[each, small] = _quotient((point[:, 2:] ** 2).sum(axis=1), 2 * point[each, 1 - small])
        return np.where(inside[:, None], values, point)

    def surface(self, point: Array) -> Surface:
        normal = np.hstack((point[:, 1::-1], -point[:, 2:]))
        return Surface(normal, point[:, :2].argmax(axis=1), np.ones(len(point)))

    def is_smooth(self, point: Array) -> Mask:
        return np.asarray(point[:, :2].max(axis=1) > 0)


@dataclass(frozen=True)
class Power(Kind):
    """b·|w/b|^(1/share) ≤ L"""

    share: float

    def needed(self, values: Array, shift: Array) -> Array:
        return _quotient(np.abs(values[:, 2]), values[:, 1].clip(min=0.0) ** (1 - self.share)) ** (1 / self.share)

    def project(self, values: Array, shift: Array) -> Array:
        return array([onto_power(limit, divisor, tail, self.share) for limit, divisor, tail in values.tolist()])

    def surface(self, point: Array) -> Surface:
        shares = np.array([self.share, 1 - self.share])
        head = point[:, :2].argmax(axis=1)
        normal = np.hstack((shares * point[:, 2:] ** 2 / point[:, :2], -point[:, 2:]))
        return Surface(normal, head, shares[head] / shares[1 - head])

    def is_smooth(self, point: Array) -> Mask:
        return np.asarray((np.abs(point) > 1e-100).all(axis=1))


@dataclass(frozen=True)
class Exponential(Kind):
    """b·exp(w/b + shift) ≤ L. The shift lets L have a unit of its own."""

    share = 0.0

    def needed(self, values: Array, shift: Array) -> Array:
        _, divisor, tail = values.T
        with np.errstate(all="ignore"):
            return np.where(divisor > 0, divisor * np.exp(tail / divisor + shift), np.where(tail > 0, np.inf, 0.0))

    def project(self, values: Array, shift: Array) -> Array:
        return array([onto_exponential(*one) for one in np.column_stack((values, shift)).tolist()])

    def surface(self, point: Array) -> Surface:
        limit, divisor, tail = point.T
        normal = np.column_stack((divisor / limit, tail / divisor - 1, -np.ones(len(point))))
        return Surface(normal, np.ones(len(point), np.intp), 1 / divisor)

    def is_smooth(self, point: Array) -> Mask:
        return np.asarray((point[:, :2] > 1e-100).all(axis=1))

    def shifted(self, shift: Array, unit: Array) -> Array:
        return array(shift + np.log(unit[:, 1] / unit[:, 0]))


def _turned(values: Array) -> Array:
    """From a cone of squares to a norm's, and back."""
    first, second = values[:, :1], values[:, 1:2]
    return np.hstack((HALF_ROOT * (first + second), HALF_ROOT * (first - second), values[:, 2:]))


@np.errstate(all="ignore")
def _quotient(above: Array, below: Array) -> Array:
    return np.where(above > 0, above / below.clip(min=0.0), 0.0)
