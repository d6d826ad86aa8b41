"""The local minimisation inside an `admm` step.

    minimise  cost(x) + Σ_rows λ(x)²/(2G) + Σ_parts (S/2)·(x − w)²   within bounds,   λ(x) = Π(m + G·u(x))

A slack variable per inequality row turns the quadratic case into a QP with bounds only, which an active-set method
solves exactly. Other costs and responses take a few such steps, on a Hessian that is kept while it predicts well.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.heard import Heard
from coalloc_core.laws.base import Setting
from coalloc_core.laws.quadratic import QuadraticStep
from coalloc_core.local import LocalProblem, Point, convexified
from coalloc_core.models import Array


class Pull(NamedTuple):
    """What the links ask of a node: m and G per row, S and S·w per part."""

    price: Array
    impedance: Array
    spring: Array
    spring_force: Array


class Model(NamedTuple):
    """What a step on a problem that is not quadratic leaves for the next."""

    problem: LocalProblem
    point: Point
    hessian: Array | None


class Solution(NamedTuple):
    own: list[float]
    """λ, then x."""
    residual: float
    """The relative error in stationarity that is left."""
    model: Model | None = None


class Subproblem:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.problem = setting.problem
        # A slight pull towards the last x keeps linear costs solvable. It vanishes at a fixed point.
        self._anchor = 1e-7 * setting.gradient / setting.size
        self._slack_upper = np.where(np.isfinite(setting.least_price), np.inf, 0.0)
        self._slack_lower = np.zeros(setting.rows)
        self._scalar = None
        if self.problem.constant_hessian is not None and len(setting.size) == setting.rows == 1:
            zero = self.problem.at(np.zeros(1))
            terms = (self.problem.constant_hessian, zero.gradient, zero.jacobian, zero.use, self._anchor)
            self._scalar = tuple(term.item() for term in (*terms, setting.least_price, setting.gradient))
        hessian = self.problem.constant_hessian
        self._quick = None if hessian is None else QuadraticStep(setting, hessian, self._anchor)

    def solve(
        self, last: list[float], model: Model | None, springs: list[float], forces: list[float], heard: Heard
    ) -> Solution:
        """`springs` and `forces` are Σ 1/Z and Σ a/Z over the links, for each entry of `last`, which is (λ, x)."""
        if self._scalar is not None:
            return _closed_form(self._scalar, last[1], springs, forces, heard)
        if self._quick is not None and (found := self._quick.solve(last, springs, forces, heard)):
            return Solution(*found)
        rows, lower, upper = self.setting.rows, heard.lower, heard.upper
        spring, force = np.array(springs), np.array(forces)
        impedance = 1 / spring[:rows]
        pull = Pull((force[:rows] + heard.share) * impedance, impedance, spring[rows:], force[rows:])
        x = np.minimum(np.maximum(last[rows:], lower), upper)
        if self.problem.constant_hessian is not None:
            point = self.problem.at(self._newton(self.problem.at(x), self.problem.constant_hessian, pull, lower, upper))
            lam, force = self._forces(point, pull)
            return Solution(lam.tolist() + point.x.tolist(), self._error(point.x, force, lower, upper))
        if model is None or model.problem is not self.problem:
            return self._iterate(self.problem.at(x), None, pull, lower, upper)
        point = model.point if x.tolist() == model.point.x.tolist() else self.problem.at(x)
        return self._iterate(point, model.hessian, pull, lower, upper)

    def _iterate(self, point: Point, hessian: Array | None, pull: Pull, lower: Array, upper: Array) -> Solution:
        lam, force = self._forces(point, pull)
        first = error = self._error(point.x, force, lower, upper)
        for attempt in range(12):
            if error <= max(0.05 * first, 1e-15):
                break
            if hessian is None or (attempt and first > 1e-11):
                hessian = convexified(self.problem.hessian(point.x, lam))
            move = self._newton(point, hessian, pull, lower, upper) - point.x
            for halvings in range(50):
                share = 0.5**halvings
                trial = self.problem.at(np.minimum(np.maximum(point.x + share * move, lower), upper))
                trial_lam, trial_force = self._forces(trial, pull)
                trial_error = self._error(trial.x, trial_force, lower, upper)
                if trial_error <= 0.05 * error and error < 0.1:  # the usual case, which needs no values
                    break
                value, noise = self._value(point, lam, pull)
                wanted = value + 1e-4 * share * float(force @ move) + noise
                if self._value(trial, trial_lam, pull)[0] <= wanted and np.isfinite(trial_force).all():
                    break
            else:
                break
            point, lam, force, error = trial, trial_lam, trial_force, trial_error
            if attempt and first <= 1e-11:
                break
        return Solution(lam.tolist() + point.x.tolist(), error, Model(self.problem, point, hessian))

    def _forces(self, point: Point, pull: Pull) -> tuple[Array, Array]:
        lam = self.setting.project(pull.price + pull.impedance * point.use)
        return lam, point.gradient + lam @ point.jacobian + pull.spring * point.x - pull.spring_force

    def _value(self, point: Point, lam: Array, pull: Pull) -> tuple[float, float]:
        """The objective, and how much of it rounding may have changed."""
        rows = 0.5 * float(lam @ (lam / pull.impedance))
        springs = float(point.x @ (0.5 * pull.spring * point.x - pull.spring_force))
        cost = self.problem.value(point.x)
        return cost + rows + springs, 1e-13 * (abs(cost) + rows + abs(springs) + float(abs(lam @ point.use)))

    def _error(self, x: Array, force: Array, lower: Array, upper: Array) -> float:
        blocked = np.where(force > 0, x <= lower, x >= upper)
        return float(np.abs(np.where(blocked, 0.0, force) / self.setting.gradient).max())

    def _newton(self, point: Point, hessian: Array, pull: Pull, lower: Array, upper: Array) -> Array:
        parts, rows = len(point.x), self.setting.rows
        raw = pull.price + pull.impedance * point.use
        lam = self.setting.project(raw)
        weighted = pull.impedance[:, None] * point.jacobian
        matrix = np.zeros((parts + rows, parts + rows))
        matrix[:parts, :parts] = hessian + point.jacobian.T @ weighted
        matrix[parts:, :parts] = weighted
        matrix[:parts, parts:] = weighted.T
        diagonal = matrix.reshape(-1)[:: parts + rows + 1]
        diagonal[:parts] += 1e-12 * diagonal[:parts] + pull.spring + self._anchor
        diagonal[parts:] = pull.impedance
        force = point.gradient + lam @ point.jacobian + pull.spring * point.x - pull.spring_force
        return box_qp(
            matrix,
            np.concatenate((force, lam)),
            np.concatenate((point.x, (lam - raw) / pull.impedance)),
            np.concatenate((lower, self._slack_lower)),
            np.concatenate((upper, self._slack_upper)),
        )[:parts]


def _closed_form(
    terms: tuple[float, ...], last: float, springs: list[float], forces: list[float], heard: Heard
) -> Solution:
    """One part and one row, as in economic dispatch."""
    curvature, slope, a, use, anchor, least_price, typical_gradient = terms
    impedance = 1 / springs[0]
    price = (forces[0] + heard.share.item() + use) * impedance
    curvature += springs[1] + anchor
    slope -= forces[1] + anchor * last
    x = -(slope + a * price) / (curvature + impedance * a * a)
    if price + impedance * a * x < least_price:
        x = -slope / curvature
    x = min(max(x, heard.lower.item()), heard.upper.item())
    lam = max(price + impedance * a * x, least_price)
    return Solution([lam, x], anchor * abs(x - last) / typical_gradient)


def box_qp(matrix: Array, slope: Array, v: Array, lower: Array, upper: Array) -> Array:
    """Minimise slopeᵀd + ½·dᵀ·matrix·d over lower ≤ v + d ≤ upper, from a feasible v, and return v + d."""
    pinned = lower == upper
    fixed = np.where(slope > 0, v <= lower, v >= upper) | pinned
    for _ in range(10 * len(v) + 10):
        free = (~fixed).nonzero()[0]
        move = np.zeros(len(v))
        if len(free):
            move[free] = np.linalg.solve(matrix.take(free, 0).take(free, 1), -slope[free])
        target = v + move
        clipped = np.minimum(np.maximum(target, lower), upper)
        outside = (clipped != target).nonzero()[0]
        if len(outside):
            shares = (clipped[outside] - v[outside]) / move[outside]
            share = shares.min()
            hit = outside[shares <= share]
            v = np.minimum(np.maximum(v + share * move, lower), upper)
            v[hit], fixed[hit] = clipped[hit], True
            slope = slope + share * (matrix @ move)
            continue
        change = matrix @ move
        v, slope = target, slope + change
        # The test leaves room for rounding, which could otherwise free and fix one variable for ever.
        wanting = np.where(v <= lower, -slope, slope) - 1e-13 * np.abs(change)
        wanting *= fixed & ~pinned
        if not wanting.max() > 0:
            break
        fixed[(wanting / np.sqrt(matrix.diagonal())).argmax()] = False
    return v
