"""A decision diagram: every choice of whole numbers that meets some rows, as a path through a layered graph.

Layer j has a state for each distinct value that the rows can have after the first j entries, and an arc for each value
of entry j. Choices that leave the rows alike share their future, so a knapsack of 60 items has some thousand arcs.
The graph is built once. The cheapest choice is then a shortest path, which takes less time than HiGHS
needs to start.
"""

from typing import NamedTuple, Self

import numpy as np

from coalloc_core.local import PrivateRows
from coalloc_core.matrices import dense
from coalloc_core.models import Array, Places

MOST_ARCS = 300_000
"""A path through a larger diagram would take as long to find as HiGHS does."""
MOST_SUMS = 100_000
"""The most numbers in the states of one layer."""
SLACK = 1e-8
"""A row still holds if it is missed by this share of its smallest coefficient."""
MET = np.inf
"""Stands for the value of a row that holds whatever follows, so that states which differ only in that are one."""


class Diagram(NamedTuple):
    arcs: list[Places]
    """Per entry: the state that each of its values leads to from each state. The last state has broken a row."""
    sums: Array
    """Per state of the last layer: the value of each watched row."""

    @classmethod
    def of(cls, values: Array, rows: PrivateRows | None, watched: Array) -> Self | None:
        """Column j lists the `values` of entry j. `watched` rows have no limits. None if it would be too large."""
        matrix = watched
        lower = np.full(len(watched), -np.inf)
        upper = np.full(len(watched), np.inf)
        if rows is not None:
            matrix = np.vstack((watched, dense(rows.matrix)))
            lower = np.append(lower, rows.lower)
            upper = np.append(upper, rows.upper)
        limited = np.arange(len(matrix)) >= len(watched)
        ends = np.array([matrix * values.min(axis=0), matrix * values.max(axis=0)])
        slack = SLACK * np.abs(matrix).min(axis=1, where=matrix != 0, initial=np.inf)
        slack = np.where(matrix.any(axis=1), slack, SLACK) + 1e-15 * np.abs(ends).max(axis=0).sum(axis=1)
        # These are the limits on the sum so far, for a row that can still hold, and for one that is sure to.
        least, most = _after_each(ends.min(axis=0)), _after_each(ends.max(axis=0))
        possible = (lower - slack - most, upper + slack - least)
        certain = (lower - slack - least, upper + slack - most)

        states = np.zeros((1, len(matrix)))
        arcs = list[Places]()
        count = 0
        for entry, column in enumerate(matrix.T):
            count += len(values) * len(states)
            if count > MOST_ARCS or len(values) * states.size > MOST_SUMS:
                return None
            reached = states + values[:, entry, None, None] * column
            holds = (reached == MET) | ((possible[0][entry] <= reached) & (reached <= possible[1][entry]))
            reached[limited & (certain[0][entry] <= reached) & (reached <= certain[1][entry])] = MET
            alive = holds.all(axis=2)
            arcs.append(np.full((len(values), len(states) + 1), -1))
            states, arcs[-1][:, :-1][alive] = _distinct(reached[alive])
        return cls(arcs, states[:, : len(watched)])

    def cheapest(self, costs: Array, final: Array) -> Places | None:
        """Which value each entry takes, if `costs` is laid out as the values are and `final` is by row of `sums`."""
        onward = np.concatenate((final, (np.inf,)))
        totals = []
        for arcs, cost in zip(reversed(self.arcs), costs.T[::-1, :, None], strict=True):
            totals.append(total := onward.take(arcs) + cost)
            onward = np.minimum.reduce(total)
        if not onward[0] < np.inf:
            return None
        state = 0
        picks = []
        for arcs, total in zip(self.arcs, reversed(totals), strict=True):
            picks.append(pick := total[:, state].argmin())
            state = arcs[pick, state]
        return np.array(picks)


def _after_each(terms: Array) -> Array:
    """Per entry and row: the sum of the terms of the entries that follow it."""
    return np.pad(terms[:, :0:-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1))).T


def _distinct(states: Array) -> tuple[Array, Places]:
    """The states that differ by more than rounding, and which of those each state is."""
    mantissa, exponent = np.frexp(states)
    rounded = np.ldexp(np.rint(mantissa * 2.0**46), exponent - 46) + 0.0
    keys = np.pad(rounded, ((0, 0), (0, 1)))  # so that there is a key even where there is no row
    _, first, which = np.unique(keys.view(f"V{8 * keys.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return states[first], which
