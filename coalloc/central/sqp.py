"""The central solver: Clarabel on the scaled problem, within a trust region where that is not quadratic."""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from coalloc.central.optimality import residuals
from coalloc.problem.magnitudes import Magnitudes
from coalloc.problem.whole import Evaluation, Problem
from coalloc_core.models import Array, Mask

EXACT = 1e-11
FAR = 1e10
"""In typical sizes: a point this far out, with its cost still falling, is taken to be on a ray without end."""


@dataclass(frozen=True)
class Step:
    status: str  # solved, infeasible, unbounded or failed
    move: Array
    lam: Array


class Solver:
    def __init__(self, problem: Problem, typical: Magnitudes) -> None:
        self.problem, self.typical = problem, typical
        self._size, self._need = typical.size, typical.need
        self._money = float(np.median(typical.gradient * typical.size))

    def _scaled(self, point: Evaluation, hessian: Any) -> tuple[Any, Array, Any, Array]:
        size = sparse.diags_array(self._size)
        jacobian = sparse.csc_array(point.jacobian * self._size / self._need[:, None])
        gradient = point.gradient * self._size / self._money
        return size @ hessian @ size / self._money, gradient, jacobian, point.excess / self._need

    def step(
        self,
        point: Evaluation,
        hessian: Any,
        *,
        radius: float = np.inf,
        penalty: Array | None = None,
        weight: float = 1.0,
        margin: float = 0.0,
    ) -> Step:
        """Solve the local model. With `penalty`, rows may be broken at that price; `weight` scales the cost."""
        problem, parts, rows = self.problem, len(point.x), len(point.excess)
        curvature, gradient, jacobian, excess = self._scaled(point, hessian)
        curvature, gradient, equality = weight * curvature, weight * gradient, problem.equality
        excess = excess + margin * ~equality
        lower = np.maximum((problem.lower - point.x) / self._size, -radius)
        upper = np.minimum((problem.upper - point.x) / self._size, radius)
        if penalty is not None:
            jacobian = sparse.hstack([jacobian, -sparse.eye_array(rows), sparse.eye_array(rows)])
            curvature = sparse.block_diag([curvature, sparse.csc_array((2 * rows, 2 * rows))])
            gradient = np.concatenate([gradient, penalty, penalty])
            lower = np.concatenate([lower, np.zeros(2 * rows)])
            upper = np.concatenate([upper, np.full(rows, np.inf), np.where(equality, np.inf, 0.0)])
        # Bounds and limits that are out of all proportion spoil an interior-point method; they are checked after.
        for horizon in (1e2, 1e4, 1e7, np.inf):
            step = self._conic(curvature, gradient, sparse.csr_array(jacobian), excess, lower, upper, horizon)
            within = (step.move >= lower - 1e-6).all() and (step.move <= upper + 1e-6).all()
            if step.status == "infeasible" or (
                step.status == "solved" and within and (jacobian @ step.move + excess).max() < 1e-3
            ):
                break
        return Step(step.status, step.move[:parts] * self._size, step.lam * self._money / self._need)

    def _conic(
        self, curvature: Any, gradient: Array, jacobian: Any, excess: Array, lower: Array, upper: Array, horizon: float
    ) -> Step:
        equality, identity = self.problem.equality, sparse.eye_array(len(gradient), format="csr")
        near = ~equality & (excess > -horizon)
        pinned = lower == upper
        above, below = ~pinned & (upper < horizon), ~pinned & (lower > -horizon)
        matrix = sparse.vstack(
            [jacobian[equality], identity[pinned], jacobian[near], identity[above], -identity[below]]
        )
        bound = np.concatenate([-excess[equality], lower[pinned], -excess[near], upper[above], -lower[below]])
        zeros = int(equality.sum() + pinned.sum())
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        cones = [clarabel.ZeroConeT(zeros), clarabel.NonnegativeConeT(len(bound) - zeros)]
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix(sparse.triu(curvature)), gradient, sparse.csc_matrix(matrix), bound, cones, settings
        ).solve()
        duals, lam = np.array(solution.z), np.zeros(len(excess))
        lam[equality], lam[near] = duals[: equality.sum()], duals[zeros : zeros + near.sum()]
        word, move = str(solution.status), np.array(solution.x)
        status = "infeasible" if "PrimalInf" in word else "unbounded" if "DualInf" in word else "solved"
        return Step(status if np.isfinite(move).all() else "failed", move, lam)

    def moved(self, point: Evaluation, move: Array) -> Evaluation:
        return self.problem.at(np.clip(point.x + move, self.problem.lower, self.problem.upper))

    def broken(self, excess: Array, margin: float = 0.0) -> Array:
        """Each row's violation, in typical quantities."""
        return self.problem.violations(excess / self._need + margin * ~self.problem.equality)

    def descend(
        self, point: Evaluation, penalty: Array, *, weight: float = 1.0, margin: float = 0.0
    ) -> tuple[Evaluation, Array]:
        """Minimise weight·cost + penalty·violations from `point`, by trust-region steps."""
        lam, radius = np.zeros(len(penalty)), np.inf if self.problem.is_quadratic else 1.0

        def merit(cost: float, excess: Array) -> float:
            return weight * cost / self._money + float(penalty @ self.broken(excess, margin))

        for _ in range(300):
            hessian = self.problem.hessian(point.x, lam, convex=True)
            step = self.step(point, hessian, radius=radius, penalty=penalty, weight=weight, margin=margin)
            move, lam, now = step.move, step.lam, merit(point.cost, point.excess)
            model_cost = point.cost + float(move @ (point.gradient + hessian @ move / 2))
            promised = now - merit(model_cost, point.excess + point.jacobian @ move)
            if step.status != "solved" or promised <= 1e-11 * (weight + abs(now)) + 1e-13:
                break
            trial = self.moved(point, move)
            gained, length = now - merit(trial.cost, trial.excess), float(np.abs(move / self._size).max())
            if gained > 0.05 * promised and np.isfinite(trial.gradient).all():
                point, radius = trial, max(radius, 3 * length) if gained > 0.6 * promised else radius
            else:
                radius = length / 4
            if self.problem.is_quadratic or self.is_far(point):
                break
            if weight and length < 1e-2:
                polished, polished_lam, error = self.polish(point, lam)
                if error < EXACT:
                    return polished, polished_lam
        return point, lam

    def is_far(self, point: Evaluation) -> bool:
        return bool(np.abs(point.x / self._size).max() > FAR)

    def polish(self, point: Evaluation, lam: Array) -> tuple[Evaluation, Array, float]:
        """Newton's method on the rows and bounds that look active. Returns the best point met, with its residual."""
        problem = self.problem
        best = (point, lam, residuals(problem, self.typical, point, lam).worst)
        for _ in range(8):
            if best[2] < 1e-14:
                break
            hessian, gradient, jacobian, excess = self._scaled(point, problem.hessian(point.x, lam, convex=False))
            price = lam * self._need / self._money
            pushed = point.x - (gradient + jacobian.T @ price) * self._size
            free = (pushed > problem.lower) & (pushed < problem.upper)
            active = problem.equality | (price + excess > 0)
            move = np.where(free, 0.0, np.clip(pushed, problem.lower, problem.upper) - point.x) / self._size
            price = np.where(active, price, 0.0)
            force, gap = gradient + hessian @ move + jacobian.T @ price, excess + jacobian @ move
            change = _newton(hessian, jacobian, free, active, force, gap)
            move[free] = change[: free.sum()]
            price[active] += change[free.sum() :]
            if not np.isfinite(change).all():
                break
            point = self.moved(point, move * self._size)
            lam = np.where(problem.equality, price, price.clip(min=0.0)) * self._money / self._need
            error = residuals(problem, self.typical, point, lam).worst
            if error < best[2]:
                best = (point, lam, error)
        return best


def _newton(hessian: Any, jacobian: Any, free: Mask, active: Mask, force: Array, gap: Array) -> Array:
    """The KKT system, regularised so that ties and dependent rows leave it solvable."""
    right = -np.concatenate([force[free], gap[active]])
    if not len(right):
        return right
    block, rows = sparse.csr_array(hessian)[free][:, free], sparse.csr_array(jacobian)[active][:, free]
    system = sparse.block_array([[block, rows.T], [rows, sparse.csr_array((rows.shape[0],) * 2)]])
    system = system + sparse.diags_array(np.concatenate([np.full(free.sum(), 1e-10), np.full(active.sum(), -1e-10)]))
    try:
        if len(right) < 500:  # spares small problems the import below
            return np.asarray(np.linalg.solve(system.toarray(), right))
        from scipy.sparse.linalg import splu

        return np.asarray(splu(sparse.csc_matrix(system)).solve(right))
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(len(right), np.nan)
