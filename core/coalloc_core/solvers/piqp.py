"""The adapter for PIQP, a sparse interior-point solver whose time follows a quadratic program's nonzeros."""

import numpy as np
import piqp
from scipy import sparse

from coalloc_core.matrices import Entries
from coalloc_core.models import Mask, Matrix
from coalloc_core.solvers.program import Answer, Outcome, Program

HORIZON = 1e6
"""A bound or a limit further out than this is left out, since it would cost the others their digits."""
TOLERANCE = 1e-11
GAPS = (1e-17, 1e-12)
GAP_PER_MOVE = 1e-5
"""An entry that a bound only just holds is off by about the root of the gap. Such noise can keep a team from rest, so
the gap is this share of the square of the last solution's largest entry, within `GAPS`."""
ROUNDING = 1e-14
"""The tolerances grow by this share of the program's largest terms, or a dear cost would put them out of reach."""
FIRST_DAMPING = 1e-9
LEAST_DAMPING = 1e-13
"""PIQP's own values are for programs of unknown scale. With them, one long row can keep it from converging."""
MOST_ITERATIONS = 60
"""A sound program takes 10 to 25. One that has no solution would use all that it is given."""
TOUCHING = 1e-10
"""An entry this close to a bound is on it."""


class SparseQuadratic:
    """Keeps the ordering of its factorisation, for as long as it is given the same matrix and Hessian's pattern."""

    def __init__(self) -> None:
        self._solver: piqp.SparseSolver | None = None
        self._matrix: Matrix = None
        self._hessian: Matrix = None
        self._pattern = b""
        self._gap = GAPS[1]

    def solve(self, program: Program, /) -> Answer:
        count = len(program.gradient)
        hessian: Matrix = program.hessian
        if getattr(hessian, "format", None) != "csc":
            hessian = sparse.csc_array((count, count) if hessian is None else hessian)
        hessian.sort_indices()
        pinned = program.lower == program.upper
        lower = np.where(pinned | (program.lower < -HORIZON), -np.inf, program.lower)
        upper = np.where(pinned | (program.upper > HORIZON), np.inf, program.upper)
        ranged = np.isfinite(lower[count:]) | np.isfinite(upper[count:])
        vectors = {
            "c": program.gradient,
            "b": program.upper[pinned],
            "h_l": lower[count:][ranged],
            "h_u": upper[count:][ranged],
            "x_l": lower[:count],
            "x_u": upper[:count],
        }
        pattern = b"".join(part.tobytes() for part in (pinned, ranged, hessian.indptr, hessian.indices))
        if self._solver is not None and program.matrix is self._matrix and pattern == self._pattern:
            self._hessian.data[:] = hessian.data  # which is quicker than to make a matrix anew
            self._solver.update(P=self._hessian, **vectors)
        else:
            self._solver = _new_solver()
            self._hessian = sparse.csc_matrix(hessian, copy=True)
            self._solver.setup(P=self._hessian, **_rows(program.matrix, pinned, ranged), **vectors)
            self._matrix = program.matrix
            self._pattern = pattern
        self._solver.settings.eps_duality_gap_abs = self._gap
        status = self._solver.solve()

        found = self._solver.result
        x = np.array(found.x)
        self._gap = max(GAPS[0], min(GAPS[1], GAP_PER_MOVE * float(np.abs(x).max()) ** 2))
        multipliers = np.zeros(len(lower))
        multipliers[:count] = found.z_bu - found.z_bl
        multipliers[count:][ranged] = found.z_u - found.z_l
        multipliers[pinned] = found.y
        sides = 1.0 * (x > upper[:count] - TOUCHING) - (x < lower[:count] + TOUCHING)
        return Answer(Outcome.SOLVED if status == piqp.PIQP_SOLVED else Outcome.STOPPED, x, multipliers, sides=sides)


def _new_solver() -> piqp.SparseSolver:
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = TOLERANCE
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = ROUNDING
    solver.settings.rho_init = solver.settings.delta_init = FIRST_DAMPING
    solver.settings.reg_lower_limit = LEAST_DAMPING
    solver.settings.preconditioner_reuse_on_update = True
    solver.settings.max_iter = MOST_ITERATIONS
    return solver


def _rows(matrix: Matrix, pinned: Mask, ranged: Mask) -> dict[str, Matrix]:
    """An entry whose bounds meet becomes an equality, since it leaves the method no interior."""
    rows = Entries.of(matrix)
    count = matrix.shape[1]
    sides = Entries.stacked([Entries.diagonal(np.ones(count)), rows], count)
    return {"A": sides.rows_at(pinned).sparse("csc"), "G": rows.rows_at(ranged).sparse("csc")}
