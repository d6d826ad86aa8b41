"""Multipliers for the private rows, which nodes do not report: those of a projected gradient step.

They are only a proposal. Whatever they are, the KKT residual that they leave is an honest one.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask, Places
from coalloc_core.scaling.tiers import money_of
from coalloc_core.solvers.checked import Checked
from coalloc_core.solvers.program import Program

BATCH = 48
"""Independent groups of entries are solved together up to this size, as each solve has an overhead."""


def best_multipliers(
    problem: Problem, point: Evaluation, tight: Mask, gradient: Array, bulk: Array, size: Array, quantity: Array
) -> Array:
    """For the `tight` rows: minimise gradient·d + Σ (bulk/size)·d²/2, with x + d within them and the bounds."""
    multipliers = np.zeros(len(tight))
    if not (tight.any() and np.isfinite(gradient).all() and np.isfinite(point.all_excess).all()):
        return multipliers[tight]
    # The point itself is let in, so that there is always a solution.
    cones = problem.cones.in_units(quantity)
    room = -point.all_excess / quantity
    room = np.where(cones.mask(len(room)), cones.project(room), np.maximum(room, 0.0) * ~problem.all_equality)
    jacobian = Entries.of(point.jacobian).rows_times(-1 / quantity)
    for kept, entries, block in _blocks(jacobian.where(tight[jacobian.row]), cones.first_rows(len(room))):
        money = money_of(bulk[entries], size[entries])
        unit = np.sqrt(money * size[entries] / bulk[entries])  # in which the Hessian is the identity
        above = np.maximum((problem.upper[entries] - point.x[entries]) / unit, 0.0)
        below = np.minimum((problem.lower[entries] - point.x[entries]) / unit, 0.0)
        program = Program(
            Entries.diagonal(np.ones(len(entries))).matrix(),
            gradient[entries] * unit / money,
            block.times(unit[block.column]).matrix(),
            np.append(below, -room[kept]),
            np.append(above, np.where(problem.all_equality[kept], 0.0, np.inf)),
            cones=cones.rows_at(np.isin(np.arange(len(room)), kept)) if cones else cones,
        )
        if (answer := Checked().solve(program)).x is not None:
            multipliers[kept] = -answer.multipliers[len(entries) :] * money / quantity[kept]
    return multipliers[tight]


def _blocks(matrix: Entries, first_rows: Places) -> Iterator[tuple[Places, Places, Entries]]:
    """Rows with their entries and their coefficients, such that no row and no cone has an entry in another block."""
    height, width = matrix.shape
    pieces = [(matrix.row, height + matrix.column, matrix.weight), (np.arange(height), first_rows, np.ones(height))]
    count, group = connected_components(Entries.gathered(pieces, (height + width,) * 2).sparse(), directed=False)
    sizes = np.bincount(group[height + np.unique(matrix.column)], minlength=count)
    batch = np.where(sizes > 0, (np.cumsum(sizes) - sizes) // BATCH, -1)[group[:height]]
    rows_by_batch = _grouped(batch)
    for number, together in _grouped(batch[matrix.row]).items():
        rows = rows_by_batch[number]
        entries, column = np.unique(matrix.column[together], return_inverse=True)
        row = np.searchsorted(rows, matrix.row[together])
        yield rows, entries, Entries(row, column, matrix.value[together], (len(rows), len(entries)))


def _grouped(labels: Places) -> dict[int, Places]:
    """The places of each label, in order."""
    order = np.argsort(labels, kind="stable")
    found, firsts = np.unique(labels[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, firsts[1:]), strict=False))
