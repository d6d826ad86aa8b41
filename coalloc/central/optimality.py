"""How far a point is from meeting the optimality (KKT) conditions of the whole problem, in relative terms."""

from dataclasses import dataclass

import numpy as np

from coalloc.problem.magnitudes import Magnitudes
from coalloc.problem.whole import Evaluation, Problem
from coalloc_core.models import Array, array


@dataclass(frozen=True)
class Residuals:
    feasibility: float
    stationarity: float
    complementarity: float

    @property
    def worst(self) -> float:
        return float(np.nan_to_num(np.max([self.feasibility, self.stationarity, self.complementarity]), nan=np.inf))


def _floored(actual: Array, typical: Array) -> Array:
    """Lift small magnitudes towards their typical ones, but never past the largest: a poor estimate excuses nothing."""
    share = min(0.1 * float(np.max(actual / typical)), 0.1)
    return array(actual + np.minimum(share * typical, actual.max()) + 1e-9 * typical.min())


def residuals(problem: Problem, typical: Magnitudes, point: Evaluation, lam: Array) -> Residuals:
    """Each error is measured against the terms that it is the sum of. `typical` only keeps that scale above zero."""
    x = point.x
    size = _floored(np.abs(x), typical.size)
    quantity = point.use_bulk + 1e-4 * np.minimum(typical.need, np.abs(point.jacobian) @ size) + 1e-300
    outside = np.maximum(problem.lower - x, x - problem.upper).clip(min=0.0) / size
    feasibility = max((problem.violations(point.excess) / quantity).max(), outside.max())

    force = point.gradient + lam @ point.jacobian
    bulk = _floored(point.gradient_bulk + np.abs(lam) @ np.abs(point.jacobian), typical.gradient)
    room = np.where(force > 0, x - problem.lower, problem.upper - x)
    stationarity = np.minimum(np.abs(force) / bulk, room / size).max()

    # A price matters as much as it moves some part's force; it must vanish wherever its row has slack.
    influence = (np.abs(lam[:, None] * point.jacobian) / bulk).max(axis=1)
    wrong = np.where(lam < 0, influence, np.minimum(influence, np.abs(point.excess) / quantity))
    return Residuals(float(feasibility), float(stationarity), float(np.where(problem.equality, 0.0, wrong).max()))
