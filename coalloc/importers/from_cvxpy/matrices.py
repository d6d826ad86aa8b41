"""A CVXPY problem as the matrices of a quadratic program, with the user's variables and constraints traced in them.

CVXPY renames variables and adds its own on the way. To find them again without its internals, every entry of interest
is set equal to a number of its own, a tag. The row with that tag shows the entry's column, and is then dropped.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from coalloc_core.errors import InputError
from coalloc_core.models import Array, Mask

cp: Any = cvxpy  # its types leave out names that its documentation gives

FIRST_TAG = 7_654_321_098.375
"""Tags count up from here, where no model's own numbers are."""
SUPPORTED = (
    "Use what CVXPY can write as a quadratic program: affine and piecewise-linear atoms such as abs, max, pos and "
    "norm1 anywhere, and square, sum_squares, quad_form and huber in the objective."
)


class Trace(NamedTuple):
    """In a constraint's shape: each entry's row, and the sign that turns that row's multiplier into its dual."""

    rows: NDArray[np.intp]
    signs: Array


@dataclass(frozen=True)
class Matrices:
    """Minimise xᵀ·quadratic·x + linear·x + constant, with rows·x ≤ limits, or = where `equality`."""

    quadratic: Any
    linear: Array
    constant: float
    rows: Any
    limits: Array
    equality: Mask
    row_names: list[str | None]  # None for a row that CVXPY added
    lower: Array
    upper: Array
    integer: Mask
    columns: dict[int, NDArray[np.intp]]  # per variable's id, in its shape: each entry's column, or −1 if always 0
    traces: dict[int, Trace]  # per constraint's id


