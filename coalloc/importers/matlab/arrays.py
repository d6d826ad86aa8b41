"""MATLAB's rules for arithmetic, joining and subscripts."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coalloc.importers.matlab.values import Matrix, Numbers, Unknown, require_room, truths_of

Subscript = Numbers | None
"""None is a colon."""

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": lambda left, right: truths_of(left) & truths_of(right),
    "|": lambda left, right: truths_of(left) | truths_of(right),
}


def elementwise(function: Callable[..., Any], *operands: Numbers) -> Numbers:
    require_room(*np.broadcast_shapes(*(operand.shape for operand in operands)))
    result: Numbers = function(*(operand.astype(float) for operand in operands))
    if np.isnan(result).any() and not any(np.isnan(operand).any() for operand in operands):
        raise Unknown("the result is not a real number")
    return result


def combine(sign: str, left: Numbers, right: Numbers) -> Numbers:
    if sign == "*" and 1 not in (left.size, right.size):
        require_room(len(left), *right.shape)
        return np.asarray(left.astype(float) @ right)
    if sign == "*" or (sign == "/" and right.size == 1) or (sign == "^" and left.size == right.size == 1):
        sign = "." + sign
    if sign not in _ELEMENTWISE:
        raise Unknown(f"{sign} on these arrays is not worked out")
    return elementwise(_ELEMENTWISE[sign], left, right)


def steps(first: float, last: float, step: float = 1.0) -> Numbers:
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    require_room(count)
    return (first + step * np.arange(int(count)))[None, :]


def join(rows: Sequence[tuple[int, list[Matrix]]]) -> Matrix:
    """[a b; c d], from each row's line and entries."""
    blocks: list[Numbers] = []
    lines = []
    size = 0
    for line, entries in rows:
        filled = [entry for entry in entries if entry.known().size]
        if filled:
            require_room(size := size + sum(entry.numbers.size for entry in filled))
            blocks.append(np.hstack([entry.numbers for entry in filled]))
            lines.append(filled[0].lines or (line,) * len(blocks[-1]))
    if not blocks:  # empty arrays are passed over, unless they are all there is
        empties = [Matrix(np.zeros((0, 0))), *(entry for _, entries in rows for entry in entries)]
        return max(empties, key=lambda entry: entry.numbers.shape)
    usual = Counter(block.shape[1] for block in blocks).most_common(1)[0][0]
    for block, where in zip(blocks, lines, strict=True):
        if block.shape[1] != usual:
            raise Unknown(f"this row has {block.shape[1]} numbers, where others have {usual}", where[0])
    kind = np.result_type(*{entry.numbers.dtype for _, entries in rows for entry in entries})
    return Matrix(np.vstack(blocks).astype(kind), tuple(line for where in lines for line in where))


def _positions(subscript: Subscript, count: int) -> Numbers:
    """Counted from 0, in MATLAB's order: down the columns."""
    if subscript is None:
        return np.arange(count)
    flat = subscript.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not ((flat >= 1) & (flat == np.floor(flat))).all():
        raise Unknown("a subscript is not a whole number from 1 up")
    require_room(flat.max(initial=0))
    return np.asarray(flat - 1, dtype=int)


