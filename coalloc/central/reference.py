"""The central optimum, or the reason why there is none."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coalloc.central.sqp import Solver
from coalloc.problem.convexity import doubts
from coalloc.problem.magnitudes import Magnitudes
from coalloc.problem.whole import Evaluation, Problem
from coalloc.scenario.graph import listed
from coalloc_core.models import Array, Mask

ACCEPTED = 1e-7
"""The largest KKT residual of a reference that counts as solved."""
MET = 1e-8


@dataclass(frozen=True)
class Reference:
    status: str  # converged, infeasible, diverged (the problem is unbounded) or timeout (the solver gave up)
    reason: str | None
    point: Evaluation
    lam: Array
    residual: float = np.inf

    @property
    def impossible(self) -> bool:
        return self.status in ("infeasible", "diverged")


def _starts(problem: Problem, typical: Magnitudes) -> Iterator[Array]:
    """A curved response can trap a local search short of the rows, so other starts follow the usual one."""
    yield problem.start
    if not problem.is_quadratic:
        low = np.where(np.isfinite(problem.lower), problem.lower, problem.start - 10 * typical.size)
        high = np.where(np.isfinite(problem.upper), problem.upper, problem.start + 10 * typical.size)
        for share in (0.5, 1.0, *np.random.default_rng(0).uniform(size=(3, len(low)))):
            yield low + share * (high - low)


def _search(solver: Solver, start: Evaluation) -> tuple[Evaluation, Array, Array | None]:
    """The point and prices that are reached from `start`, and any ray along which the cost falls without end."""
    problem, nothing = solver.problem, np.zeros(len(start.excess))
    if problem.is_quadratic:
        step = solver.step(start, problem.hessian(start.x, nothing, convex=True))
        point, lam = (solver.moved(start, step.move), step.lam) if step.status == "solved" else (start, nothing)
        return point, lam, step.move if step.status == "unbounded" else None
    point, lam = start, nothing
    for penalty in (1e1, 1e3, 1e5, 1e7):
        point, lam = solver.descend(start if solver.is_far(point) else point, nothing + penalty)
        if solver.is_far(point) and (problem.violations(point.excess) <= MET * point.use_bulk).all():
            return point, lam, point.x
        if solver.broken(point.excess).max() < MET:
            break
    return point, lam, None


@np.errstate(all="ignore")
def solve_centrally(problem: Problem, typical: Magnitudes) -> Reference:
    solver, start = Solver(problem, typical), problem.at(problem.start)
    nothing = np.zeros(len(problem.limits))
    point, lam, ray, residual = start, nothing, None, np.inf
    for x in _starts(problem, typical):
        origin = problem.at(x)
        if np.isfinite([origin.cost, *origin.gradient, *origin.excess]).all():
            point, lam, ray = _search(solver, origin)
            point, lam, residual = solver.polish(point, lam)
        if residual < ACCEPTED or ray is not None or not doubts(problem):
            break
    if residual < ACCEPTED and ray is None:
        return Reference("converged", None, point, lam, residual)
    if (conflict := _conflict(solver)) is not None:
        return Reference("infeasible", conflict, start, nothing)
    if ray is not None:
        return Reference("diverged", _unbounded(problem, ray / typical.size), start, nothing)
    reason = f"the central solver stopped with a KKT residual of {residual:.1e}; is every gradient right?"
    return Reference("timeout", reason, point, lam, residual)


def _least_violation(solver: Solver, rows: Mask, margin: float = 0.0) -> tuple[Evaluation, float, Array]:
    start = solver.problem.at(solver.problem.start)
    point, lam = solver.descend(start, rows.astype(np.float64), weight=0.0, margin=margin)
    return point, float(solver.broken(point.excess, margin)[rows].max(initial=0.0)), lam


@np.errstate(all="ignore")
def strictly_feasible(problem: Problem, typical: Magnitudes) -> bool:
    """Slater's condition: some x within the bounds leaves slack on every inequality row."""
    return _least_violation(Solver(problem, typical), np.ones(len(problem.limits), bool), 1e-6)[1] < MET


def _conflict(solver: Solver) -> str | None:
    """Name a smallest set of rows that cannot all be met."""
    problem = solver.problem
    rows = np.ones(len(problem.limits), bool)
    _, violation, lam = _least_violation(solver, rows)
    if violation < MET:
        return None
    pressure = np.abs(lam * solver.typical.need)
    suspects = pressure > 1e-6 * pressure.max()
    if _least_violation(solver, suspects)[1] >= MET:
        rows = suspects
    for row in np.flatnonzero(rows) if rows.sum() <= 30 else []:
        rows[row] = False
        rows[row] = not rows.any() or _least_violation(solver, rows)[1] < MET
    guilty = [row for row, kept in zip(problem.scenario.rows, rows, strict=True) if kept]
    hedge = "" if problem.is_quadratic else " by any x that a local search found"
    if len(guilty) > 1:
        return (
            f"the rows {listed([repr(row.name) for row in guilty], 30)} cannot be met together within the bounds{hedge}"
        )
    closest = problem.use(_least_violation(solver, rows)[0].excess)[rows].item()
    wanted = f"{guilty[0].sense.replace('_', ' ')} {problem.limits[rows].item():.8g}"
    return f"the row {guilty[0].name!r} ({wanted}) cannot be met within the bounds{hedge}: the closest is {closest:.8g}"


def _unbounded(problem: Problem, ray: Array) -> str:
    runaway = np.abs(ray) > 1e-3 * np.abs(ray).max()
    names = [name for name in problem.agents if runaway[problem.index[name]].any()]
    return f"the problem is unbounded: the cost falls without end as {listed(names)} move; add bounds or a row"
