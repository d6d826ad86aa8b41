"""A node's own piece of the problem, in the one form that the laws need of agents and proxies alike."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from coalloc_core.models import Array, Mask, differences


class Point(NamedTuple):
    """A local problem evaluated at `x`: the cost's gradient, the use u of each row, and ∂u/∂x."""

    x: Array
    gradient: Array
    use: Array
    jacobian: Array


class PrivateRows(NamedTuple):
    """lower ≤ matrix·x ≤ upper, with infinities where a side is open."""

    matrix: Array
    lower: Array
    upper: Array


class LocalProblem(ABC):
    """At an agent x is its own. At a proxy x joins the x of the agents that the human responds to.

    Either ends with the node's auxiliary entries, which stand for the kinks of a cost and are never sent or shown.
    """

    lower: Array
    upper: Array
    constant_hessian: Array | None = None
    """Set when the cost is quadratic, and the use and the private rows are affine."""
    auxiliary = 0
    """How many of the last entries of x are auxiliary."""
    integer: Mask | None = None
    """The entries of x that must be whole numbers, if there are any."""

    @abstractmethod
    def at(self, x: Array) -> Point: ...

    @abstractmethod
    def value(self, x: Array) -> float:
        """The cost."""

    def private_rows(self, x: Array) -> PrivateRows | None:
        """Those of a curved response are its tangents at `x`. Otherwise it is the same object for every x."""
        return None

    def hessian(self, x: Array, lam: Array, mu: Array | None = None) -> Array:
        """The second derivative of cost(x) + λᵀu(x) + μᵀ(the private rows)."""
        if self.constant_hessian is not None:
            return self.constant_hessian

        def slope(where: Array) -> Array:
            point = self.at(where)
            force = point.gradient + lam @ point.jacobian
            if mu is not None and (rows := self.private_rows(where)) is not None:
                return force + mu @ rows.matrix
            return force

        estimate = np.nan_to_num(differences(slope, x, self.lower, self.upper), nan=0.0, posinf=0.0, neginf=0.0)
        return (estimate + estimate.T) / 2


def convexified(hessian: Array) -> Array:
    """The nearest positive semidefinite matrix, judged on a unit diagonal so that the parts' units do not matter."""
    unit = np.sqrt(np.abs(hessian).max(axis=0, initial=0.0))
    unit[unit == 0] = 1.0
    values, vectors = np.linalg.eigh(hessian / np.outer(unit, unit))
    vectors *= unit[:, None]
    return np.asarray((vectors * np.maximum(values, 0.0)) @ vectors.T)


def majorant(matrix: Array) -> Array:
    """A diagonal that is at least the positive semidefinite `matrix`."""
    diagonal = np.maximum(matrix.diagonal(), 0.0)
    unit = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    return np.asarray(diagonal * np.linalg.eigvalsh(matrix / np.outer(unit, unit)).max(initial=0.0))
