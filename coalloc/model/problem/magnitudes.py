"""Typical sizes of a problem's quantities, read off its data without solving it.

Every formula scales with the units of money, of each row and of each part, so a restated problem behaves the same.
"""

from dataclasses import dataclass, replace

import numpy as np

from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc.model.problem.ties import Ties
from coalloc_core.matrices import Entries, scaled
from coalloc_core.models import Array


@dataclass(frozen=True)
class Magnitudes:
    need: Array  # per shared row: the quantity that the team must move
    price: Array  # per shared row
    elasticity: Array  # per shared row: how much the team's use moves per unit of price
    size: Array  # per entry of x
    gradient: Array  # per entry of x
    curvature: Array  # per entry of x
    all_need: Array  # `need`, and then the size of each private row's terms


def _positive(values: Array, fallback: Array | float) -> Array:
    return np.where(np.isfinite(values) & (values > 0), values, fallback)


def _typical(values: Array) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if len(usable) else 1.0


def evened(problem: Problem, quantity: Array) -> Array:
    """The steps of a series share a unit, so one whose limit happens to be near zero takes its size from the rest."""
    for places in problem.scenario.row_names.series.values():
        if quantity[places].any():
            quantity[places] = np.maximum(quantity[places], 0.1 * _typical(quantity[places]))
    return quantity


@np.errstate(divide="ignore", invalid="ignore")
def estimate(problem: Problem) -> Magnitudes:
    """Rows are sized as if they were hard, so that a dear penalty which is never paid spoils nothing."""
    slack = problem.is_slack
    start = problem.at(np.where(slack, 0.0, problem.start))
    if not slack.any():
        return _estimate(problem, start)
    hard_rows = scaled(start.jacobian, 1.0, 1.0 - slack)
    hard = _estimate(problem, replace(start, gradient=np.where(slack, 0.0, start.gradient), jacobian=hard_rows))
    rows = Entries.of(start.jacobian)
    size = np.where(slack, rows.column_most(hard.all_need[rows.row]), hard.size)
    free_of_charge = _typical((hard.gradient * hard.size)[~slack]) / size
    return replace(hard, size=size, gradient=np.where(slack, _positive(start.gradient, free_of_charge), hard.gradient))


def _estimate(problem: Problem, start: Evaluation) -> Magnitudes:
    width = problem.upper - problem.lower
    own_curvature = np.maximum(problem.hessian(start.x, 0 * problem.limits, convex=True).diagonal(), 0.0)
    rows = Entries.of(start.jacobian[: start.shared])
    weight, row, part = rows.weight, rows.row, rows.column
    ties = Ties(problem, start, rows.column_sums(weight) > 0)
    gradient, curvature = ties.costs(start.gradient, own_curvature)
    slope, demanded, used = np.abs(gradient), np.minimum(ties.demands(), width), np.abs(problem.use(start.excess))

    # Where each part would go if no shared row held it back.
    wish = np.clip(-np.where(slope > 0, gradient / curvature, 0.0), problem.lower - start.x, problem.upper - start.x)
    drift = np.maximum(np.where(curvature > 0, np.abs(wish), 0.0), demanded)
    reachable = rows.row_sums(weight * width[part])
    need = np.maximum(np.minimum(np.abs(start.excess), reachable), used)
    need = evened(problem, np.maximum(need, 1e-3 * np.minimum(np.abs(problem.limits), reachable)))

    # A part goes no further than its bounds, nor far beyond what would fill some row by itself.
    reach = np.minimum(_positive(width, np.inf), rows.column_least(need[row] / weight))
    reach = _positive(reach, _positive(drift, _typical(reach)))
    # A row such as supply = consumption has no size of its own.
    balancing = need <= 1e-9 * rows.row_sums(weight * reach[part])
    reach = np.where(rows.column_sums(balancing[row]) > 0, np.minimum(reach, _positive(drift, np.inf)), reach)
    need = np.where(balancing, np.inf, need)
    movable = _positive(np.minimum(need, rows.row_sums(weight * reach[part])), 1.0)
    price, _ = _prices(rows, gradient, curvature, width, reach, movable)

    # Nor does it go much further than prices can push it up its own cost, however loose its bounds and rows are.
    wanted = np.maximum(rows.value * wish[part], weight * demanded[part])
    pressing = problem.equality | (start.excess + rows.row_sums(wanted) > 0)
    pushed = np.fmax((slope + rows.column_sums((price * pressing)[row] * weight)) / curvature, demanded)
    moved = np.minimum(reach, pushed)
    money = _typical(np.where(pushed > 0, (slope + curvature * moved) * moved, 0))
    reach = np.minimum(reach, 3 * _positive(pushed, _positive(np.sqrt(money / curvature), np.inf)))
    need = _positive(np.minimum(need, rows.row_sums(weight * reach[part]) + used), 1.0)
    price, elasticity = _prices(rows, gradient, curvature, width, reach, need)

    sharing = np.maximum(rows.row_sums(weight > 0), 1)
    size = np.maximum(np.minimum(reach, 2 * rows.column_least((need / sharing)[row] / weight)), 0.1 * np.abs(start.x))
    priced = np.maximum(rows.column_least(price[row] * weight), slope)
    force = _positive(np.minimum(_positive(slope + curvature * size, np.inf), priced), money / size)
    size, force = ties.spread(size, force, width, own_curvature)
    return Magnitudes(need, price, elasticity, size, force, own_curvature, np.append(need, ties.quantities(size)))


def _prices(
    rows: Entries, gradient: Array, curvature: Array, width: Array, reach: Array, need: Array
) -> tuple[Array, Array]:
    """Each row's typical price and elasticity, as if it were the only row."""
    money = _typical((np.abs(gradient) + curvature * reach) * reach)
    moving = rows.where(width[rows.column] > 0)
    row, part = moving.row, moving.column
    # The prices at which the parts start to move. Their spread stands in for the curvature of a linear cost.
    marginal = gradient[part] / moving.value
    low, high = moving.row_quantiles(marginal, 0.25, 0.75)
    (level,) = moving.row_quantiles(np.abs(marginal), 0.5)
    spread = 2 * (high - low)
    tied = (spread <= 1e-2 * level) & (moving.row_sums(curvature[part] == 0) > 0)
    spread = np.where(tied, _positive(0.1 * level, money / need), spread)
    total = moving.row_sums(moving.weight**2 / (curvature[part] + moving.weight * spread[row] / reach[part]))
    elasticity = np.where(total > 0, total, need**2 / money)
    return level + need / elasticity, elasticity
