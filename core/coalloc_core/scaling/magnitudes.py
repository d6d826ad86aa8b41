"""Typical magnitudes of a sketched problem.

Every formula scales with the units of money, of each row and of each part, so a restated problem behaves the same.
"""

from dataclasses import dataclass, replace

import numpy as np

from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask
from coalloc_core.scaling.sketch import Sketch, evened, positive, typical
from coalloc_core.scaling.tangents import with_tangents, without_cones
from coalloc_core.scaling.tiers import money_of, tiers_of, too_dear
from coalloc_core.scaling.ties import TIE_BREAK, Ties

LOOSE = 100.0
"""Bounds this much wider than a part has any cause to go say nothing of its size, and would inflate every price."""


@dataclass(frozen=True)
class Magnitudes:
    need: Array  # per shared row: the quantity that the team must move
    price: Array  # per shared row
    elasticity: Array  # per shared row: how much the team's use moves per unit of price
    size: Array  # per entry of x
    gradient: Array  # per entry of x
    curvature: Array  # per entry of x
    all_need: Array  # `need`, and then the size of each private row's terms

    @property
    def money(self) -> float:
        return money_of(self.gradient, self.size)


@np.errstate(all="ignore")
def estimate(sketch: Sketch) -> Magnitudes:
    if not sketch.cones:
        return _of_linear_rows(sketch)
    linear = without_cones(sketch)
    found = _of_linear_rows(with_tangents(sketch, _of_linear_rows(linear).size, Ties(linear).reached))
    terms = sketch.cones.evened(positive(sketch.private.bulk(found.size) + np.abs(sketch.least), 1.0))
    found.all_need[len(found.need) + sketch.cones.rows] = terms[sketch.cones.rows]
    return found


def _of_linear_rows(sketch: Sketch) -> Magnitudes:
    """Rows are sized as if they were hard and dear entries were absent, so a cost that is never paid spoils nothing."""
    move = np.where(sketch.slack, -sketch.x, sketch.best_move(sketch.gradient, sketch.curvature))
    found = _without(sketch, sketch.slack, move)
    dear = too_dear(sketch.without(sketch.slack, move), found.size)
    return _without(sketch, sketch.slack | dear, move) if dear.any() else found


def _without(sketch: Sketch, held: Mask, move: Array) -> Magnitudes:
    """A held entry is as large as it would have to be to make up for a row."""
    if not held.any():
        return _estimate(sketch)
    found = _estimate(sketch.without(held, move))
    rows = Entries.stacked([sketch.shared, sketch.private], len(held))
    filling = rows.column_most(found.all_need[rows.row] / rows.weight)
    size = np.where(held, positive(np.minimum(positive(filling, np.inf), sketch.upper - sketch.lower), 1.0), found.size)
    free_of_charge = typical((found.gradient * found.size)[~held]) / size
    own = np.maximum(np.abs(sketch.gradient) + sketch.curvature * size, free_of_charge)
    return replace(found, size=size, gradient=np.where(held, own, found.gradient), curvature=sketch.curvature)


