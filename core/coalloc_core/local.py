"""A node's own piece of the problem, in the one form that the laws need of agents and proxies alike."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coalloc_core.cones import NO_CONES, Cones
from coalloc_core.models import Array, Mask, Matrix, array, differences


class Point(NamedTuple):
    """A local problem evaluated at `x`: the cost's gradient, the use u of each row, and ∂u/∂x."""

    x: Array
    gradient: Array
    use: Array
    jacobian: Matrix


@dataclass(frozen=True, eq=False)
class PrivateRows:
    """lower ≤ matrix·x ≤ upper, with infinities where a side is open. Rows in `cones` are as in a `Program`."""

    matrix: Matrix
    lower: Array
    upper: Array
    cones: Cones = NO_CONES

    def __iter__(self) -> Iterator[Matrix]:
        """A plugin's law, which is never given cones, may unpack the rest."""
        return iter((self.matrix, self.lower, self.upper))

    def units(self, size: Array) -> Array:
        """What each row is measured in: the sum of its terms, for entries of this size."""
        terms = abs(self.matrix) @ size
        if self.cones:
            terms[self.cones.rows] += np.abs(self.lower[self.cones.rows])
        return self.cones.evened(np.where(terms > 0, terms, 1.0))

    def missed(self, x: Array, size: Array) -> Array:
        """How far each row is from holding."""
        level = self.matrix @ x
        missed = array(np.maximum(level - self.upper, self.lower - level).clip(min=0.0))
        if self.cones:
            missed[self.cones.rows] = self.cones.outside(level - self.lower, self.units(size))
        return missed


def breach(rows: PrivateRows | None, x: Array, size: Array) -> float:
    """The worst violation of a private row, relative to the row's typical terms."""
    size = np.abs(x) + size
    return 0.0 if rows is None else float((rows.missed(x, size) / rows.units(size)).max(initial=0.0))


class LocalProblem(ABC):
    """At an agent x is its own. At a proxy x joins the x of the agents that the human responds to.

    Either ends with the node's auxiliary entries, which stand for the kinks of a cost and are never sent or shown.
    """

    lower: Array
    upper: Array
    constant_hessian: Matrix | None = None
    """Set when the cost is quadratic, and the use and the private rows are affine."""
    auxiliary = 0
    """How many of the last entries of x are auxiliary."""
    slacks = 0
    """How many of the last of those make up for a private row that has a penalty."""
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

    def hessian(self, x: Array, lam: Array, mu: Array | None = None) -> Matrix:
        """The second derivative of cost(x) + λᵀu(x) + μᵀ(the private rows)."""
        if self.constant_hessian is not None:
            return self.constant_hessian

        def slope(where: Array) -> Array:
            point = self.at(where)
            force = point.gradient + lam @ point.jacobian
            if mu is not None and (rows := self.private_rows(where)) is not None:
                force = force + mu @ rows.matrix
            return array(force)

        estimate = np.nan_to_num(differences(slope, x, self.lower, self.upper), nan=0.0, posinf=0.0, neginf=0.0)
        return (estimate + estimate.T) / 2
