"""Where a node starts. Scales are read there, so a cost that is steep at a bound starts at a typical inner point."""

import numpy as np

from coalloc_agents.statement.compiler import Statement
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Cost, Mask, array

RETREATS = 12
"""A loose row would start a part far out. While its cost rises outwards, that distance is quartered, up to so often."""


def is_finite_at(cost: Cost, x: Array) -> bool:
    return bool(np.isfinite(cost.value(x)) and np.isfinite(cost.gradient(x)).all())


@np.errstate(all="ignore")
def start_point(statement: Statement, signs: Array, share: Array, equality: Mask) -> Array:
    """A first value for every entry. The node's own share of the rows is `signs`·use + `share` ≤ 0, or = 0."""
    terms = statement.cost
    parts = len(statement.names)
    lower = statement.lower[:parts]
    upper = statement.upper[:parts]
    base = np.clip(0.0, lower, upper)
    if terms.is_quadratic:
        return statement.completed(base)
    cost = statement.cost_function()
    room = np.where(upper > base, upper, lower) - base
    room = np.where((terms.log > 0) | (terms.plugin is not None), room, 0.0)
    reach, needed = _reach(statement, signs, share, equality, np.sign(room))

    def out(distance: Array) -> Array:
        return statement.completed(base + np.sign(room) * distance)

    distance = np.minimum(np.where(np.isfinite(reach), reach, 1.0), np.abs(room) / 2)
    # A plugin's domain may be narrower than its bounds.
    trials = (np.minimum(distance * 2.0**power, 0.99 * np.abs(room)) for power in sorted(range(-40, 41), key=abs))
    distance = next((trial for trial in trials if is_finite_at(cost, out(trial))), 0 * distance)
    for _ in range(RETREATS):
        pushed_back = (array(cost.gradient(out(distance)))[:parts] * np.sign(room) > 0) & ~needed
        nearer = np.where(pushed_back, distance / 4, distance)
        if not pushed_back.any() or not is_finite_at(cost, out(nearer)):
            break
        distance = nearer
    else:
        at_bound = np.where(pushed_back, 0.0, distance)
        distance = at_bound if is_finite_at(cost, out(at_bound)) else distance
    return out(distance)


def _reach(statement: Statement, signs: Array, share: Array, equality: Mask, way: Array) -> tuple[Array, Mask]:
    """How far each part goes before some row is full or met, and whether a row needs it to go."""
    own = statement.stated_rows
    shared = statement.contributes.rows_times(signs)
    own = own.only(~own.cones.mask(len(own.steps)))
    used = shared.row_sums() > 0
    rows = Entries.stacked([shared.rows_at(used), own.matrix, own.matrix.times(-1.0)], len(way))
    share = np.concatenate([share[used], -own.upper, own.lower])
    binding = (share > 0) | np.pad(equality[used], (0, 2 * len(own.steps)))
    moves = rows.times(way[rows.column])
    closing = moves.where(moves.value * share[moves.row] < 0)
    fills = np.abs(share) / closing.row_sums(closing.weight)
    return closing.column_least(fills[closing.row]), closing.column_sums(binding[closing.row]) > 0
