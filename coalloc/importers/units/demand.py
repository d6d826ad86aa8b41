"""A demand at each step, from a table or a bare list of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from coalloc.files.grids import Grid, read_grid
from coalloc.files.numbers import looks_numeric
from coalloc.files.tables import TOTAL, Table, is_note, table_of
from coalloc.importers.headings import heading
from coalloc.importers.team import counted
from coalloc_core.errors import InputError

_DEMAND = ("demand", "totaldemand", "systemdemand", "load", "totalload", "systemload", "total", "pset", "pd", "mw")
"""The surest first."""
_TIME = re.compile(
    r"|t|h|hr|he|no|id|(time|hour|step|period|slot|interval|snapshot|date|day|month|year|minute|index|utc|unnamed).*"
)
_CLOCK = re.compile(r"(?<![\d:+-])(\d{1,2}):(\d\d)(?::\d\d)?\s*([ap]m)?", re.IGNORECASE)


@dataclass(frozen=True)
class Demand:
    values: list[float]
    account: list[str]
    minutes: float | None = None
    """The length of a step, if the file tells it."""
    power: str | None = None


def read_demand(path: Path, chosen: Sequence[str]) -> Demand:
    """The sum of the `chosen` columns, or else the one that holds the demand."""
    table = _table(read_grid(path))
    headings = [heading(text) for text in table.headings]
    columns = [table.column(name) for name in chosen] or _demand_columns(table, path)
    for row, (_, cells) in enumerate(table.rows):
        for column in (index for index, cell in enumerate(cells) if TOTAL.fullmatch(cell)):
            raise table.error(row, column, "this row is a total, not a step", "Remove it.")
    powers = {headings[column].power or heading(f"x {headings[column].text}").power for column in columns}
    if len(powers - {None}) > 1:
        raise InputError("the columns to add up have unlike units", remedy="Give them in one.", file=table.file)
    values = np.sum([table.numbers(column) for column in columns], axis=0)
    times = [index for index, one in enumerate(headings) if index not in columns and _TIME.fullmatch(one.key)]
    named = " + ".join(
        repr(table.headings[column]) if table.headings[column] else f"column {column + 1}" for column in columns
    )
    account = [f"The demand is {named} of {table.file}: {counted(len(values), 'step')}, in the order of its rows."]
    if ignored := [one.text for index, one in enumerate(headings) if one.text and index not in columns + times]:
        account.append(f"Ignored there: {', '.join(ignored)}.")
    if gaps := [line + 1 for (line, _), (later, _) in pairwise(table.rows) if later > line + 1]:
        account.append(f"Line {gaps[0]} holds no step, and is passed over{', like others' * bool(gaps[1:])}.")
    minutes = next(filter(None, (_minutes(table, column) for column in times)), None)
    return Demand([float(f"{value:.14g}") for value in values], account, minutes, next(filter(None, powers), None))


def _table(grid: Grid) -> Table:
    lines = [(number, cells) for number, cells in grid.lines if not is_note(cells) or cells[1:]]
    if len(lines) == 1 or (len(lines) == 2 and heading(lines[1][1][0]).key in _DEMAND):
        line, cells = lines[-1]  # the steps run across, perhaps after a label and below their times
        start, end = int(not looks_numeric(cells[0])), max(at for at, cell in enumerate(cells) if cell) + 1
        above = [*lines[0][1], *[""] * end] if lines[1:] else [""] * end
        if any(map(looks_numeric, cells)):
            rows = [(line, [above[at], cells[at]]) for at in range(start, end)]
            return Table(grid, line, ["time", "demand" if looks_numeric(cells[0]) else cells[0]], rows)
    if lines and all(re.match(r"\W*\d", cell) for cell in lines[0][1] if cell):  # no headings
        width = max(len(cells) for _, cells in lines)
        return Table(grid, 0, [""] * width, [(number, cells + [""] * (width - len(cells))) for number, cells in lines])
    for start, (_, cells) in enumerate(lines[:30]):  # whatever stands above a heading that names the demand is a title
        worded = len(cells) == len(lines[-1][1]) and not any(map(looks_numeric, cells))
        if worded and any(heading(cell).key in _DEMAND for cell in cells):
            return table_of(replace(grid, lines=lines[start:]))
    return table_of(replace(grid, lines=lines))


def _demand_columns(table: Table, path: Path) -> list[int]:
    keys = [heading(text).key for text in table.headings]
    for name in _DEMAND:
        if keys.count(name) == 1:
            return [keys.index(name)]
    numeric = [index for index in range(len(keys)) if any(map(looks_numeric, table.cells(index)))]
    if not any(keys) and (len(numeric) == 1 or (len(numeric) == 2 and _counts_up(table, numeric[0]))):
        return numeric[-1:]
    amounts = [index for index in numeric if not _TIME.fullmatch(keys[index])]
    loads = [index for index in numeric if re.search("demand|load", keys[index])]
    # PyPSA has a column for each load, RTS-GMLC for each region, and GenX for each zone.
    regions = "period" in keys and all(keys[index].isdigit() for index in amounts)
    if amounts and (regions or path.name.lower().startswith("loads-p_set")):
        return amounts
    if zones := [index for index in loads if re.fullmatch(r"(demand|load)mwz\d+", keys[index])]:
        return zones
    if len(loads or amounts) == 1:
        return loads or amounts
    present = ", ".join(filter(None, table.headings[:30]))
    remedy = f"Name it with --column demand=HEADING, or several to add them up. The columns are: {present}."
    remedy = remedy if present else "Head it `demand`, and write decimals with a point."
    raise InputError("no one column is plainly the demand", remedy=remedy, file=table.file, line=table.header_line)


def _counts_up(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def _minutes(table: Table, column: int) -> float | None:
    """From times of day, which must be evenly spaced."""
    clocks = [_CLOCK.search(cell) for cell in table.cells(column)]
    if len(clocks) < 2 or not all(clocks):
        return None
    times = [
        60 * (int(c[1]) % 12 + 12 * (c[3].lower() == "pm") if c[3] else int(c[1])) + int(c[2])
        for c in filter(None, clocks)
    ]
    gaps = [(later - earlier) % 1440 or 1440 for earlier, later in pairwise(times)]
    for row, gap in enumerate(gaps, 1):
        if gap != gaps[0] or (gap > 720 and gap != 1440):
            cause = f"this time is {gap} minutes after the last" + f", not {gaps[0]}" * (gap != gaps[0])
            raise table.error(row, column, cause, "Give evenly spaced steps in order, or remove this column.")
    return gaps[0]
