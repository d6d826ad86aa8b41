"""Multipliers for the private rows, which nodes do not report: those of a projected gradient step.

They are only a proposal. Whatever they are, the KKT residual that they leave is an honest one.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask, Places
from coalloc_core.solvers.checked import Checked
from coalloc_core.solvers.program import Program

BATCH = 48
"""Independent groups of entries are solved together up to this size, as each solve has an overhead."""


def best_multipliers(problem: Problem, point: Evaluation, tight: Mask, force: Array, bulk: Array, size: Array) -> Array:
    """For the `tight` rows: minimise force·d + Σ (bulk/size)·d²/2, with x + d within them and the bounds."""
    multipliers = np.zeros(len(tight))
    if not (tight.any() and np.isfinite(force).all() and np.isfinite(point.all_excess).all()):
        return multipliers[tight]
    jacobian = Entries.of(point.jacobian)
    jacobian = jacobian.where(tight[jacobian.row])
    for rows, entries, block in _blocks(jacobian):
        money = float(np.median((bulk * size)[entries]))
        unit = np.sqrt(money * size[entries] / bulk[entries])  # in which the Hessian is the identity
        block = block.times(unit[block.column])
        norm = np.sqrt(block.row_sums(block.value**2))
        # The point itself is let in, so that there is always a solution.
        equality = problem.all_equality[rows]
        most = np.where(equality, 0.0, np.maximum(-point.all_excess[rows] / norm, 0.0))
        above = np.maximum((problem.upper[entries] - point.x[entries]) / unit, 0.0)
        below = np.minimum((problem.lower[entries] - point.x[entries]) / unit, 0.0)
        program = Program(
            Entries.diagonal(np.ones(len(entries))).matrix(),
            force[entries] * unit / money,
            block.rows_times(1 / norm).matrix(),
            np.append(below, np.where(equality, 0.0, -np.inf)),
            np.append(above, most),
        )
        if (answer := Checked().solve(program)).x is not None:
            multipliers[rows] = answer.multipliers[len(entries) :] * money / norm
    return multipliers[tight]


def _blocks(matrix: Entries) -> Iterator[tuple[Places, Places, Entries]]:
    """Rows with their entries and their coefficients, such that no row has an entry in another block."""
    height, width = matrix.shape
    links = Entries(matrix.row, height + matrix.column, np.ones(len(matrix)), (height + width, height + width))
    _, group = connected_components(links.sparse(), directed=False)
    sizes = np.bincount(group[height + np.unique(matrix.column)], minlength=group.max() + 1)
    batch = ((np.cumsum(sizes) - sizes) // BATCH)[group[matrix.row]]
    order = np.argsort(batch, kind="stable")
    for together in np.split(order, np.flatnonzero(np.diff(batch[order])) + 1) if len(order) else ():
        rows, row = np.unique(matrix.row[together], return_inverse=True)
        entries, column = np.unique(matrix.column[together], return_inverse=True)
        yield rows, entries, Entries(row, column, matrix.value[together], (len(rows), len(entries)))
