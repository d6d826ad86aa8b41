"""An agent's local problem: its own cost f(x), its use A·x of each shared row, its bounds and its private rows."""

from coalloc_agents.statement.compiler import Statement, statement_of
from coalloc_core.brief import Brief
from coalloc_core.local import LocalProblem, Point, PrivateRows
from coalloc_core.models import Array, Quadratic, array


class StatedProblem(LocalProblem):
    """A local problem that was compiled from a node's statement."""

    statement: Statement

    def entry_names(self, brief: Brief) -> list[str]:
        """A name for each entry of x, which no update changes."""
        return self.statement.entry_names


class AgentProblem(StatedProblem):
    def __init__(self, statement: Statement, signs: Array) -> None:
        """`signs` turn the shared rows into "≤ 0" or "= 0"."""
        self.statement = statement
        self.cost = statement.cost_function()
        self.matrix, self.committed = signs[:, None] * statement.contributes, signs * statement.committed
        self.lower, self.upper = statement.lower, statement.upper
        self.auxiliary = statement.entries - statement.visible
        self.integer = statement.integer if statement.integer.any() else None
        if isinstance(self.cost, Quadratic):
            self.constant_hessian = 2 * self.cost.quadratic if statement.cost.quadratic.any() else self.cost.quadratic

    def at(self, x: Array) -> Point:
        return Point(x, self.cost.gradient(x), self.matrix.dot(x) + self.committed, self.matrix)

    def value(self, x: Array) -> float:
        return self.cost.value(x)

    def private_rows(self, x: Array) -> PrivateRows | None:
        return self.statement.private_rows

    def hessian(self, x: Array, lam: Array, mu: Array | None = None) -> Array:
        if self.constant_hessian is not None:
            return self.constant_hessian
        return self.cost.hessian(x, self.lower, self.upper)


def agent_problem(brief: Brief) -> AgentProblem:
    return AgentProblem(statement_of(brief), array(brief.signs))
