"""Costs that are out of all proportion to each other, and which of them decide the prices.

Costs of 10 and 1e12 may be real costs beside a "cannot", or a tie-break beside real costs. The rows tell which: a tier
of costs that need not be paid says nothing of the prices.
"""

from itertools import pairwise

import numpy as np

from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask, Places
from coalloc_core.scaling.sketch import Sketch, positive, typical
from coalloc_core.solvers.program import Program

GAP = 100.0
"""A new tier begins where the next cost is this many times dearer. Ordinary problems then have only one."""
SPAN = 1e3
"""What is worth this many times the cheapest entry is left out of the typical amount of money."""
UNMOVED = 1e-7
"""In typical sizes: an entry that the rows move by less than this stays where its own cost puts it."""


def money_of(gradient: Array, size: Array) -> float:
    """What a typical entry's move costs. Entries that are too dear to move are left out, however many they are."""
    worth = gradient * size
    return typical(worth[worth <= SPAN * worth.min()])


def too_dear(sketch: Sketch, size: Array) -> Mask:
    """The entries that cost far more than the rest, and that the rows let stay where their own costs put them."""
    force = np.abs(sketch.gradient) + sketch.curvature * size
    tiers = tiers_of(np.where(sketch.upper > sketch.lower, force * size, 0.0))
    dear = np.zeros(len(size), bool)
    move = sketch.best_move(sketch.gradient, sketch.curvature)
    # The test of what is needed knows no cones, so an entry in one counts as needed.
    move[sketch.private.column[sketch.cones.mask(len(sketch.least))[sketch.private.row]]] = np.inf
    for tier, cheaper in pairwise(tiers):
        # One node cannot know what the others offer. It trusts that people choose units that put prices near 1.
        if not sketch.whole_team and typical(force[tier]) * typical(force[cheaper]) < 1:
            break
        needed = _needed(sketch.without(dear, move), tier, move, size)
        dear[tier[~needed]] = True
        if needed.any():
            break
    return dear


def tiers_of(worth: Array) -> list[Places]:
    """The entries that have a cost, with the dearest tier first."""
    order = np.argsort(-worth)[: np.count_nonzero(worth)]
    return np.split(order, 1 + np.flatnonzero(worth[order[:-1]] > GAP * worth[order[1:]]))


def _needed(sketch: Sketch, tier: Places, move: Array, size: Array) -> Mask:
    """The entries of the tier that the rows drive from their best `move`, and those that share a row with one."""
    if not np.isfinite(move[tier]).all():
        return np.ones(len(tier), bool)
    rows, least, most = sketch.private, sketch.least, sketch.most
    if sketch.whole_team:
        rows = Entries.stacked([sketch.shared, rows], len(size))
        least = np.append(np.where(sketch.equality, -sketch.excess, -np.inf), least)
        most = np.append(-sketch.excess, most)
    elif not len(rows):
        return np.zeros(len(tier), bool)
    from coalloc_core.solvers.highs import Linear  # a node with one tier does not pay for HiGHS

    lower = sketch.lower - sketch.x
    upper = sketch.upper - sketch.x
    slope = np.zeros(len(size))
    slope[tier] = 1.0 * (move == lower)[tier] - (move == upper)[tier]
    inside = tier[slope[tier] == 0]
    lower[inside] = upper[inside] = move[inside]
    unit = positive(rows.bulk(size), 1.0)
    matrix = rows.times(size[rows.column] / unit[rows.row]).matrix()
    sides = np.append(lower / size, least / unit), np.append(upper / size, most / unit)
    if (found := Linear().solve(Program(None, slope, matrix, *sides)).x) is None:
        return np.ones(len(tier), bool)
    moved = np.zeros(len(size), bool)
    moved[tier] = np.abs(found - move / size)[tier] > UNMOVED
    shared = sketch.shared
    moved |= shared.column_sums(shared.row_sums(moved[shared.column])[shared.row]) > 0
    return moved[tier]
