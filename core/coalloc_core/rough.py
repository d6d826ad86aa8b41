"""Typical magnitudes read off one node's own problem, for when its brief cannot give them.

That is so in a team with private nodes, and for auxiliary entries that an update has added. `admm` adapts
each ρ, so a first value that is wrong by a factor of 100 costs few rounds.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.local import LocalProblem
from coalloc_core.matrices import Entries
from coalloc_core.models import Array

LOOSE = 100.0
"""Bounds this much wider than a part has any cause to go say nothing of its size, and would inflate every price."""


class Guess(NamedTuple):
    size: Array
    gradient: Array
    price: Array
    gamma: Array
    sigma: Array


def _usable(values: Array, fallback: Array | float) -> Array:
    return np.where(np.isfinite(values) & (values > 0), values, fallback)


def _median(values: Array, fallback: float = 1.0) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(np.median(usable)) if len(usable) else fallback


def _sizes(problem: LocalProblem, start: Array, filling: Array, unpriced: Array) -> Array:
    """A part goes no further than its bounds, nor far beyond `filling`, which takes the node's share of some row.

    One that is in no shared row goes as far as the other terms of a private row can make up for, or else as far as its
    cost alone takes it, which is `unpriced`.
    """
    width, in_a_row = _usable(problem.upper - problem.lower, np.inf), np.isfinite(filling)
    priced = np.where(in_a_row, np.minimum(width, filling), 0.0)
    natural = _usable(unpriced, _median(priced))
    if (rows := problem.private_rows(start)) is not None:
        ties = Entries.of(rows.matrix)
        natural = _usable(ties.column_most(ties.bulk(priced)[ties.row] / ties.weight), natural)
    size = np.where(in_a_row, priced, np.where(width < LOOSE * natural, width, natural))
    return np.asarray(np.maximum(size, 0.1 * np.abs(start)))


@np.errstate(all="ignore")
def guess_scales(problem: LocalProblem, start: Array, quantity: Array) -> Guess:
    point = problem.at(start)
    rows = Entries.of(point.jacobian)
    slope = np.abs(point.gradient)
    curvature = np.abs(problem.hessian(start, 0 * quantity).diagonal())
    size = _sizes(problem, start, rows.column_least(2 * quantity[rows.row] / rows.weight), slope / curvature)
    money = _median((slope + curvature * size) * size)
    gradient = _usable(slope + curvature * size, money / size)
    price = _usable(rows.row_quantiles(gradient[rows.column] / rows.weight, 0.5)[0], money / quantity)
    reach = _usable(rows.bulk(size), quantity)
    return Guess(size, gradient, price, 0.5 * price / reach, gradient / size)
