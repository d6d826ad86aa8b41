"""The central optimum in whole numbers, or a bound on it: HiGHS, with an outer approximation of whatever is curved.

HiGHS takes linear programs only. So each curved cost gets a variable of its own, which is held above that cost's
tangents, and a curved row is replaced by its tangents. Where all is convex, the program's bound is then a bound on the
real problem. Each of its solutions gives whole numbers to try, and new tangents.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from coalloc.model.central.optimality import flaw
from coalloc.model.central.reference import Reference, solve_centrally
from coalloc.model.problem.coupled import Evaluation, Problem
from coalloc.model.status import Status
from coalloc_core.cones import Contact
from coalloc_core.matrices import Entries, dense, scaled
from coalloc_core.models import Array, Matrix, Places
from coalloc_core.scaling.magnitudes import Magnitudes
from coalloc_core.solvers.highs import Linear
from coalloc_core.solvers.program import Outcome, Program

NUDGE = 1e-7
"""In typical sizes: a point this near to the boundary of a cone counts as on it, and gets a tangent there."""


@dataclass(frozen=True)
class Effort:
    """Branches and rounds, unlike seconds, give the same answer on every machine."""

    seconds: float
    branches: int = 2**31 - 1  # in each round
    rounds: int = 10_000
    gap: float = 1e-7  # at which the search stops


@dataclass(frozen=True)
class Found:
    best: Reference | None  # exactly whole, and optimal in the other parts given those
    bound: float  # inf where it is proved that there is no solution


def search(problem: Problem, typical: Magnitudes, relaxed: Reference, effort: Effort, *, convex: bool) -> Found:
    """Unless the problem is `convex` but for its whole numbers, nothing is proved and the bound is −inf."""
    deadline, master = time.monotonic() + effort.seconds, _Master(problem, typical, effort.gap)
    best, bound, tried = None, -np.inf, set[bytes]()
    master.add_tangents(relaxed.point)
    for _ in range(effort.rounds):
        x, proved = master.solve(max(deadline - time.monotonic(), 0.01), effort.branches)
        bound = max(bound, proved) if convex else bound
        if x is None:
            break
        x[problem.integer] = whole = np.round(x[problem.integer]) + 0.0
        repeated = whole.tobytes() in tried
        tried.add(whole.tobytes())
        rest = solve_centrally(problem.pinned(problem.integer, whole), typical, explain=False)
        if rest.status == Status.CONVERGED and flaw(problem, typical, rest.point) is None:
            master.add_tangents(rest.point)
            if best is None or rest.point.cost < best.point.cost:
                best = rest
            if repeated:
                break
        closed = best is not None and best.point.cost - bound <= effort.gap * abs(best.point.cost)
        if closed or master.is_exact or time.monotonic() > deadline:
            break
        master.add_tangents(problem.at(x))
    if best is not None:  # which outweighs a solver's rounding
        bound = min(bound, best.point.cost)
    return Found(best, bound - (best or relaxed).margin)


class _Master:
    """The mixed-integer linear program, in typical sizes and money; but whole parts keep their own units."""

    def __init__(self, problem: Problem, typical: Magnitudes, gap: float) -> None:
        self._problem, self._need = problem, typical.all_need
        self._unit = np.where(problem.integer, 1.0, typical.size)
        self._money = typical.money
        self._gap = gap
        start, size = problem.at(problem.start), len(problem.start)
        slope = np.zeros(size)
        slope[problem.shared_slack_entries] = problem.shared_slacks.penalty
        self._constant = 0.0
        self._squares: list[tuple[Places, Array]] = []
        """Costs (direction·x)², of which each quadratic one is a sum. Tangents to each are far tighter than to that."""
        self._others = [name for name, local in problem.members.items() if local.constant_hessian is None]
        for name, local in problem.members.items():
            if (hessian := local.constant_hessian) is not None:
                index = problem.index[name]
                slope[index] += local.at(np.zeros(len(index))).gradient
                self._constant += local.value(np.zeros(len(index)))
                self._squares += [(index[places], root) for places, root in _roots(hessian / 2)]
        least = np.repeat([0.0, -np.inf], [len(self._squares), len(self._others)])
        self.is_exact = not (len(least) or problem.cones)
        self._curved = np.zeros(len(start.all_excess), bool)
        for name, proxy in problem.humans.items():
            if not proxy.affine:
                self._curved[: start.shared] |= proxy.statement.contributes.row_sums() > 0
                self._curved[problem.sides[name].places if name in problem.sides else []] = True
        self._costs = np.append(slope * self._unit / self._money, np.ones(len(least)))
        self._whole = np.append(problem.integer, np.zeros(len(least), bool))
        self._lower = [problem.lower / self._unit, least]
        self._upper = [problem.upper / self._unit, np.full(len(least), np.inf)]
        self._rows: list[Any] = []
        in_cone = problem.cones.mask(len(self._curved))
        self._add_rows(start, ~(self._curved | in_cone), problem.all_equality)
        self._curved &= ~in_cone

    def _add_rows(self, point: Evaluation, rows: Any, equality: Any) -> None:
        matrix = sparse.csr_array(scaled(point.jacobian, 1 / self._need, self._unit)[rows])
        matrix.resize((matrix.shape[0], len(self._costs)))
        upper = ((point.jacobian @ point.x - point.all_excess) / self._need)[rows]
        self._rows.append(matrix)
        self._lower.append(np.where(equality[rows], upper, -np.inf))
        self._upper.append(upper)

    def add_tangents(self, point: Evaluation) -> None:
        if not np.isfinite(point.cost + point.gradient.sum()):
            return
        problem, x, tangents = self._problem, point.x, []
        for index, direction in self._squares:
            along = float(direction @ x[index])
            tangents.append((index, along**2, 2 * along * direction))
        for name in self._others:
            index, local = problem.index[name], problem.members[name]
            tangents.append((index, local.value(x[index]), local.at(x[index]).gradient))
        if tangents:
            columns = [np.append(index, column) for column, (index, _, _) in enumerate(tangents, start=len(x))]
            entries = [np.append(slope * self._unit[index] / self._money, -1.0) for index, _, slope in tangents]
            layout = (np.concatenate(entries), np.concatenate(columns), np.cumsum([0, *map(len, columns)]))
            self._rows.append(sparse.csr_array(layout, shape=(len(tangents), len(self._costs))))
            self._lower.append(np.full(len(tangents), -np.inf))
            self._upper.append(np.array([slope @ x[index] - value for index, value, slope in tangents]) / self._money)
        if self._curved.any():
            self._add_rows(point, self._curved, np.zeros(len(self._curved), bool))
        if problem.cones:
            self._add_cone_tangents(point)

    def _add_cone_tangents(self, point: Evaluation) -> None:
        """To each cone that the point is outside, or would be if the cone's limit were a little lower."""
        cones, places = self._problem.cones, np.arange(len(self._need))
        nudge = NUDGE * (cones.first_rows(len(places)) == places) / self._need
        faces = Contact(cones, -point.all_excess, nudge, self._need, 1 / self._need).faces()
        mixing = faces.matrix.rows_at(faces.tangent).sparse()
        matrix = scaled(mixing @ point.jacobian, 1.0, self._unit)
        matrix.resize((matrix.shape[0], len(self._costs)))
        self._rows.append(matrix)
        self._lower.append(np.full(matrix.shape[0], -np.inf))
        self._upper.append(mixing @ (point.jacobian @ point.x - point.all_excess))

    def solve(self, seconds: float, branches: int) -> tuple[Array | None, float]:
        """The best x that was found, and the program's bound."""
        sides = (np.concatenate(self._lower), np.concatenate(self._upper))
        constant = self._constant / self._money
        program = Program(None, self._costs, sparse.vstack(self._rows), *sides, self._whole, constant)
        stop = threading.Event()
        solver = Linear(seconds=seconds, branches=branches, gap=self._gap / 2, interrupted=stop.is_set)
        with ThreadPoolExecutor(1) as executor:  # Python sees no Ctrl-C while HiGHS works in the main thread
            try:
                answer = executor.submit(solver.solve, program).result()
            finally:
                stop.set()
        bound = np.inf if answer.outcome is Outcome.INFEASIBLE else answer.bound * self._money
        if answer.x is None:
            return None, bound
        return np.clip(answer.x[: len(self._unit)] * self._unit, self._problem.lower, self._problem.upper), bound


def _roots(matrix: Matrix) -> list[tuple[Places, Array]]:
    """Rows r with Σ (r·x)² = xᵀ·matrix·x, each by its nonzeros."""
    unit, entries = np.sqrt(matrix.diagonal().clip(min=0.0)), Entries.of(matrix)
    in_row = entries.row_sums()
    roots = [(place, unit[place]) for place in np.flatnonzero(in_row == 1)[:, None]]
    if len(coupled := np.flatnonzero(in_row > 1)):
        values, vectors = np.linalg.eigh(dense(matrix[coupled][:, coupled]) / np.outer(unit[coupled], unit[coupled]))
        rows = (np.sqrt(values.clip(min=0.0)) * vectors * unit[coupled, None]).T[values > 1e-12]
        roots += [(coupled[row != 0], row[row != 0]) for row in rows]
    return roots
