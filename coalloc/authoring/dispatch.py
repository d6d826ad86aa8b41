"""An economic dispatch from a list of generating units: minimise Σ (c2·p² + c1·p + c0) so that Σ p meets the demand."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coalloc.files.tables import Table
from coalloc_core.errors import InputError

LARGEST_RING = 10

_NAMES = {
    "name": ("name", "unit", "generator", "gen", "id", "unit name", "plant"),
    "c2": ("c2", "quadratic", "quadratic cost", "cost quadratic"),
    "c1": ("c1", "linear", "linear cost", "cost linear", "marginal cost"),
    "c0": ("c0", "constant", "fixed cost", "no-load cost", "constant cost", "cost constant"),
    "pmin": ("pmin", "min", "minimum", "min mw", "pmin mw"),
    "pmax": ("pmax", "max", "maximum", "capacity", "max mw", "pmax mw"),
}


@dataclass(frozen=True)
class Unit:
    name: str
    line: int
    c2: float
    c1: float
    c0: float
    pmin: float
    pmax: float


def units_of_table(table: Table) -> list[Unit]:
    """c1 and pmax are required. So are c2 and pmin, unless no column is left that could be a misspelling of them."""
    found = {key: table.find(*names) for key, names in _NAMES.items()}
    spare = {index for index, heading in enumerate(table.headings) if heading} - {*found.values(), table.find("bus")}
    for key in ("c2", "c1", "pmin", "pmax") if spare else ("c1", "pmax"):
        table.column(*_NAMES[key])
    count, name = len(table.rows), found.pop("name")
    columns = [np.zeros(count) if index is None else table.numbers(index) for key, index in found.items()]
    names = [""] * count if name is None else table.texts(name)
    for row, text in enumerate(names):
        if name is not None and text.casefold().rstrip(":") in ("total", "totals", "sum"):
            raise table.error(row, name, "this row is a total, not a unit", "Remove it.")
    rows = zip(names, table.rows, np.column_stack(columns).tolist(), strict=True)
    return [Unit(text, line, *numbers) for text, (line, _), numbers in rows]


def _node_names(units: Sequence[Unit]) -> list[str]:
    """Each unit's name, made safe for a topic and told apart from the others."""
    names: dict[str, str] = {}
    for number, unit in enumerate(units, 1):
        plain = unicodedata.normalize("NFKD", unit.name).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^A-Za-z0-9_-]+", "-", plain).strip("-_")[:50] or str(number)
        name = stem = (
            f"unit{stem}" if stem.isdigit() or re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem) else stem
        )
        copies = 1
        while name.lower() in names:
            name = f"{stem}-{(copies := copies + 1)}"
        names[name.lower()] = name
    return list(names.values())


def dispatch(units: Sequence[Unit], demand: float, *, name: str, file: str, graph: str | None) -> dict[str, Any]:
    for unit in units:
        if unit.c2 < 0:
            cause, remedy = f"{unit.c2:g} makes the cost concave", "Give 0 or more."
            raise InputError(cause, remedy=remedy, file=file, line=unit.line, field="c2")
        if unit.pmin > unit.pmax:
            cause, remedy = f"{unit.pmin:g} is above pmax, {unit.pmax:g}", "Lower pmin or raise pmax."
            raise InputError(cause, remedy=remedy, file=file, line=unit.line, field="pmin")
    least, most = sum(unit.pmin for unit in units), sum(unit.pmax for unit in units)
    if not (math.isfinite(demand) and least <= demand <= most):
        remedy = f"Give --demand from {least:.10g} to {most:.10g}."
        raise InputError(f"these units cannot meet a demand of {demand:.10g}", remedy=remedy, file=file)
    agents = {
        node: {
            "parts": ["MW"],
            "cost": {"quadratic": [unit.c2], "linear": [unit.c1], "constant": unit.c0},
            "bounds": {"min": unit.pmin, "max": unit.pmax},
            "contributes": {"demand": [1]},
        }
        for node, unit in zip(_node_names(units), units, strict=True)
    }
    kind = graph or ("ring" if len(units) <= LARGEST_RING else "small-world")
    return {
        "version": 1,
        "name": name,
        "constraints": {"demand": {"equal": demand}},
        "agents": agents,
        "graph": {"kind": kind},
    }
