"""`admm`'s local minimisation with the node's whole numbers, by the quickest exact method that suits the step.

    a decision diagram    every part is whole, and the diagram of the private rows is small
    HiGHS                 the step is linear, as it is in any binary part that shares no row with another
    branch and bound      any other step

A part's own cost and the penalties of the rows that it alone touches depend on that part only. Between the two values
of a binary part they can therefore be replaced by a straight line, with no error. The two searches are limited by
their work and never by a clock, so that a seed gives the same result on every machine.
"""

from functools import cached_property

import numpy as np

from coalloc_core.laws.base import Setting
from coalloc_core.laws.local_model import LocalModel, Pull
from coalloc_core.laws.subproblem import Solution
from coalloc_core.laws.tuning import LOCAL
from coalloc_core.local import PrivateRows, breach
from coalloc_core.matrices import dense
from coalloc_core.models import Array, Mask, Places, array
from coalloc_core.solvers.branching import Branching
from coalloc_core.solvers.diagram import MOST_SUMS, Diagram
from coalloc_core.solvers.program import Program, Solver


class WholeStep:
    def __init__(self, setting: Setting) -> None:
        problem = setting.problem
        assert problem.integer is not None and problem.constant_hessian is not None
        self._setting = setting
        self._whole = problem.integer
        self._hessian = problem.constant_hessian
        self._curvature = self._hessian.diagonal()
        self._coupled = (self._hessian != 0).sum(axis=1) > (self._curvature != 0)
        self._origin = problem.at(np.zeros(len(setting.start)))
        self._rows = problem.private_rows(self._origin.x)
        self._jacobian = dense(self._origin.jacobian)
        self._lower, self._upper = self._whole_bounds(problem.lower, problem.upper)
        self._given: tuple[Array, Array] | None = None
        """The bounds of the last step, which seldom change."""
        self._binary = self._whole & (self._upper - self._lower <= 1)
        self._ends = np.where(self._binary, self._lower, 0.0) + np.array([[0.0], [1.0]])
        """The two values of each binary part, and 0 and 1 for any other. Slopes are measured between them."""

        terms = np.count_nonzero(self._jacobian, axis=1)
        self._lone = np.flatnonzero(terms == 1)
        """The shared rows that one part alone touches."""
        self._owner = self._jacobian[self._lone].nonzero()[1]
        self._coefficient = self._jacobian[self._lone, self._owner]
        self._joint = np.flatnonzero(terms > 1)
        """The shared rows that several parts touch."""
        self._straight = self._binary & ~self._coupled & ~self._jacobian[self._joint].any(axis=0)
        self._flat = (self._curvature == 0) & ~self._jacobian.any(axis=0)

    def _whole_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        whole = self._whole
        return np.where(whole, np.ceil(lower - 1e-9), lower), np.where(whole, np.floor(upper + 1e-9), upper)

    def solve(self, x: Array, pull: Pull, lower: Array, upper: Array) -> Solution:
        """If nothing is found, x moves only as far as the bounds make it, and the residual says what it breaks."""
        setting, whole = self._setting, self._whole
        if self._given is None or self._given[0] is not lower or self._given[1] is not upper:
            self._given = (lower, upper)
            self._in_force = self._whole_bounds(lower, upper)
        lower, upper = self._in_force
        if self._diagram is not None:
            if (found := self._by_diagram(*self._diagram, pull, lower, upper)) is not None:
                return self._solution(found, pull, 0.0)  # every path is whole, and meets the private rows
        elif self._straight.all(where=~self._flat | (pull.spring > 0)):
            found = self._by_highs(pull, lower, upper)
        else:
            found = self._by_branching(x.clip(lower, upper), pull, lower, upper)
        x = (x if found is None else np.where(whole, found.round() + 0.0, found)).clip(lower, upper)
        return self._solution(x, pull, max(breach(self._rows, x, setting.size), np.abs(x - x.round())[whole].max()))

    def _solution(self, x: Array, pull: Pull, residual: float) -> Solution:
        use = self._origin.use + self._jacobian.dot(x)
        return Solution(x, self._setting.project(pull.price + pull.rho * use), use, residual)

    def _own_costs(self, values: Array, pull: Pull) -> Array:
        """What each part costs by itself at each of some `values`, which have a column for each part."""
        costs = values * (self._origin.gradient - pull.spring_force + (self._curvature + pull.spring) / 2 * values)
        if len(self._lone):
            penalties = self._row_costs(self._lone, values[:, self._owner] * self._coefficient, pull)
            np.add.at(costs.T, self._owner, penalties.T)
        return array(costs)

    def _row_costs(self, rows: Places, sums: Array, pull: Pull) -> Array:
        rho = pull.rho[rows]
        return self._setting.row_costs(pull.price[rows] + rho * (self._origin.use[rows] + sums), rho, rows)

    @cached_property
    def _diagram(self) -> tuple[Diagram, Array] | None:
        """The diagram, and the values that it chooses among. The first step builds it, which may run in a thread."""
        width = self._upper - self._lower
        cells = (width.max() + 1) * (len(width) + len(self._lone))
        if width.any(where=~self._whole) or self._coupled.any() or not 0 < cells <= MOST_SUMS:
            return None
        values = np.minimum(self._lower + np.arange(width.max() + 1)[:, None], self._upper)
        diagram = Diagram.of(values, self._rows, self._jacobian[self._joint])
        return None if diagram is None else (diagram, values)

    def _by_diagram(self, diagram: Diagram, values: Array, pull: Pull, lower: Array, upper: Array) -> Array | None:
        costs = np.where((lower <= values) & (values <= upper), self._own_costs(values, pull), np.inf)
        joint = self._row_costs(self._joint, diagram.sums, pull) if len(self._joint) else diagram.sums
        picks = diagram.cheapest(costs, joint.sum(axis=1))
        return None if picks is None else array(values[picks, np.arange(len(picks))] + 0.0)

    @cached_property
    def _highs(self) -> Solver:
        from coalloc_core.solvers.highs import Linear  # a node that never needs HiGHS does not pay for its import
        from coalloc_core.solvers.proving import Proving

        return Proving(Linear(branches=LOCAL.linear_branches), self._setting.size)

    def _by_highs(self, pull: Pull, lower: Array, upper: Array) -> Array | None:
        at_low, at_high = self._own_costs(self._ends, pull)
        rows = self._rows or PrivateRows(np.zeros((0, len(lower))), np.zeros(0), np.zeros(0))
        sides = (np.append(lower, rows.lower), np.append(upper, rows.upper))
        return self._highs.solve(Program(None, at_high - at_low, rows.matrix, *sides, self._whole)).x

    @cached_property
    def _model(self) -> tuple[LocalModel, Array]:
        """The local model, and its Jacobian, which lacks the rows that a binary part alone touches."""
        jacobian = self._jacobian.copy()
        jacobian[self._lone[self._binary[self._owner]]] = 0.0
        return LocalModel(self._setting, self._whole), jacobian

    def _by_branching(self, x: Array, pull: Pull, lower: Array, upper: Array) -> Array | None:
        setting = self._setting
        model, jacobian = self._model
        x = np.where(self._whole, x.round(), x)
        point = setting.problem.at(x)
        at_low, at_high = self._row_costs(self._lone, self._ends[:, self._owner] * self._coefficient, pull)
        secant = self._binary * np.bincount(self._owner, at_high - at_low, len(x))
        point = point._replace(gradient=point.gradient + secant, jacobian=jacobian)
        program = model.program(point, self._hessian, pull, lower, upper)
        added = (0, len(program.gradient) - len(x))
        program = _straightened(program, np.pad(self._binary & (lower < upper), added))
        solver = Branching(np.pad(1 / setting.size, added), LOCAL.curved_branches)
        move = solver.solve(program._replace(whole=np.pad(self._whole, added))).x
        return None if move is None else array(x + move[: len(x)] * setting.size)


def _straightened(program: Program, binary: Mask) -> Program:
    """At either of its two values a and b, d² equals (a + b)·d less a constant. A straight cost has a tighter bound."""
    hessian = dense(program.hessian)
    gradient = program.gradient.copy()
    alone = np.flatnonzero(binary & (np.count_nonzero(hessian, axis=1) <= 1))
    width = program.upper[alone] - program.lower[alone]
    spare = hessian[alone, alone] - LOCAL.straight / width**2
    hessian[alone, alone] -= spare
    gradient[alone] += spare * (program.lower[alone] + program.upper[alone]) / 2
    return program._replace(gradient=gradient)
