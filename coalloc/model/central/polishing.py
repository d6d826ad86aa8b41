"""Newton's method on the rows and bounds that look active, which takes a nearly optimal point to full precision."""

from typing import Any

import numpy as np
from scipy import sparse

from coalloc.model.central.optimality import forces, quantities, residuals
from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc_core.matrices import Entries, scaled
from coalloc_core.models import Array, Mask
from coalloc_core.scaling.magnitudes import Magnitudes

EXACT = 1e-11
REGULARISATION = 1e-10
"""Without it, ties and dependent rows make the KKT system singular."""
DENSE_UP_TO = 500
"""Unknowns. A dense solve spares small problems the import of the sparse one."""


def polish(problem: Problem, typical: Magnitudes, point: Evaluation, lam: Array) -> tuple[Evaluation, Array, float]:
    """The best point met, with its multipliers and its residual."""
    best = (point, lam, residuals(problem, typical, point, lam).worst)
    for _ in range(8):
        if not 1e-14 < best[2] < np.inf:
            break
        move, lam = _newton_step(problem, typical, point, lam)
        point = problem.at(np.clip(point.x + move, problem.lower, problem.upper))
        error = residuals(problem, typical, point, lam).worst
        if error < best[2]:
            best = (point, lam, error)
        elif best[2] < EXACT or error == np.inf:
            break
    return best


def _newton_step(problem: Problem, typical: Magnitudes, point: Evaluation, lam: Array) -> tuple[Array, Array]:
    """Each part and each row is judged on its own scale, so that a cheap one is not lost beside a dear one."""
    rows, (size, quantity) = Entries.of(point.jacobian), quantities(typical, point)
    force, bulk = forces(typical, point, rows, lam)
    price = 1 / (rows.row_most(rows.weight / bulk[rows.column]) + 1e-300)  # that matters to some part of the row
    pushed = point.x - force / bulk * size
    free = (pushed > problem.lower) & (pushed < problem.upper)
    active = (problem.all_equality | (lam / price + point.all_excess / quantity > 0)) & (price < 1e290)
    move = np.where(free, 0.0, np.clip(pushed, problem.lower, problem.upper) - point.x)
    hessian, lam = problem.hessian(point.x, lam, convex=False), np.where(active, lam, 0.0)
    force, gap = point.gradient + hessian @ move + point.jacobian.T @ lam, point.all_excess + point.jacobian @ move
    part_unit, row_unit = np.sqrt(size / bulk), np.sqrt(np.where(active, price, 0.0) / quantity)
    hessian, jacobian = scaled(hessian, part_unit, part_unit), scaled(point.jacobian, row_unit, part_unit)
    change = _solve(hessian, jacobian, free, active, -np.append((force * part_unit)[free], (gap * row_unit)[active]))
    move[free] = change[: free.sum()] * part_unit[free]
    lam[active] += change[free.sum() :] * row_unit[active]
    return move, np.where(problem.all_equality, lam, lam.clip(min=0.0))


def _solve(hessian: Any, jacobian: Any, free: Mask, active: Mask, right: Array) -> Array:
    if not len(right):
        return right
    block, rows = hessian[free][:, free], jacobian[active][:, free]
    system = sparse.block_array([[block, rows.T], [rows, sparse.csr_array((rows.shape[0],) * 2)]])
    system = system + sparse.diags_array(np.repeat([REGULARISATION, -REGULARISATION], [free.sum(), active.sum()]))
    try:
        if len(right) < DENSE_UP_TO:
            return np.asarray(np.linalg.solve(system.toarray(), right))
        from scipy.sparse.linalg import splu

        return np.asarray(splu(sparse.csc_matrix(system)).solve(right))
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(len(right), np.nan)
