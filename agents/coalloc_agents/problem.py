"""An agent's local problem: its own cost f(x), its use A·x of each row, and its bounds."""

from coalloc_core.brief import Brief
from coalloc_core.local import LocalProblem, Point
from coalloc_core.models import Array, Cost, Quadratic, array
from coalloc_core.registry import build_cost


class AgentProblem(LocalProblem):
    def __init__(self, cost: Cost, matrix: Array, lower: Array, upper: Array) -> None:
        self.cost, self.matrix, self.lower, self.upper = cost, matrix, lower, upper
        if isinstance(cost, Quadratic):
            self.constant_hessian = 2 * cost.quadratic
            self._linear = cost.linear

    def at(self, x: Array) -> Point:
        if self.constant_hessian is not None:
            return Point(x, self.constant_hessian.dot(x) + self._linear, self.matrix.dot(x), self.matrix)
        return Point(x, array(self.cost.gradient(x)), self.matrix.dot(x), self.matrix)

    def value(self, x: Array) -> float:
        return float(self.cost.value(x))


def agent_problem(brief: Brief) -> AgentProblem:
    return AgentProblem(build_cost(brief.cost), array(brief.matrix), *brief.bounds())
