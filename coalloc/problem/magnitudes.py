"""Typical sizes of a problem's quantities, read off its data without solving it.

Every formula scales with the units of money, of each row and of each part, so a restated problem behaves the same.
"""

from dataclasses import dataclass

import numpy as np

from coalloc.problem.whole import Evaluation, Problem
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
    start = problem.at(problem.start)
    curvature = np.maximum(problem.hessian(start.x, 0 * problem.limits, convex=True).diagonal(), 0.0)
    weight, slope, width = np.abs(start.jacobian), np.abs(start.gradient), problem.upper - problem.lower
    # Where each part would go if no row held it back.
    wish = -np.where(slope > 0, start.gradient / curvature, 0.0)
    wish = np.clip(wish, problem.lower - start.x, problem.upper - start.x)
    drift = np.where(curvature > 0, np.abs(wish), 0.0)
    reachable = np.where(weight > 0, weight * width, 0.0).sum(axis=1)
    need = np.maximum(np.minimum(np.abs(start.excess), reachable), np.abs(problem.use(start.excess)))
    need = np.maximum(need, 1e-3 * np.minimum(np.abs(problem.limits), reachable))

    # A part goes no further than its bounds, nor far beyond what would fill some row by itself.
    reach = np.minimum(_positive(width, np.inf), _positive(need[:, None] / weight, np.inf).min(axis=0))
    reach = _positive(reach, _positive(drift, _typical(reach)))
    # A row such as supply = consumption has no size of its own.
    balancing = need <= 1e-9 * (weight @ reach)
    reach = np.where(weight[balancing].any(axis=0), np.minimum(reach, _positive(drift, np.inf)), reach)
    need = np.where(balancing, np.inf, need)
    price, _ = _prices(start, curvature, width, reach, _positive(np.minimum(need, weight @ reach), 1.0))

    # Nor does it go much further than prices can push it up its own cost, however loose its bounds and rows are.
    pressing = problem.equality | (start.excess > 0)
    pressing |= start.excess + np.where(weight > 0, start.jacobian * wish, 0.0).clip(min=0.0).sum(axis=1) > 0
    pushed = (slope + (price * pressing) @ weight) / curvature
    money = _typical(
        np.where(pushed > 0, (slope + curvature * np.minimum(reach, pushed)) * np.minimum(reach, pushed), 0)
    )
    reach = np.minimum(reach, 3 * _positive(pushed, _positive(np.sqrt(money / curvature), np.inf)))
    need = _positive(np.minimum(need, weight @ reach + np.abs(problem.use(start.excess))), 1.0)
    price, elasticity = _prices(start, curvature, width, reach, need)

    sharing = np.maximum((weight > 0).sum(axis=1), 1)
    even = _positive((need / sharing)[:, None] / weight, np.inf).min(axis=0)
    size = np.maximum(np.minimum(reach, 2 * even), 0.1 * np.abs(start.x))
    priced = np.maximum(_positive(price[:, None] * weight, np.inf).min(axis=0), slope)
    gradient = _positive(np.minimum(_positive(slope + curvature * size, np.inf), priced), money / size)
    return Magnitudes(need, price, elasticity, size, gradient, curvature)


def _prices(start: Evaluation, curvature: Array, width: Array, reach: Array, need: Array) -> tuple[Array, Array]:
    """Each row's typical price and elasticity, as if it were the only row."""
    price, elasticity = np.ones(len(need)), np.ones(len(need))
    money = _typical((np.abs(start.gradient) + curvature * reach) * reach)
    for row, amounts in enumerate(start.jacobian):
        moving = (amounts != 0) & (width > 0)
        level = total = 0.0
        if moving.any():
            # The prices at which the parts start to move. Their spread stands in for the curvature of a linear cost.
            marginal = np.sort(start.gradient[moving] / amounts[moving])
            low, high = np.interp([0.25, 0.75], np.linspace(0, 1, len(marginal)), marginal)
            level, spread = float(np.median(np.abs(marginal))), float(2 * (high - low))
            if spread <= 1e-2 * level and (curvature[moving] == 0).any():
                spread = 0.1 * level or money / need[row]
            weight = np.abs(amounts[moving])
            total = float((weight**2 / (curvature[moving] + weight * spread / reach[moving])).sum())
        elasticity[row] = total or need[row] ** 2 / money
        price[row] = level + need[row] / elasticity[row]
    return price, elasticity
