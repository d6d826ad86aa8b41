"""Newton's method on the rows and bounds that look active, which takes a nearly optimal point to full precision."""

from typing import Any, NamedTuple

import numpy as np

from coalloc.model.central.optimality import lagrangian_gradient, price_scales, quantities, residuals
from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc_core.cones import Contact
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask
from coalloc_core.scaling.magnitudes import Magnitudes

EXACT = 1e-11
"""A KKT residual below this is as small as rounding lets it be."""
NEWTON_STEPS = 8
REGULARISATION = 1e-10
"""Without it, ties and dependent rows make the KKT system singular."""
DENSE_UP_TO = 500
"""Unknowns. A dense solve spares small problems the import of the sparse one."""


class Polished(NamedTuple):
    point: Evaluation
    lam: Array
    residual: float


def polish(problem: Problem, typical: Magnitudes, point: Evaluation, lam: Array) -> Polished:
    """The point with the least KKT residual among those met."""
    best = Polished(point, lam, residuals(problem, typical, point, lam).worst)
    for _ in range(NEWTON_STEPS):
        if not 1e-14 < best.residual < np.inf:
            break
        move, lam = _newton_step(problem, typical, point, lam)
        point = problem.at(np.clip(point.x + move, problem.lower, problem.upper))
        error = residuals(problem, typical, point, lam).worst
        if error < best.residual:
            best = Polished(point, lam, error)
        elif best.residual < EXACT or error == np.inf:
            break
    return best


class _Active(NamedTuple):
    """The rows that Newton's method holds, each as a sum of the problem's rows."""

    mixing: Any  # these rows × the problem's rows; sparse
    lam: Array
    unit: Array  # what each row is scaled by
    give: Array  # see `Faces`; it is 0 for a row that is held exactly
    one_sided: Mask  # the multiplier may not be negative


def _active(problem: Problem, point: Evaluation, lam: Array, price: Array, quantity: Array) -> _Active:
    """The linear rows that look tight, and the faces of the cones."""
    tight = (problem.all_equality | (lam / price + point.all_excess / quantity > 0)) & (price < 1e90)
    tight[problem.cones.rows] = False
    faces = Contact(problem.cones, -point.all_excess, lam, quantity, price).faces()
    mixing = Entries.stacked([Entries.diagonal(np.ones(len(lam))).rows_at(tight), faces.matrix], len(lam))
    return _Active(
        mixing.sparse(),
        np.append(lam[tight], faces.multipliers),
        np.sqrt(np.append((price / quantity)[tight], faces.money)),
        np.append(np.zeros(tight.sum()), faces.give),
        np.append(~problem.all_equality[tight], faces.tangent),
    )


def _newton_step(problem: Problem, typical: Magnitudes, point: Evaluation, lam: Array) -> tuple[Array, Array]:
    """Each part and each row is judged on its own scale, so that a cheap one is not lost beside a dear one."""
    rows = Entries.of(point.jacobian)
    size, quantity = quantities(problem, typical, point)
    gradient, bulk = lagrangian_gradient(typical, point, rows, lam)
    pushed = point.x - gradient / bulk * size
    free = (pushed > problem.lower) & (pushed < problem.upper)
    move = np.where(free, 0.0, np.clip(pushed, problem.lower, problem.upper) - point.x)
    active = _active(problem, point, lam, price_scales(rows, bulk), quantity)
    hessian = problem.hessian(point.x, lam, convex=False)
    jacobian = active.mixing @ point.jacobian
    gradient = point.gradient + hessian @ move + jacobian.T @ active.lam
    gap = active.mixing @ point.all_excess + jacobian @ move
    unit = np.sqrt(size / bulk)
    curvature = Entries.of(hessian).in_units(unit, unit).rows_at(free).columns_at(free)
    held_rows = Entries.of(jacobian).in_units(active.unit, unit).columns_at(free)
    change = _solve(curvature, held_rows, active.give, -np.append((gradient * unit)[free], gap * active.unit))
    move[free] = change[: free.sum()] * unit[free]
    held = active.lam + change[free.sum() :] * active.unit
    return move, np.where(active.one_sided, held.clip(min=0.0), held) @ active.mixing


def _solve(hessian: Entries, rows: Entries, give: Array, right: Array) -> Array:
    if not len(right):
        return right
    parts = hessian.shape[0]
    damping = Entries.diagonal(np.append(np.full(parts, REGULARISATION), -REGULARISATION - give))
    pieces = [hessian.placed(), rows.placed(parts), rows.T.placed(0, parts), damping.placed()]
    system = Entries.gathered(pieces, damping.shape)
    try:
        if len(right) < DENSE_UP_TO:
            return np.asarray(np.linalg.solve(system.dense(), right))
        from scipy.sparse.linalg import splu

        return np.asarray(splu(system.sparse("csc")).solve(right))
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(len(right), np.nan)
