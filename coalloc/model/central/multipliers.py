"""Multipliers for the private rows, which nodes do not report: those of a projected gradient step.

They are only a proposal. Whatever they are, the KKT residual that they leave is an honest one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc_core.models import Array, Mask, Places
from coalloc_core.solvers.daqp import ActiveSet
from coalloc_core.solvers.program import Outcome, Program

BATCH = 48
"""Independent groups of entries are solved together up to this size, as each solve has an overhead."""
OPEN = 1e30
PLAY = 1e-13
"""Rows are loosened by this, since an active-set method can fail on rows that depend on each other exactly."""


def best_multipliers(problem: Problem, point: Evaluation, tight: Mask, force: Array, bulk: Array, size: Array) -> Array:
    """For the `tight` rows: minimise force·d + Σ (bulk/size)·d²/2, with x + d within them and the bounds."""
    multipliers = np.zeros(tight.sum())
    if not (len(multipliers) and np.isfinite(force).all() and np.isfinite(point.all_excess).all()):
        return multipliers
    money = float(np.median(bulk * size))
    unit = np.sqrt(money * size / bulk)  # in which the Hessian is the identity
    matrix = point.jacobian[tight] @ sparse.diags_array(unit)
    norm = np.sqrt(matrix.multiply(matrix).sum(axis=1)) + 1e-300
    matrix, excess = sparse.csr_array(sparse.diags_array(1 / norm) @ matrix), point.all_excess[tight] / norm
    # The point itself is let in, so that there is always a solution.
    most = np.maximum(-excess, 0.0) + PLAY
    least = np.where(problem.all_equality[tight], np.minimum(-excess, 0.0) - PLAY, -OPEN)
    above = ((problem.upper - point.x) / unit).clip(0.0, OPEN) + PLAY
    below = ((problem.lower - point.x) / unit).clip(-OPEN, 0.0) - PLAY
    for rows, entries in _batches(matrix):
        block, slope = matrix[rows][:, entries].toarray(), (force * unit)[entries] / money
        upper, lower = np.append(above[entries], most[rows]), np.append(below[entries], least[rows])
        answer = ActiveSet().solve(Program(np.eye(len(entries)), slope, block, lower, upper))
        if answer.outcome is Outcome.SOLVED:
            multipliers[rows] = answer.multipliers[len(entries) :]
    return np.asarray(multipliers * money / norm)


def _batches(matrix: Any) -> Iterator[tuple[Places, Places]]:
    """Rows with their entries, such that no row has an entry in another batch."""
    count = matrix.shape[0]
    _, group = connected_components(sparse.block_array([[None, matrix], [matrix.T, None]]), directed=False)
    tied = np.flatnonzero(np.bincount(matrix.indices, minlength=matrix.shape[1]))
    sizes = np.bincount(group[count + tied], minlength=group.max() + 1)
    batch = ((np.cumsum(sizes) - sizes) // BATCH)[group]
    members = np.append(np.flatnonzero(np.diff(matrix.indptr)), count + tied)
    members = members[np.argsort(batch[members], kind="stable")]
    for together in np.split(members, np.flatnonzero(np.diff(batch[members])) + 1) if len(members) else ():
        yield together[together < count], together[together >= count] - count
