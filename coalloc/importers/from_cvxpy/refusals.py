"""What `from_cvxpy` cannot take, said in the terms of the user's own model."""

from collections.abc import Iterator
from typing import Any

import cvxpy

from coalloc_core.errors import InputError

cp: Any = cvxpy  # its types leave out names that its documentation gives

TARGET = cp.SCS
"""CVXPY writes a model for this solver with a quadratic cost, and with only the cones that a scenario has."""
SUPPORTED = "Use real variables, and atoms that need only norm, exponential and power cones."


def check(problem: Any) -> None:
    """Raises InputError."""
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
                cone = ", which needs a semidefinite cone" * attribute.endswith("SD")
                raise InputError(f"the variable {variable.name()} is {attribute}{cone}", remedy=SUPPORTED)
    for place, piece in _pieces(problem):
        if isinstance(piece, cp.constraints.FiniteSet):
            raise InputError(f"{_shown(piece)} is not convex", remedy="Use boolean variables.", field=place)
        if not piece.is_dcp():
            raise _not_convex(piece, place)


def _pieces(problem: Any) -> Iterator[tuple[str, Any]]:
    yield "objective", problem.objective
    for index, constraint in enumerate(problem.constraints):
        yield f"constraints[{index}]", constraint


def _not_convex(piece: Any, place: str) -> InputError:
    cause = f"{_shown(piece)} is not convex by CVXPY's rules"
    remedy = "Write convex <= concave, or affine == affine."
    if place == "objective":
        remedy = "Minimise a convex expression, or maximise a concave one."
    inner = piece
    while culprits := [argument for argument in inner.args if not argument.is_dcp()]:
        inner = culprits[0]
    if inner is not piece:
        cause += f", because of {_shown(inner)}"
    return InputError(cause, remedy=remedy, field=place)


def semidefinite(problem: Any) -> InputError:
    """For a problem that needs a semidefinite cone: the first piece of it that does."""
    for place, piece in _pieces(problem):
        alone = cp.Problem(piece) if place == "objective" else cp.Problem(cp.Minimize(0), [piece])
        if alone.variables() and alone.get_problem_data(TARGET, ignore_dpp=True)[0]["dims"].psd:
            return InputError(f"{_shown(piece)} needs a semidefinite cone", remedy=SUPPORTED, field=place)
    return InputError("the problem needs a semidefinite cone", remedy=SUPPORTED)


def _shown(piece: Any) -> str:
    text = " ".join(str(piece).split())
    return text if len(text) <= 120 else f"{text[:118]} …"