def _estimate(sketch: Sketch) -> Magnitudes:
    rows = sketch.shared
    width = sketch.upper - sketch.lower
    excess = sketch.excess
    used = np.abs(sketch.use)
    weight, row, part = rows.weight, rows.row, rows.column
    ties = Ties(sketch)
    gradient, curvature = ties.costs()
    demanded = np.minimum(ties.demands(), width)
    reachable = rows.row_sums(weight * width[part])
    need = np.maximum(np.minimum(np.abs(excess), reachable), used)
    need = evened(np.maximum(need, 1e-3 * np.minimum(np.abs(sketch.offset), reachable)), sketch.series)

    # A part goes no further than its bounds, nor far beyond what would fill some row by itself.
    reach = np.minimum(positive(width, np.inf), rows.column_least(need[row] / weight))
    gradient, curvature = _without_tie_breaks(rows.where(width[part] > 0), gradient, curvature, reach)
    slope = np.abs(gradient)
    wish = sketch.best_move(gradient, curvature)
    drift = np.maximum(np.where(curvature > 0, np.abs(wish), 0.0), demanded)
    in_no_row = rows.column_sums() + sketch.private.column_sums() == 0
    reach[in_no_row & (width > LOOSE * np.maximum(np.abs(wish), typical(reach[~in_no_row])))] = np.inf
    reach = positive(reach, positive(drift, typical(reach)))
    # A row such as supply = consumption has no size of its own.
    balancing = need <= 1e-9 * rows.bulk(reach)
    reach = np.where(rows.column_sums(balancing[row]) > 0, np.minimum(reach, positive(drift, np.inf)), reach)
    need = np.where(balancing, np.inf, need)
    price, _ = _prices(rows, gradient, curvature, width, reach, positive(np.minimum(need, rows.bulk(reach)), 1.0))

    # Nor does it go much further than prices can push it up its own cost, however loose its bounds and rows are.
    wanted = np.maximum(rows.value * wish[part], weight * demanded[part])
    pressing = sketch.equality | (excess + rows.row_sums(wanted) > 0)
    pushed = np.fmax((slope + rows.column_sums((price * pressing)[row] * weight)) / curvature, demanded)
    moved = np.minimum(reach, pushed)
    money = typical(np.where(pushed > 0, (slope + curvature * moved) * moved, 0))
    reach = np.minimum(reach, 3 * positive(pushed, positive(np.sqrt(money / curvature), np.inf)))
    need = positive(np.minimum(need, rows.bulk(reach) + used), positive(np.abs(sketch.offset), 1.0))
    price, elasticity = _prices(rows, gradient, curvature, width, reach, need)

    sharing = np.maximum(rows.row_sums(), 1)
    size = np.maximum(np.minimum(reach, 2 * rows.column_least((need / sharing)[row] / weight)), 0.1 * np.abs(sketch.x))
    priced = np.maximum(rows.column_least(price[row] * weight), slope)
    force = positive(np.minimum(positive(slope + curvature * size, np.inf), priced), money / size)
    size, force = ties.spread(size, force)
    return Magnitudes(need, price, elasticity, size, force, sketch.curvature, np.append(need, ties.quantities(size)))


def _without_tie_breaks(rows: Entries, gradient: Array, curvature: Array, reach: Array) -> tuple[Array, Array]:
    """The gradient and the curvature, without the terms that are tiny beside the dearest in each of a part's rows.

    A part that hardly uses a row is very dear for each unit of it. So a tie-break must be of a lower tier as well.
    """
    terms = np.array([np.abs(gradient), np.where(curvature > 0, curvature * reach, 0.0)])
    dearest = rows.row_most(positive(terms.sum(axis=0), 0.0)[rows.column] / rows.weight)
    least = TIE_BREAK * positive(rows.column_least(dearest[rows.row] * rows.weight), terms[0])
    breaks_ties = terms < least
    breaks_ties.flat[tiers_of(positive(terms * reach, 0.0).ravel())[0]] = False
    return np.where(breaks_ties[0], 0.0, gradient), np.where(breaks_ties[1], 0.0, curvature)


def _prices(
    rows: Entries, gradient: Array, curvature: Array, width: Array, reach: Array, need: Array
) -> tuple[Array, Array]:
    """Each row's typical price and elasticity, as if it were the only row."""
    money = typical((np.abs(gradient) + curvature * reach) * reach)
    moving = rows.where(width[rows.column] > 0)
    row, part = moving.row, moving.column
    # The prices at which the parts start to move. Their spread stands in for the curvature of a linear cost.
    marginal = gradient[part] / moving.value
    low, high = moving.row_quantiles(marginal, 0.25, 0.75)
    (level,) = moving.row_quantiles(np.abs(marginal), 0.5)
    spread = 2 * (high - low)
    tied = (spread <= 1e-2 * level) & (moving.row_sums(curvature[part] == 0) > 0)
    spread = np.where(tied, positive(0.1 * level, money / need), spread)
    total = moving.row_sums(moving.weight**2 / (curvature[part] + moving.weight * spread[row] / reach[part]))
    elasticity = np.where(total > 0, total, need**2 / money)
    return level + need / elasticity, elasticity
