"""The whole problem: minimise the sum of the costs, with every row in the form "≤ 0" or "= 0"."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from coalloc.scenario.model import Scenario
from coalloc_agents.problem import AgentProblem
from coalloc_core.local import LocalProblem, convexified
from coalloc_core.models import Array, Quadratic, Spec, array
from coalloc_core.registry import build_cost
from coalloc_proxy.problem import ProxyProblem, build_response


@dataclass(frozen=True)
class Evaluation:
    x: Array
    cost: float
    gradient: Array
    excess: Array  # per row: the use less the limit, so above 0 is a violation
    jacobian: Array
    gradient_bulk: Array  # the sum of the magnitudes of the terms in `gradient`
    use_bulk: Array  # and in `excess`


class Problem:
    def __init__(
        self,
        scenario: Scenario,
        *,
        limits: Mapping[str, float] | None = None,
        retired: Collection[str] = (),
        responses: Mapping[str, Spec] | None = None,
    ) -> None:
        """A retired node costs and contributes nothing. `responses` stand in for those of the humans they name."""
        self.scenario, self.retired = scenario, frozenset(retired)
        self.limits = array([(limits or {}).get(row.name, row.limit) for row in scenario.rows])
        self.offset = -scenario.signs * self.limits
        self.equality = np.array([row.sense == "equal" for row in scenario.rows])
        self.index: dict[str, NDArray[np.intp]] = {}
        """Per node: the entries of the whole x that its local problem depends on."""
        self.agents: dict[str, AgentProblem] = {}
        self.humans: dict[str, ProxyProblem] = {}
        signs, size = scenario.signs[:, None], 0
        for name, agent in scenario.agents.items():
            self.index[name] = np.arange(size, size + len(agent.parts))
            size += len(agent.parts)
            if name not in self.retired:
                cost = build_cost(agent.cost)
                self.agents[name] = AgentProblem(cost, signs * agent.contributes, agent.lower, agent.upper)
        for name, human in scenario.humans.items():
            self.index[name] = np.concatenate([self.index[agent] for agent in human.sources])
            if name not in self.retired:
                response = build_response((responses or {}).get(name, human.response))
                cost, matrix = build_cost(human.cost), signs * human.contributes
                self.humans[name] = ProxyProblem(cost, matrix, response, len(self.index[name]))
        self.members: dict[str, LocalProblem] = {**self.agents, **self.humans}
        self.lower, self.upper = np.zeros(size), np.zeros(size)
        for name, local in self.agents.items():
            self.lower[self.index[name]], self.upper[self.index[name]] = local.lower, local.upper
        self.start = np.clip(0.0, self.lower, self.upper)
        self.is_quadratic = all(local.constant_hessian is not None for local in self.members.values())
        self._gather_quadratic_agents()

    def _gather_quadratic_agents(self) -> None:
        """They are evaluated together, which keeps a team of thousands quick to observe."""
        size = len(self.lower)
        self._linear, self._constant = np.zeros(size), 0.0
        self._matrix = np.zeros((len(self.limits), size))
        self._others, blocks = dict(self.members), {}
        for name, local in self.agents.items():
            if isinstance(local.cost, Quadratic):
                blocks[name] = 2 * local.cost.quadratic
                self._linear[self.index[name]], self._matrix[:, self.index[name]] = local.cost.linear, local.matrix
                self._constant += local.cost.constant
                del self._others[name]
        self._hessian = self._assemble(blocks)
        self._hessian_bulk = abs(self._hessian)

    def _assemble(self, blocks: Mapping[str, Array]) -> Any:
        size, nothing = len(self.lower), [np.zeros(0, dtype=np.intp)]
        rows = np.concatenate([np.repeat(self.index[name], len(self.index[name])) for name in blocks] + nothing)
        columns = np.concatenate([np.tile(self.index[name], len(self.index[name])) for name in blocks] + nothing)
        entries = np.concatenate([block.ravel() for block in blocks.values()] + [np.zeros(0)])
        return sparse.csr_array((entries, (rows, columns)), shape=(size, size))

    def at(self, x: Array) -> Evaluation:
        curved = self._hessian @ x
        cost = float(x @ (curved / 2 + self._linear)) + self._constant
        gradient, gradient_bulk = curved + self._linear, self._hessian_bulk @ np.abs(x) + np.abs(self._linear)
        excess, jacobian = self._matrix @ x + self.offset, self._matrix.copy()
        use_bulk = np.abs(self._matrix) @ np.abs(x)
        for name, local in self._others.items():
            index = self.index[name]
            point = local.at(x[index])
            cost += local.value(point.x)
            gradient[index] += point.gradient
            gradient_bulk[index] += np.abs(point.gradient)
            excess += point.use
            use_bulk += np.abs(point.use)
            jacobian[:, index] += point.jacobian
        return Evaluation(x, cost, gradient, excess, jacobian, gradient_bulk, np.maximum(use_bulk, np.abs(self.limits)))

    def hessian(self, x: Array, lam: Array, *, convex: bool) -> Any:
        """Of the Lagrangian, as a sparse matrix; with `convex`, each node's piece is made positive semidefinite."""
        blocks = {name: local.hessian(x[self.index[name]], lam) for name, local in self._others.items()}
        if convex and not self.is_quadratic:
            blocks = {name: convexified(block) for name, block in blocks.items()}
        return self._hessian + self._assemble(blocks)

    def split(self, x: Array) -> dict[str, Array]:
        return {name: x[self.index[name]] for name in self.agents}

    def workloads(self, x: Array) -> dict[str, Array]:
        return {name: array(local.response.value(x[self.index[name]])) for name, local in self.humans.items()}

    def use(self, excess: Array) -> Array:
        """Each row's total, in the scenario's own terms."""
        return self.scenario.signs * excess + self.limits

    def violations(self, excess: Array) -> Array:
        return np.where(self.equality, np.abs(excess), np.maximum(excess, 0.0))
