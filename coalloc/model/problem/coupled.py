"""The whole problem: minimise the sum of the costs, with every row in the form "≤ 0" or "= 0".

The whole x holds every node's entries, the auxiliary ones too. The shared rows come first, then the private ones.
"""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from coalloc.model.problem.entries import Places, gathered
from coalloc.model.scenario.model import Scenario
from coalloc.model.scenario.starting import starts
from coalloc_agents.problem import AgentProblem
from coalloc_agents.statement.source import Source
from coalloc_core.local import PrivateRows, convexified
from coalloc_core.models import Array, Mask, Spec, array
from coalloc_proxy.problem import ProxyProblem, build_response


@dataclass(frozen=True)
class Evaluation:
    x: Array
    cost: float
    gradient: Array
    gradient_bulk: Array  # the sum of the magnitudes of the terms in `gradient`
    all_excess: Array  # per row, shared or private: the use less the limit, so above 0 is a violation
    all_bulk: Array  # the sum of the magnitudes of the terms in that
    jacobian: Any  # of `all_excess`; sparse
    shared: int

    @property
    def excess(self) -> Array:
        return self.all_excess[: self.shared]

    @property
    def use_bulk(self) -> Array:
        return self.all_bulk[: self.shared]


class Sides(NamedTuple):
    """A node's private rows among the whole problem's, where a row with two limits is two rows."""

    places: Places
    origin: Places  # each one's row at the node
    sign: Array

    def of(self, rows: PrivateRows) -> tuple[Array, Array]:
        """As matrix·x + offset."""
        limit = np.where(self.sign > 0, rows.upper[self.origin], rows.lower[self.origin])
        return self.sign[:, None] * rows.matrix[self.origin], -self.sign * limit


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
        self.index: dict[str, Places] = {}
        """Per node: the entries of the whole x that its local problem depends on."""
        self.agents: dict[str, AgentProblem] = {}
        self.humans: dict[str, ProxyProblem] = {}
        self._place_nodes(responses or {})
        self.members: dict[str, AgentProblem | ProxyProblem] = {**self.agents, **self.humans}
        self._curved = {name: local for name, local in self.humans.items() if not local.affine}
        self._not_quadratic = {name: local for name, local in self.members.items() if local.constant_hessian is None}
        self.is_affine, self.is_quadratic = not self._curved, not self._not_quadratic
        self._place_private_rows()
        self._gather_constant_terms()
        self.start = np.zeros(len(self.lower))
        self.start = self.assemble(starts(scenario, Source()))

    def _place_nodes(self, responses: Mapping[str, Spec]) -> None:
        scenario, size = self.scenario, 0
        for name, agent in scenario.agents.items():
            self.index[name] = np.arange(size, size := size + agent.statement.entries)
            if name not in self.retired:
                self.agents[name] = AgentProblem(agent.statement, scenario.signs)
        for name, human in scenario.humans.items():
            seen = np.concatenate([self.index[agent][: len(scenario.agents[agent].parts)] for agent in human.sources])
            self.index[name] = np.append(seen, np.arange(size, size := size + len(human.statement.cost.curves)))
            if name not in self.retired:
                response = build_response(responses.get(name, human.response))
                self.humans[name] = ProxyProblem(human.statement, scenario.signs, response, len(seen))
        self.lower, self.upper = np.zeros(size), np.zeros(size)
        self.visible, self.integer = np.zeros(size, bool), np.zeros(size, bool)
        for name, local in self.agents.items():
            index, stated = self.index[name], local.statement
            self.lower[index], self.upper[index], self.integer[index] = stated.lower, stated.upper, stated.integer
            self.visible[index[: stated.visible]] = True
        for name, proxy in self.humans.items():
            auxiliary = self.index[name][proxy.inputs :]
            self.lower[auxiliary], self.upper[auxiliary] = -np.inf, np.inf

    def _place_private_rows(self) -> None:
        self.sides: dict[str, Sides] = {}
        equality, count = [self.equality], len(self.limits)
        for name, local in self.members.items():
            if (rows := local.statement.private_rows) is not None:
                equal = rows.lower == rows.upper
                upper, lower = np.flatnonzero(rows.upper < np.inf), np.flatnonzero((rows.lower > -np.inf) & ~equal)
                origin, sign = np.append(upper, lower), np.repeat([1.0, -1.0], [len(upper), len(lower)])
                self.sides[name] = Sides(np.arange(count, count := count + len(origin)), origin, sign)
                equality.append(equal[origin])
        self.all_equality = np.concatenate(equality)

    def _gather_constant_terms(self) -> None:
        """What is quadratic or affine is evaluated together, which keeps a team of thousands quick to observe."""
        size, rows = len(self.lower), len(self.all_equality)
        self._linear, self._constant, self._offset = np.zeros(size), 0.0, np.zeros(rows)
        self._shared = np.arange(len(self.limits))
        self._offset[self._shared] = self.offset
        slopes, bends = [], []
        for name, local in self.members.items():
            if name in self._curved:
                continue
            index, origin = self.index[name], local.at(np.zeros(len(self.index[name])))
            self._offset[self._shared] += origin.use
            slopes.append((self._shared, index, origin.jacobian))
            if (private := local.private_rows(origin.x)) is not None:
                matrix, self._offset[self.sides[name].places] = self.sides[name].of(private)
                slopes.append((self.sides[name].places, index, matrix))
            if local.constant_hessian is not None:
                self._linear[index] += origin.gradient
                self._constant += local.value(origin.x)
                bends.append((index, index, local.constant_hessian))
        self._matrix, self._hessian = gathered(slopes, (rows, size)), gathered(bends, (size, size))
        self._matrix_bulk, self._hessian_bulk = abs(self._matrix), abs(self._hessian)

    def at(self, x: Array) -> Evaluation:
        shared, curved = self._shared, self._hessian @ x
        cost = float(x @ (curved / 2 + self._linear)) + self._constant
        gradient, gradient_bulk = curved + self._linear, self._hessian_bulk @ np.abs(x) + np.abs(self._linear)
        excess, bulk, slopes = self._matrix @ x + self._offset, self._matrix_bulk @ np.abs(x), []
        for name, local in self._not_quadratic.items():
            index = self.index[name]
            point = local.at(x[index])
            cost += local.value(point.x)
            gradient[index] += point.gradient
            gradient_bulk[index] += np.abs(point.gradient)
            if name in self._curved:
                excess[shared] += point.use
                bulk[shared] += np.abs(point.use)
                slopes.append((shared, index, point.jacobian))
                if (private := local.private_rows(point.x)) is not None:
                    places, (matrix, offset) = self.sides[name].places, self.sides[name].of(private)
                    excess[places], bulk[places] = (
                        matrix @ point.x + offset,
                        np.abs(matrix) @ np.abs(point.x) + abs(offset),
                    )
                    slopes.append((places, index, matrix))
        bulk = np.maximum(bulk, np.abs(self._offset))
        jacobian = self._matrix + gathered(slopes, self._matrix.shape) if slopes else self._matrix
        return Evaluation(x, cost, gradient, gradient_bulk, excess, bulk, jacobian, len(shared))

    def hessian(self, x: Array, lam: Array, *, convex: bool) -> Any:
        """Of the Lagrangian, as a sparse matrix; with `convex`, each node's piece is made positive semidefinite.

        `lam` has the shared rows' prices, and may go on with the private rows'.
        """
        blocks = []
        for name, local in self._not_quadratic.items():
            index, sides, mu = self.index[name], self.sides.get(name), None
            if sides is not None and len(lam) > len(self.limits):
                mu = array(np.bincount(sides.origin, sides.sign * lam[sides.places]))
            block = local.hessian(x[index], lam[self._shared], mu)
            certain = name not in self._curved and local.statement.cost.plugin is None
            blocks.append((index, index, convexified(block) if convex and not certain else block))
        return self._hessian + gathered(blocks, self._hessian.shape) if blocks else self._hessian

    def pinned(self, entries: Mask, values: Array) -> "Problem":
        """The same problem, with these entries of x held at these values."""
        held = copy.copy(self)
        held.lower, held.upper, held.start = self.lower.copy(), self.upper.copy(), self.start.copy()
        held.lower[entries] = held.upper[entries] = held.start[entries] = values
        return held

    def assemble(self, stated: Mapping[str, Sequence[float] | Array | None]) -> Array:
        """The whole x from agents' own. What they leave out is as at the start, and piecewise costs are exact."""
        x = self.start.copy()
        for name, local in self.agents.items():
            index = self.index[name]
            if (own := stated.get(name)) is not None:
                x[index[: len(own)]] = own[: len(index)]
            if local.statement.cost.curves:
                x[index] = local.statement.completed(x[index])
        for name, proxy in self.humans.items():
            if proxy.auxiliary:
                x[self.index[name]] = proxy.completed(x[self.index[name]])
        return x

    def split(self, x: Array) -> dict[str, Array]:
        """Each agent's visible parts."""
        return {name: x[self.index[name][: local.statement.visible]] for name, local in self.agents.items()}

    def workloads(self, x: Array) -> dict[str, Array]:
        return {name: local.workload(x[self.index[name]]) for name, local in self.humans.items()}

    def uses(self, x: Array) -> dict[str, list[float]]:
        """Each node's use of each shared row, in the scenario's own terms."""
        signs = self.scenario.signs
        return {
            name: (signs * local.at(x[self.index[name]]).use + 0.0).tolist() for name, local in self.members.items()
        }

    def use(self, excess: Array) -> Array:
        """Each shared row's total, in the scenario's own terms."""
        return self.scenario.signs * excess + self.limits

    def violations(self, excess: Array) -> Array:
        """Of the shared rows, or of all."""
        return np.where(self.all_equality[: len(excess)], np.abs(excess), np.maximum(excess, 0.0))

    def row_name(self, row: int) -> str:
        """Quoted, and for a private row with its node."""
        for name, sides in self.sides.items():
            if sides.places[0] <= row <= sides.places[-1]:
                steps = [step for block in self.members[name].statement.own_rows for step in block.steps]
                origin = sides.origin[row - sides.places[0]]
                return f"{steps[origin] if origin < len(steps) else 'piecewise'!r} of {name}"
        return repr(self.scenario.rows[row].name)
