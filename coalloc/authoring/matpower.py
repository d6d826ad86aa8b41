"""The units and the load of a MATPOWER case (format 2). The file is read as text, and never run."""

import re
from pathlib import Path

from coalloc.authoring.dispatch import Unit
from coalloc.files.grids import FILE_BYTES
from coalloc.files.text import read_text
from coalloc_core.errors import InputError

Row = tuple[int, list[float]]

_STATUS, _PMAX, _PMIN = 7, 8, 9
_BUS_TYPE, _LOAD, _ISOLATED = 1, 2, 4
_POLYNOMIAL = 2


def read_case(path: Path) -> tuple[list[Unit], float | None]:
    """The units in service, and the total load; None for that where the file's code goes on to change the buses."""
    text, file = read_text(path, limit=FILE_BYTES, comment="%"), str(path)
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", lambda block: "\n" * block[0].count("\n"), text)
    text = re.sub(r"%.*", "", text)
    if changed := re.search(r"\.(gen|gencost)\s*\([^=\n]*\)\s*=", text):
        line, remedy = text.count("\n", 0, changed.start()) + 1, "Load it in MATPOWER and write it out with savecase."
        raise InputError("this code changes the generators, and is not run", remedy=remedy, file=file, line=line)
    generators, costs = _matrix(text, "gen", _PMIN + 1, file), _matrix(text, "gencost", 5, file)
    buses = _matrix(text, "bus", _LOAD + 1, file)
    if len(costs) < len(generators):
        cause = f"mpc.gencost has {len(costs)} rows for {len(generators)} generators"
        raise InputError(cause, remedy="Give each generator a cost.", file=file, line=costs[0][0])
    isolated = {bus[0] for _, bus in buses if bus[_BUS_TYPE] == _ISOLATED}
    units = [
        Unit(str(number), line, *_coefficients(cost[0], cost[1], file), unit[_PMIN], unit[_PMAX])
        for number, ((line, unit), cost) in enumerate(zip(generators, costs, strict=False), 1)
        if unit[_STATUS] > 0 and unit[0] not in isolated
    ]
    if not units:
        raise InputError("no generator is in service", remedy="Set a GEN_STATUS to 1.", file=file)
    load = round(sum(bus[_LOAD] for _, bus in buses if bus[0] not in isolated), 9)
    return units, None if re.search(r"\.bus\s*\([^=\n]*\)\s*=", text) else load


def _matrix(text: str, name: str, width: int, file: str) -> list[Row]:
    found = re.search(rf"\.{name}\s*=\s*\[([^\]]*)\]", text)
    if found is None or not found[1].strip():
        raise InputError(f"mpc.{name} is missing", remedy="Give a MATPOWER case with generator costs.", file=file)
    rows, first = [], text.count("\n", 0, found.start(1)) + 1
    for line, content in enumerate(re.sub(r"\.\.\..*\n", " ", found[1]).split("\n"), first):
        for words in filter(None, (piece.replace(",", " ").split() for piece in content.split(";"))):
            try:
                rows.append((line, [float(word) for word in words]))
            except ValueError:
                words = []
            if len(words) < width:
                remedy = f"Give at least {width} plain numbers."
                raise InputError("this row cannot be read", remedy=remedy, file=file, line=line, field=f"mpc.{name}")
    return rows


def _coefficients(line: int, cost: list[float], file: str) -> tuple[float, float, float]:
    """c2, c1 and c0."""
    count = int(cost[3]) if cost[3] in range(len(cost) - 3) else -1
    terms = [0.0, 0.0, 0.0, *cost[4 : 4 + count]]
    if cost[0] != _POLYNOMIAL or count < 0 or any(terms[:-3]):
        cause, remedy = "this cost is not a polynomial of degree 2 or less", "Convert it, or write a plugin's cost."
        raise InputError(cause, remedy=remedy, file=file, line=line, field="mpc.gencost")
    return terms[-3], terms[-2], terms[-1]
