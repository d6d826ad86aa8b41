"""Typical sizes of a problem's quantities, read off its data without solving it.

Every formula scales with the units of money, of each row and of each part, so a restated problem behaves the same.
"""

from dataclasses import dataclass

import numpy as np

from coalloc.central.problem import Problem
from coalloc_core.models import Array


@dataclass(frozen=True)
class Magnitudes:
    need: Array  # per row: the quantity that the team must move
    price: Array  # per row
    elasticity: Array  # per row: how much the team's use moves per unit of price
    size: Array  # per part
    gradient: Array  # per part
    curvature: Array  # per part


def _positive(values: Array, fallback: Array | float) -> Array:
    return np.where(np.isfinite(values) & (values > 0), values, fallback)


def _typical(values: Array) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if len(usable) else 1.0


@np.errstate(divide="ignore", invalid="ignore")
def estimate(problem: Problem) -> Magnitudes:
    start, rows = problem.at(problem.start), len(problem.limits)
    curvature = np.maximum(problem.hessian(problem.start, np.zeros(rows), convex=True).diagonal(), 0.0)
    weight, width = np.abs(start.jacobian), problem.upper - problem.lower
    # Where each part would go if no row held it back.
    alone = np.clip(
        start.x - np.where(start.gradient == 0, 0.0, start.gradient / curvature), problem.lower, problem.upper
    )
    drift = np.where(curvature > 0, np.abs(alone - start.x), 0.0)
    reachable = np.where(weight > 0, weight * width, 0.0).sum(axis=1)
    need = np.maximum(np.minimum(np.abs(start.excess), reachable), np.abs(problem.use(start.excess)))
    need = np.maximum(need, 1e-3 * np.minimum(np.abs(problem.limits), reachable))

    # A part goes no further than its bounds, nor far beyond what would fill some row by itself.
    filling = _positive(need[:, None] / weight, np.inf).min(axis=0)
    reach = np.minimum(_positive(width, np.inf), filling)
    reach = _positive(reach, _positive(drift, _typical(reach)))
    balancing = need <= 1e-9 * (weight @ reach)
    reach = np.where(weight[balancing].any(axis=0), np.minimum(reach, _positive(drift, np.inf)), reach)
    need = _positive(np.where(balancing, weight @ reach, np.minimum(need, weight @ reach)), 1.0)

    price, elasticity, shares = np.ones(rows), np.ones(rows), np.zeros_like(weight)
    money = _typical((np.abs(start.gradient) + curvature * reach) * reach)
    for row in range(rows):
        moving = (weight[row] > 0) & (width > 0)
        amounts, span = weight[row, moving], reach[moving]
        # The prices at which the parts start to move. Their spread stands in for the curvature of a linear cost.
        marginal = start.gradient[moving] / start.jacobian[row, moving]
        level = float(np.median(np.abs(marginal))) if moving.any() else 0.0
        spread = 2 * float(np.subtract(*np.percentile(marginal, [75, 25]))) if moving.any() else 0.0
        if spread <= 1e-2 * level or not spread:
            spread = (0.1 * level or money / need[row]) if (curvature[moving] == 0).any() else spread
        shares[row, moving] = amounts**2 / (curvature[moving] + amounts * spread / span)
        elasticity[row] = shares[row].sum() or need[row] ** 2 / money
        price[row] = level + need[row] / elasticity[row]

    # If the parts shared each row evenly, none would go further than this.
    even = _positive(need[:, None] / weight / np.maximum((weight > 0).sum(axis=1), 1)[:, None], np.inf).min(axis=0)
    size = np.maximum(np.minimum(reach, 2 * even), 0.1 * np.abs(start.x))
    pushed = _positive(price[:, None] * weight, np.inf).min(axis=0)
    own = np.abs(start.gradient) + curvature * size
    gradient = _positive(np.minimum(_positive(own, np.inf), np.maximum(pushed, np.abs(start.gradient))), money / size)
    return Magnitudes(need, price, elasticity, size, gradient, curvature)
