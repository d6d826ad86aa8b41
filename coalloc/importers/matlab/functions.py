"""The functions whose results are worked out: MATLAB's plainest, and MATPOWER's names for its columns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from coalloc.importers.matlab.arrays import elementwise
from coalloc.importers.matlab.values import (
    Matrix,
    Numbers,
    Struct,
    Unknown,
    Value,
    matrix,
    numbers_of,
    require_room,
    scalar_of,
    truths_of,
)


def _counted(*runs: tuple[int, str]) -> dict[str, int]:
    return {name: number for first, names in runs for number, name in enumerate(names.split(), first)}


COLUMNS = {
    "idx_bus": _counted(
        (1, "PQ PV REF NONE"),
        (1, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    ),
    "idx_gen": _counted(
        (1, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
        (22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"),
        (11, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"),
    ),
    "idx_brch": _counted(
        (1, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
        (14, "PF QF PT QT MU_SF MU_ST"),
        (12, "ANGMIN ANGMAX"),
        (20, "MU_ANGMIN MU_ANGMAX"),
    ),
    "idx_cost": _counted((1, "PW_LINEAR POLYNOMIAL"), (1, "MODEL STARTUP SHUTDOWN NCOST COST")),
}
"""What each of these functions returns, in the order that it returns them."""

# MATPOWER calls a case with no arguments.
_CONSTANTS = {"pi": np.pi, "eps": 2.0**-52, "nargin": 0}
_FILLED = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLED |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_OF_EACH: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "floor", "ceil", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "isinf", "isnan", "isfinite")},
    "fix": np.trunc,
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),  # NumPy rounds a half to even
    "double": np.positive,
    "logical": truths_of,
    "not": lambda x: ~truths_of(x),
}
_OF_PAIRS: dict[str, Callable[..., Any]] = {"max": np.fmax, "min": np.fmin, "mod": np.mod}
_ALONG: dict[str, Callable[..., Any]] = {
    "sum": np.sum,
    "mean": lambda x, axis, keepdims: x.sum(axis, keepdims=keepdims) / np.float64(x.shape[axis]),
    "max": np.fmax.reduce,
    "min": np.fmin.reduce,
    "any": lambda x, **along: truths_of(x).any(**along),
    "all": lambda x, **along: truths_of(x).all(**along),
}
_OF_SHAPE: dict[str, Callable[..., Any]] = {
    "size": lambda rows, columns: [rows, columns],
    "numel": lambda rows, columns: rows * columns,
    "length": lambda rows, columns: max(rows, columns) if rows * columns else 0,
    "isempty": lambda rows, columns: rows * columns == 0,
}


def call(name: str, arguments: Sequence[Value], outputs: int) -> list[Value]:
    """The first `outputs` results."""
    if name in COLUMNS and not arguments and outputs <= len(COLUMNS[name]):
        return [matrix(number) for number in list(COLUMNS[name].values())[:outputs]]
    if name == "size" and outputs == 2 and len(arguments) == 1:
        return [matrix(count) for count in _shape(arguments[0])]
    result = _single(name, arguments) if outputs == 1 else None
    if result is None:
        raise Unknown(f"`{name}` is not a variable, or a function that is worked out here")
    return [result]


def _single(name: str, arguments: Sequence[Value]) -> Value | None:
    match name, arguments:
        case _, [] if name in _CONSTANTS:
            return matrix(_CONSTANTS[name])
        case _, _ if name in _FILLED:
            return matrix(np.full(_size(arguments), _FILLED[name]))
        case _, [one] if name in _OF_EACH:
            return Matrix(elementwise(_OF_EACH[name], numbers_of(one)))
        case _, [one, other] if name in _OF_PAIRS:
            pair = numbers_of(one), numbers_of(other)
            return Matrix(elementwise(_OF_PAIRS[name], *pair).astype(np.result_type(*pair)))
        case _, [one] if name in _OF_SHAPE:
            return matrix(_OF_SHAPE[name](*_shape(one)))
        case "size", [one, axis]:
            return matrix(_shape(one)[_axis(axis)])
        case _, [one] if name in _ALONG:
            numbers = numbers_of(one)
            numbers = numbers.reshape(0, 1) if numbers.shape == (0, 0) else numbers
            return matrix(_ALONG[name](numbers, axis=int(len(numbers) == 1), keepdims=True))
        case _, [one, axis] if name in _ALONG:
            return matrix(_ALONG[name](numbers_of(one), axis=_axis(axis), keepdims=True))
        case "find", [one]:
            places = np.flatnonzero(numbers_of(one).ravel(order="F")) + 1
            return matrix(places[None, :] if len(numbers_of(one)) == 1 else places[:, None])
        case "ismember", [one, among]:
            return matrix(np.isin(numbers_of(one), numbers_of(among)))
        case "repmat", [one, *times] if times:
            require_room(numbers_of(one).size, *_size(times))
            return matrix(np.tile(numbers_of(one), _size(times)))
        case "isfield", [Struct(fields, None), str(key)]:
            return matrix(key in fields)
        case "struct", _ if len(arguments) % 2 == 0 and all(isinstance(key, str) for key in arguments[::2]):
            if not any(isinstance(value, Unknown) for value in arguments):  # a cell would make an array of structs
                return Struct(dict(zip(map(str, arguments[::2]), arguments[1::2], strict=True)))
    return None


def _shape(value: Value) -> Sequence[int]:
    return (value.numbers if isinstance(value, Matrix) else numbers_of(value)).shape


def _axis(value: Value) -> int:
    if scalar_of(value) not in (1, 2):
        raise Unknown("only dimensions 1 and 2 are worked out")
    return int(scalar_of(value)) - 1


def _size(arguments: Sequence[Value]) -> tuple[int, int]:
    """From (), (n), (rows, columns) or ([rows columns])."""
    counts: Numbers = np.concatenate([numbers_of(argument).ravel() for argument in arguments] or [np.ones(1)])
    if len(counts) not in (len(arguments) or 1, 2) or len(counts) > 2 or (counts != np.floor(counts)).any():
        raise Unknown("a size is not one or two whole numbers")
    rows, columns = np.maximum(counts, 0)[[0, -1]]
    require_room(rows, columns)
    return int(rows), int(columns)