def pick(source: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    shape = source.numbers.shape
    if len(subscripts) == 2:
        rows, columns = map(_positions, subscripts, shape)
        require_room(len(rows), len(columns))
        numbers = source.known(columns)[np.ix_(rows, columns)]
        return Matrix(numbers, tuple(source.lines[row] for row in rows) if source.lines and len(columns) else ())
    if len(subscripts) != 1:
        raise Unknown("only one or two subscripts are worked out")
    subscript = subscripts[0]
    picked = source.known().ravel(order="F")[_positions(subscript, source.numbers.size)]
    if subscript is None:
        return Matrix(picked[:, None])
    layout = subscript.shape if subscript.dtype != bool else (1, -1) if len(subscript) == 1 else (-1, 1)
    if 1 in layout and 1 in shape and shape != (1, 1):  # a vector's entries keep its direction
        layout = (1, -1) if shape[0] == 1 else (-1, 1)
    return Matrix(picked.reshape(layout, order="F"))


def put(target: Matrix, subscripts: Sequence[Subscript], value: Numbers | Unknown) -> Matrix:
    """`target` with these entries set. It grows to hold them."""
    if len(subscripts) == 1 and not isinstance(value, Unknown):
        return _put_in_order(target, subscripts[0], value)
    if len(subscripts) != 2:
        raise value if isinstance(value, Unknown) else Unknown("only one or two subscripts are worked out")
    shape = target.numbers.shape
    if shape == (0, 0) and any(subscript is None for subscript in subscripts):
        if isinstance(value, Unknown):
            raise value
        if any(
            _positions(one, size).tolist() != list(range(size))
            for one, size in zip(subscripts, value.shape, strict=True)
        ):
            raise Unknown("the size of this new array is not worked out")
        shape = value.shape
    rows, columns = map(_positions, subscripts, shape)
    size = (max(shape[0], rows.max(initial=-1) + 1), max(shape[1], columns.max(initial=-1) + 1))
    if isinstance(value, Unknown):
        if size[0] != shape[0]:
            raise value
        unknown = {**target.unknown, **dict.fromkeys(columns.tolist(), value)}
        return Matrix(_grown(target.numbers, size), target.lines, unknown)
    wanted = (len(rows), len(columns))
    if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in wanted if n != 1]:
        raise Unknown(f"a {value.shape[0]} × {value.shape[1]} array does not fit {wanted[0]} × {wanted[1]} entries")
    if 0 in wanted and size != shape:
        raise Unknown("an empty subscript beyond the array is not worked out")
    require_room(*wanted)
    numbers = _grown(target.numbers, size)
    numbers[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(wanted)
    unknown = {
        column: why for column, why in target.unknown.items() if subscripts[0] is not None or column not in columns
    }
    return Matrix(numbers, target.lines if size[0] == len(target.lines) else (), unknown)


def _put_in_order(target: Matrix, subscript: Subscript, value: Numbers) -> Matrix:
    numbers = target.known()
    places = _positions(subscript, numbers.size)
    size = numbers.shape
    if value.size not in (1, len(places)):
        raise Unknown(f"{value.size} numbers do not fit {len(places)} entries")
    if (needed := int(places.max(initial=-1)) + 1) > numbers.size:
        if size[0] > 1 and size[1] != 1:
            raise Unknown("one subscript cannot make a matrix grow")
        size = (1, needed) if size[0] <= 1 else (needed, 1)
    flat = _grown(numbers, size).ravel(order="F")
    flat[places] = value.ravel(order="F")
    return Matrix(flat.reshape(size, order="F"), target.lines if size == numbers.shape else ())


def _grown(numbers: Numbers, size: Sequence[int]) -> Numbers:
    """An array of booleans stays one, whatever is put in it."""
    require_room(*size)
    grown = np.zeros(tuple(size), dtype=numbers.dtype)
    grown[: numbers.shape[0], : numbers.shape[1]] = numbers
    return grown


def remove(target: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    """target(subscripts) = []"""
    shape = target.numbers.shape
    if len(subscripts) == 2 and subscripts[1] is None:
        rows = _positions(subscripts[0], shape[0])
        lines = tuple(np.delete(target.lines, rows).tolist()) if target.lines else ()
        return replace(target, numbers=np.delete(target.numbers, rows, axis=0), lines=lines)
    if len(subscripts) == 2 and subscripts[0] is None:
        return Matrix(np.delete(target.known(), _positions(subscripts[1], shape[1]), axis=1), target.lines)
    if len(subscripts) == 1 and subscripts[0] is not None and 1 in shape:
        places = _positions(subscripts[0], target.numbers.size)
        return Matrix(np.delete(target.known(), places, axis=int(shape[0] == 1)))
    raise Unknown("only whole rows and columns can be removed")
