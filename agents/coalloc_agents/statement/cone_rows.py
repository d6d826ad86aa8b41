"""A private row that holds a convex function of some sums below a limit: `norm`, `squares`, `exp` or `power`."""

from typing import Any

import numpy as np

from coalloc_agents.statement import values
from coalloc_agents.statement.block import Rows
from coalloc_agents.statement.names import steps_of
from coalloc_agents.statement.slacks import read_penalty
from coalloc_agents.statement.source import Path, Source
from coalloc_agents.statement.terms import TermReader, Terms
from coalloc_core.cones import Cones, Exponential, Kind, Norm, Power, Squares
from coalloc_core.matrices import Entries

FUNCTIONS = {"norm": (), "squares": ("over",), "exp": ("over",), "power": ("over", "exponent")}
"""Each function with the keys that it takes, beside `at_most` and `penalty`."""
LISTING = ("norm", "squares")
"""These functions take a list of sums, and the others a single sum."""
MOST_EXPONENT = 10**6

StatedSum = tuple[Any, Any, Path]
"""A sum's terms and its constant as they are written, and its place in the file."""


def cone_row(name: str, row: dict[str, Any], reader: TermReader, source: Source, path: Path) -> Rows:
    function = _function_of(row)
    for sense in ("at_least", "equal"):
        if sense in row:
            raise source.error((*path, sense), f"would make a `{function}` row not convex", "Give only at_most.")
    for other in ("terms", *FUNCTIONS):
        if other != function and other in row:
            raise source.error(path, f"has both {function} and {other}", "Give one of them, or write two rows.")
    values.section(row, (function, "at_most", "penalty", *FUNCTIONS[function]), source, path)
    if row.get("at_most") is None:
        raise source.error(path, "has no limit", "Give at_most.")
    kind = _kind(function, row, source, path)
    if function in LISTING and not (isinstance(row[function], list) and row[function]):
        remedy = "Write a list of sums, such as [{power@t: 1}, {reactive@t: 1}]."
        raise source.error((*path, function), f"{values.shown(row[function])} does not fit", remedy)
    sums = sums_of(row, path)
    steps = _common_steps(sums, reader, source, path)
    count = steps or 1
    length = len(sums)
    reader.count(count * length, path)
    read = [_read(*one, steps, reader, source) for one in sums]
    if not (row.get("over") is None or len(read[1].matrix) or (read[1].constant >= 0).all()):
        raise source.error((*path, "over"), "is negative", "Give a divisor above 0.")

    pieces = [(one.matrix.row * length + place, one.matrix.column, one.matrix.value) for place, one in enumerate(read)]
    factor = np.tile([0.5 if (function, place) == ("squares", 1) else 1.0 for place in range(length)], count)
    matrix = Entries.gathered(pieces, (count * length, len(reader.parts))).rows_times(factor)
    lower = -factor * np.column_stack([one.constant for one in read]).ravel()
    penalty = np.full(count * length, np.inf)
    penalty[::length] = read_penalty(row.get("penalty"), count, source, (*path, "penalty"))
    names = [step for step in ([name] if steps is None else steps_of(name, steps)) for _ in range(length)]
    block = Rows(name, names, matrix, lower, np.full(len(lower), np.inf), penalty, Cones.of(kind, count, length))
    return block.only(np.all([one.kept for one in read], axis=0).repeat(length))


def _kind(function: str, row: dict[str, Any], source: Source, path: Path) -> Kind:
    if function != "power":
        return {"norm": Norm(), "squares": Squares(), "exp": Exponential()}[function]
    if row.get("exponent") is None:
        raise source.error((*path, "exponent"), "this is required", "Add `exponent`, such as 1.5.")
    exponent = values.number(row["exponent"], source, (*path, "exponent"))
    if not 1 < exponent <= MOST_EXPONENT:
        remedy = f"Give a number above 1, up to {MOST_EXPONENT:,}. For a root y ≤ x^(1/p), write y^p ≤ x."
        raise source.error((*path, "exponent"), f"{exponent:g} is out of range", remedy)
    return Power(1 / exponent)


def _sum(data: Any, path: Path) -> StatedSum:
    """A number is a constant. A map or a list is terms, unless it is {terms: {…}, constant: …}."""
    if isinstance(data, dict) and isinstance(data.get("terms"), dict) and data.keys() <= {"terms", "constant"}:
        return data["terms"], data.get("constant", 0), path
    return (data, 0, path) if isinstance(data, dict | list) else ({}, data, path)


def _head(data: Any, path: Path) -> StatedSum:
    """As in any other limit, a list has one number for each step."""
    return ({}, data, path) if isinstance(data, list) else _sum(data, path)


def _function_of(row: dict[str, Any]) -> str:
    return next(key for key in FUNCTIONS if row.get(key) is not None)


def sums_of(row: dict[str, Any], path: Path = ()) -> list[StatedSum]:
    """The row's limit, any divisor, and the function's arguments: the order in which the cone takes them."""
    function = _function_of(row)
    sums = [_head(row["at_most"], (*path, "at_most"))]
    if "over" in FUNCTIONS[function]:
        sums.append(_head(1 if row.get("over") is None else row["over"], (*path, "over")))
    if function in LISTING:
        return sums + [_sum(one, (*path, function, index)) for index, one in enumerate(row[function])]
    return [*sums, _sum(row[function], (*path, function))]


def with_sums(row: dict[str, Any], sums: list[Any]) -> dict[str, Any]:
    """The row with these sums in place of those that `sums_of` gives."""
    function = _function_of(row)
    heads = dict(zip(("at_most", *FUNCTIONS[function][:1]), sums, strict=False))
    return row | heads | {function: sums[len(heads) :] if function in LISTING else sums[-1]}


def _common_steps(sums: list[StatedSum], reader: TermReader, source: Source, path: Path) -> int | None:
    lengths = {reader.steps(terms, place) for terms, _, place in sums} - {None}
    if len(lengths) > 1:
        raise source.error(path, "joins series of unlike lengths", "Give them the same length.")
    return lengths.pop() if lengths else None


def _read(terms: Any, constant: Any, path: Path, steps: int | None, reader: TermReader, source: Source) -> Terms:
    if steps is None and isinstance(constant, list):
        raise source.error(path, "is a list, but no term has `@t`", "Give one number, or write PART@t.")
    found = reader.read(terms, steps or 1, path)
    return found._replace(constant=found.constant + values.vector(constant, steps or 1, source, path, each="step"))
