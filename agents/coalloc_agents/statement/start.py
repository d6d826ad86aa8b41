"""Where a node starts. Scales are read there, so a cost that is steep at a bound starts at a typical inner point."""

import numpy as np

from coalloc_agents.statement.compiler import Statement
from coalloc_core.models import Array, Cost, Mask, array

RETREATS = 12
"""A part whose cost pushes it back comes a quarter as far out, so many times at most. A loose row says little."""


def is_finite_at(cost: Cost, x: Array) -> bool:
    return bool(np.isfinite(cost.value(x)) and np.isfinite(cost.gradient(x)).all())


@np.errstate(all="ignore")
def start_point(statement: Statement, matrix: Array, share: Array, equality: Array) -> Array:
    """All entries. `matrix`·x + `share` ≤ 0, or = 0, is what the node would face if it had no neighbours."""
    terms, parts = statement.cost, len(statement.names)
    lower, upper = statement.lower[:parts], statement.upper[:parts]
    base = np.clip(0.0, lower, upper)
    if terms.is_quadratic:
        return statement.completed(base)
    cost, matrix = statement.cost_function(), matrix[:, :parts]
    room = np.where(upper > base, upper, lower) - base
    room = np.where((terms.log > 0) | (terms.plugin is not None), room, 0.0)
    reach, needed = _reach(statement, matrix, share, equality, np.sign(room))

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


def _reach(statement: Statement, matrix: Array, share: Array, equality: Array, way: Array) -> tuple[Array, Mask]:
    """How far each part goes before some row is full or met, and whether a row needs it to go."""
    if (own := statement.private_rows) is not None:
        stated = own.matrix[: sum(len(block.steps) for block in statement.own_rows), : len(way)]
        matrix = np.vstack([matrix, stated, -stated])
        share = np.concatenate([share, -own.upper[: len(stated)], own.lower[: len(stated)]])
        equality = np.concatenate([equality, np.zeros(2 * len(stated), bool)])
    moves = matrix * way
    closing = moves * share[:, None] < 0
    fills = np.abs(share) / np.where(closing, np.abs(moves), 0.0).sum(axis=1)
    reach = np.where(closing, fills[:, None], np.inf).min(axis=0)
    return reach, closing[(share > 0) | (equality > 0)].sum(axis=0) > 0
