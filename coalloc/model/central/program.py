"""One sparse quadratic program, solved by Clarabel."""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from coalloc_core.models import Array

HORIZONS = (1e2, 1e4, 1e7, np.inf)
"""Bounds and limits that are out of all proportion spoil an interior-point method, so they join only if needed."""
TOLERANCES = (1e-11, 1e-8)
"""Rounding can keep the first out of reach."""
_STATUS = {"Solved": "solved", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}


@dataclass(frozen=True)
class Program:
    """Minimise gradient·d + dᵀ·curvature·d/2, with jacobian·d + excess ≤ 0 or = 0, and d within its bounds."""

    curvature: Any
    gradient: Array
    jacobian: Any
    excess: Array
    equality: Any
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Step:
    status: str  # solved, infeasible, unbounded or failed
    move: Array
    lam: Array


def solve_program(program: Program) -> Step:
    for horizon in HORIZONS:
        for tolerance in TOLERANCES:
            if (step := _within(program, horizon, tolerance)).status != "failed":
                break
        inside = (step.move >= program.lower - 1e-6).all() and (step.move <= program.upper + 1e-6).all()
        met = (program.jacobian @ step.move + program.excess).max(initial=0.0) < 1e-3
        if step.status == "infeasible" or (step.status == "solved" and inside and met):
            break
    moving = np.abs(step.move) > 1e-3 * np.abs(step.move).max()
    if step.status == "unbounded" and np.isfinite(np.where(step.move > 0, program.upper, program.lower)[moving]).any():
        return Step("failed", 0 * step.move, 0 * step.lam)  # the ray ends at a bound that was too far out to be seen
    return step


def _within(program: Program, horizon: float, tolerance: float) -> Step:
    jacobian, excess, equality = program.jacobian, program.excess, program.equality
    lower, upper, identity = program.lower, program.upper, sparse.eye_array(len(program.gradient), format="csr")
    near, pinned = ~equality & (excess > -horizon), lower == upper
    above, below = ~pinned & (upper < horizon), ~pinned & (lower > -horizon)
    matrix = sparse.vstack([jacobian[equality], identity[pinned], jacobian[near], identity[above], -identity[below]])
    bound = np.concatenate([-excess[equality], lower[pinned], -excess[near], upper[above], -lower[below]])
    zeros = int(equality.sum() + pinned.sum())
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    cones = [clarabel.ZeroConeT(zeros), clarabel.NonnegativeConeT(len(bound) - zeros)]
    curvature = sparse.csc_matrix(sparse.triu(program.curvature))
    solution = clarabel.DefaultSolver(
        curvature, program.gradient, sparse.csc_matrix(matrix), bound, cones, settings
    ).solve()
    duals, lam, move = np.array(solution.z), np.zeros(len(excess)), np.array(solution.x)
    lam[equality], lam[near] = duals[: equality.sum()], duals[zeros : zeros + near.sum()]
    status = _STATUS.get(str(solution.status).removeprefix("Almost"), "failed")
    return Step(status if np.isfinite(move).all() else "failed", move, lam)
