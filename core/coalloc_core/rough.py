"""Typical magnitudes read off one node's own problem, for when its brief cannot give them.

That is so in a team with private nodes, and for auxiliary entries that an update has added. `admm` adapts its
impedances, so a first value that is wrong by a factor of 100 costs few rounds.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.local import LocalProblem
from coalloc_core.models import Array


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


@np.errstate(all="ignore")
def guess_scales(problem: LocalProblem, start: Array, quantity: Array) -> Guess:
    point, rows = problem.at(start), problem.private_rows(start)
    weight, slope = np.abs(point.jacobian), np.abs(point.gradient)
    curvature = np.abs(problem.hessian(start, 0 * quantity).diagonal())
    width = _usable(problem.upper - problem.lower, np.inf)
    # A part goes no further than its bounds, nor far beyond what fills the node's share of some row.
    size = np.minimum(width, _usable(2 * quantity[:, None] / weight, np.inf).min(axis=0))
    if rows is not None:  # nor further than the other terms of a private row can make up for
        ties = np.abs(rows.matrix)
        tied = _usable((ties @ _usable(size, 0.0))[:, None] / ties, 0.0).max(axis=0)
        size = _usable(size, tied)
    size = np.maximum(_usable(size, _usable(slope / curvature, _median(size))), 0.1 * np.abs(start))
    money = _median((slope + curvature * size) * size)
    gradient = _usable(slope + curvature * size, money / size)
    price = np.array(
        [_median(gradient / amounts, money / most) for amounts, most in zip(weight, quantity, strict=True)]
    )
    reach = _usable(weight @ size, quantity)
    return Guess(size, gradient, price, 0.5 * price / reach, gradient / size)