def matrices_of(problem: Any) -> Matrices:
    _check(problem)
    variables = problem.variables()
    relaxed = {id(variable): _relaxed(variable) for variable in variables}
    # A marker in each constraint shows which rows it becomes.
    markers, constraints = [cp.Variable(constraint.shape) for constraint in problem.constraints], []
    for index, (constraint, marker) in enumerate(zip(problem.constraints, markers, strict=True)):
        expression, equal = _form(constraint, f"constraints[{index}]")
        marked = expression.tree_copy(relaxed) + marker
        constraints.append(marked == 0 if equal else marked <= 0)
    traced = [*relaxed.values(), *markers]
    ends = np.cumsum([0, *(one.size for one in traced)])
    tagging = cp.hstack([cp.vec(one, order="F") for one in traced]) == FIRST_TAG + np.arange(ends[-1])
    try:
        tagged = cp.Problem(problem.objective.tree_copy(relaxed), [*constraints, tagging])
        data, _, inverse = tagged.get_problem_data(cp.OSQP, ignore_dpp=True)
    except (cp.error.SolverError, cp.error.DCPError, ValueError) as error:
        cause = f"CVXPY cannot write this problem as a quadratic program: {str(error).splitlines()[0]}"
        raise InputError(cause, remedy=SUPPORTED) from None
    rows = sparse.csr_array(sparse.vstack([data["A"], data["F"]]))
    rows.eliminate_zeros()
    limits, equality = np.append(data["b"], data["G"]), np.arange(rows.shape[0]) < len(data["b"])
    tag = np.abs(limits) - FIRST_TAG
    is_tag = equality & (tag >= 0) & (tag < ends[-1])
    found, tagged_entries = np.full(ends[-1], -1), rows[is_tag].tocoo()
    found[tag[is_tag].astype(int)[tagged_entries.row]] = tagged_entries.col
    places = [
        found[start:end].reshape(one.shape, order="F") for one, start, end in zip(traced, ends, ends[1:], strict=False)
    ]
    rows, limits, equality = rows[~is_tag], limits[~is_tag], equality[~is_tag]
    by_column = sparse.csc_array(rows)
    firsts = {
        one.id: by_column.indptr[at] for one, at in zip(problem.constraints, places[len(variables) :], strict=True)
    }
    traces = {key: Trace(by_column.indices[first], np.sign(by_column.data[first])) for key, first in firsts.items()}
    names = _row_names(problem.constraints, traces, rows.shape[0])

    kept = np.ones(rows.shape[1], bool)
    kept[found[ends[len(variables)] :]] = False
    renumbered = np.append(np.cumsum(kept) - 1, -1)
    columns = {variable.id: renumbered[place] for variable, place in zip(variables, places, strict=False)}
    lower, upper = (
        np.full(kept.sum(), side) if data.get(key) is None else np.array(data[key], float)[kept]
        for key, side in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    integer = np.zeros(kept.sum(), bool)
    for variable in variables:
        binary, whole = (_marked(columns[variable.id], where) for where in (variable.boolean_idx, variable.integer_idx))
        lower[binary], upper[binary] = np.maximum(lower[binary], 0.0), np.minimum(upper[binary], 1.0)
        integer[binary] = integer[whole] = True
    quadratic = sparse.csr_array(data["P"])[kept][:, kept] / 2
    quadratic.eliminate_zeros()
    cost = (quadratic, data["q"][kept], float(inverse[-1][cp.settings.OFFSET]))
    return Matrices(
        *cost, sparse.csr_array(rows[:, kept]), limits, equality, names, lower, upper, integer, columns, traces
    )


def _check(problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise InputError(f"a {type(problem).__name__} is not a CVXPY problem", remedy="Pass a cvxpy.Problem.")
    if not problem.variables():
        raise InputError("the problem has no variables", remedy="Pass the model that you would solve centrally.")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value", remedy="Set its `value` first.")
    for variable in problem.variables():
        for attribute in ("complex", "imag", "hermitian", "PSD", "NSD"):
            if variable.attributes.get(attribute):
                raise InputError(f"the variable {variable.name()} is {attribute}", remedy=SUPPORTED)
    objective = problem.objective
    if not objective.is_dcp():
        remedy = "Minimise a convex expression, or maximise a concave one."
        raise InputError("is not convex by CVXPY's rules", remedy=remedy, field="objective")
    _require(objective.expr, "is_qpwa", "objective")


def _form(constraint: Any, place: str) -> tuple[Any, bool]:
    """An expression that is ≤ 0 or = 0, and whether it is the latter."""
    kinds = cp.constraints
    if not isinstance(constraint, kinds.Inequality | kinds.Equality | kinds.Zero | kinds.NonNeg | kinds.NonPos):
        raise InputError(f"a {type(constraint).__name__} constraint is not supported", remedy=SUPPORTED, field=place)
    _require(constraint.expr, "is_pwl", place)
    if not constraint.is_dcp():
        remedy = "Write convex <= concave, or affine == affine."
        raise InputError("is not convex by CVXPY's rules", remedy=remedy, field=place)
    expression = -constraint.expr if isinstance(constraint, kinds.NonNeg) else constraint.expr
    return expression, isinstance(constraint, kinds.Equality | kinds.Zero)


def _require(expression: Any, test: str, place: str) -> None:
    """Name the innermost atom that fails the test."""
    if expression.is_constant() or getattr(expression, test)():
        return
    for argument in expression.args:
        _require(argument, test, place)
    cause = f"the atom {type(expression).__name__} is not supported here, in {str(expression)[:80]}"
    raise InputError(cause, remedy=SUPPORTED, field=place)


def _relaxed(variable: Any) -> Any:
    """CVXPY gives no quadratic program with whole numbers, so those are marked afterwards."""
    if not (len(variable.boolean_idx) or len(variable.integer_idx)):
        return variable
    attributes = variable.attributes | {"boolean": False, "integer": False}
    if variable.attributes["boolean"] is True and not variable.attributes["nonpos"]:
        attributes["nonneg"] = True
    return cp.Variable(variable.shape, **attributes)


def _marked(columns: NDArray[np.intp], where: Any) -> NDArray[np.intp]:
    chosen = np.atleast_1d(columns)[tuple(np.array(axis) for axis in where)] if len(where) else np.zeros(0, np.intp)
    return np.asarray(chosen[chosen >= 0])


def _row_names(constraints: list[Any], traces: dict[int, Trace], count: int) -> list[str | None]:
    """A constraint's label, or else its place in the list. One with several entries makes a series."""
    names: list[str | None] = [None] * count
    taken = set()
    for index, constraint in enumerate(constraints):
        label = plain_name(getattr(constraint, "label", None) or "")
        label = label if label and label not in taken else f"{label or 'constraint'}{index}"
        taken.add(label)
        rows = np.ravel(traces[constraint.id].rows)
        for step, row in enumerate(rows):
            names[row] = f"{label}@{step}" if len(rows) > 1 else label
    return names


def plain_name(text: str) -> str:
    """Fit for a part or a row, with room left for a step."""
    return "".join(letter if letter.isprintable() and letter != "@" else "_" for letter in str(text).strip()[:70])
