"""How far a point is from meeting the optimality (KKT) conditions of the whole problem, in relative terms."""

from dataclasses import dataclass
from math import isnan

import numpy as np

from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc_core.cones import Contact
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, array
from coalloc_core.scaling.magnitudes import Magnitudes

NEARLY_TIGHT = 1e-3
"""A private row with more slack than this, relative to its terms, is given no multiplier."""


@dataclass(frozen=True)
class Residuals:
    feasibility: float
    stationarity: float
    complementarity: float

    @property
    def worst(self) -> float:
        errors = (self.feasibility, self.stationarity, self.complementarity)
        return np.inf if isnan(sum(errors)) else max(errors)


def _floored(actual: Array, typical: Array) -> Array:
    """Lift small magnitudes towards their typical ones, but never past the largest: a poor estimate excuses nothing."""
    share = min(0.1 * float(np.max(actual / typical)), 0.1)
    return array(actual + np.minimum(share * typical, actual.max()) + 1e-9 * typical.min())


def quantities(problem: Problem, typical: Magnitudes, point: Evaluation) -> tuple[Array, Array]:
    """What an error in each entry of x, and in each row, is measured against."""
    size = _floored(np.abs(point.x), typical.size)
    rows = Entries.of(point.jacobian)
    terms = rows.row_sums(rows.weight * size[rows.column])
    floor = np.minimum(typical.all_need, terms)
    floor[: point.shared] *= 1e-4  # a private row is to its node as a bound is, and is measured like one
    return size, problem.cones.evened(point.all_bulk + floor + 1e-100)


def lagrangian_gradient(typical: Magnitudes, point: Evaluation, rows: Entries, lam: Array) -> tuple[Array, Array]:
    """The gradient of the Lagrangian, and what an error in it is measured against."""
    pulls = lam[rows.row] * rows.value
    bulk = _floored(point.gradient_bulk + rows.column_sums(np.abs(pulls)), typical.gradient)
    return point.gradient + rows.column_sums(pulls), bulk


def price_scales(rows: Entries, bulk: Array) -> Array:
    """Per row: the least multiplier that weighs as much as some part's other terms. It is vast for an empty row."""
    return 1 / (rows.row_most(rows.weight / bulk[rows.column]) + 1e-100)


def flaw(problem: Problem, typical: Magnitudes, point: Evaluation, tol: float = 1e-6) -> str | None:
    """What keeps a point from being an allocation: a part that is not exactly whole, a bound or a row."""
    x = point.x
    size, quantity = quantities(problem, typical, point)
    broken = np.nan_to_num(problem.violations(point.all_excess, quantity) / quantity, nan=np.inf)
    for wrong, what in (
        (problem.integer & (x != np.round(x)), "is not whole"),
        (~(np.maximum(problem.lower - x, x - problem.upper) <= tol * size), "is outside its bounds"),
    ):
        if wrong.any():
            name = next(name for name, index in problem.index.items() if wrong[index].any())
            return f"a part of {name} {what}: {x[wrong][0]:.10g}"
    if broken.max() > tol:
        row = int(broken.argmax())
        return f"the row {problem.row_name(row)} is broken by {abs(point.all_excess[row]):.3g}"
    return None


def residuals(problem: Problem, typical: Magnitudes, point: Evaluation, lam: Array) -> Residuals:
    """Each error is measured against the terms that it is the sum of. `typical` only keeps that scale above zero.

    Where `lam` has the shared rows' prices alone, the private rows get the multipliers that fit best.
    """
    x = point.x
    rows = Entries.of(point.jacobian)
    size, quantity = quantities(problem, typical, point)
    outside = np.maximum(problem.lower - x, x - problem.upper).clip(min=0.0) / size
    feasibility = max((problem.violations(point.all_excess, quantity) / quantity).max(), outside.max())

    if len(lam) < len(quantity):
        from coalloc.model.central.multipliers import best_multipliers

        lam = np.pad(lam, (0, len(quantity) - len(lam)))
        tight = point.all_excess > -NEARLY_TIGHT * quantity
        tight[: point.shared] = False
        tight[problem.cones.rows] = True
        gradient, bulk = lagrangian_gradient(typical, point, rows, lam)
        lam[tight] = best_multipliers(problem, point, tight, gradient, bulk, size, quantity)
    gradient, bulk = lagrangian_gradient(typical, point, rows, lam)
    room = np.where(gradient > 0, x - problem.lower, problem.upper - x)
    stationarity = np.minimum(np.abs(gradient) / bulk, room / size).max()

    # A price matters as much as it moves some part's gradient; it must vanish wherever its row has slack.
    influence = rows.row_most(np.abs(lam[rows.row]) * rows.weight / bulk[rows.column])
    wrong = np.where(lam < 0, influence, np.minimum(influence, np.abs(point.all_excess) / quantity))
    wrong[problem.all_equality] = 0.0
    if problem.cones:
        contact = Contact(problem.cones, -point.all_excess, lam, quantity, price_scales(rows, bulk))
        wrong[problem.cones.rows] = contact.error
    return Residuals(float(feasibility), float(stationarity), float(wrong.max()))
