"""From a user's file to a scenario: which reader it needs, and what the options add."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from coalloc.files.grids import FILE_BYTES, Grid, read_grid
from coalloc.files.tables import table_of
from coalloc.files.text import read_bytes
from coalloc.importers.headings import MEGAWATTS, heading
from coalloc.importers.tasks.assignment import assignment
from coalloc.importers.tasks.labels import TASK, WORKER
from coalloc.importers.tasks.meaning import read_tasks
from coalloc.importers.team import counted
from coalloc.importers.units.columns import ROLES
from coalloc.importers.units.demand import Demand, read_demand
from coalloc.importers.units.dispatch import dispatch
from coalloc.importers.units.fleet import Fleet
from coalloc.importers.units.matpower import read_case
from coalloc.importers.units.pglib import FORMATS, read_commitment
from coalloc.importers.units.table import read_units
from coalloc.model.scenario import limits
from coalloc.model.scenario.graph import KINDS
from coalloc.model.scenario.loading import from_data
from coalloc_core.errors import InputError, suggest

_UNREAD = (".mat", ".nc", ".h5", ".raw", ".yaml", ".yml", ".xml", ".py", ".pdf", ".zip", ".gz", ".ods")
_OF_UNITS = re.compile(r"c[012]|p(min|max|nom)|generator|gen|genuid|marginalcost|ramp.*|heatrate|existingcap")


@dataclass(frozen=True)
class Request:
    path: Path
    demand: str | None = None
    """A number, or a file of them."""
    columns: Sequence[str] = ()
    """Each is ROLE=HEADING."""
    steps: int | None = None
    minutes: float | None = None
    sheet: str | None = None
    graph: str | None = None


def imported(request: Request) -> tuple[dict[str, Any], list[str]]:
    """The scenario, and an account of how the file was read."""
    path = request.path
    if request.graph is not None and request.graph not in KINDS:
        raise InputError(f"unknown graph {request.graph!r}", remedy=suggest(request.graph, KINDS), field="--graph")
    kind = _format(path)
    grid = read_grid(path, request.sheet) if kind == "table" else None
    if grid is not None and _lists_tasks(grid, request):
        tasks, workers, account = read_tasks(grid)
        team = assignment(tasks, workers)
    else:
        team, account = _dispatch(request, kind, grid)
    name = "".join(filter(str.isprintable, path.stem)).strip()[:100] or "imported"
    data = {"version": 1, "name": name, **team} | ({"graph": {"kind": request.graph}} if request.graph else {})
    try:
        from_data(data)
    except InputError as error:
        error.file = str(path)
        raise
    return data, account


def _format(path: Path) -> str:
    """By what the file starts with, and else by its name. The zeros of UTF-16 and a byte-order mark are passed over."""
    start = read_bytes(path, limit=FILE_BYTES)[:20_000] if path.is_file() else b""  # a pipe can be read only once
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    suffix = path.suffix.lower()
    if suffix == ".m" or re.search(rb"(?m)^\s*mpc\.\w+\s*=", start):
        return "case"
    if suffix == ".json" or re.match(rb'\{\s*"', start):
        return "json"
    if suffix in _UNREAD:
        raise InputError(f"{suffix} files are not read", remedy=FORMATS, file=str(path))
    return "table"


def _lists_tasks(grid: Grid, request: Request) -> bool:
    if request.demand is not None or request.columns or request.steps or request.minutes:
        return False
    top = [[heading(cell) for cell in cells] for _, cells in grid.lines[:10]]
    if any(re.fullmatch(f"({TASK}|(?!resource){WORKER})+(name|id)?", row[0].key) for row in top):
        return True
    headings = [one for row in top for one in row]
    priced = any(one.key in ("cost", "price", "fuel") for row in top for one in row[1:])
    if any(_OF_UNITS.fullmatch(one.key) or one.power for one in headings):
        return False
    return not priced or any(re.fullmatch(TASK, one.key) for one in headings)


def _chosen(options: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The headings given to the units' roles, and to the demand."""
    roles: dict[str, str] = {}
    demand = []
    for option in options:
        role, equals, text = (piece.strip() for piece in option.partition("="))
        role = role.lower().replace("-", "_")
        if not equals or role not in (*ROLES, "demand"):
            remedy = f"Write ROLE=HEADING, as in c1=Price. {suggest(role, (*ROLES, 'demand'))}"
            raise InputError(f"{option!r} names no role of a column", remedy=remedy, field="--column")
        if role == "demand":
            demand.append(text)
        elif roles.setdefault(role, text) != text:
            raise InputError(f"{role} is given two columns", remedy="Give it one.", field="--column")
    return roles, demand


def _demand(given: str, columns: Sequence[str]) -> Demand:
    try:
        return Demand([float(given)], [])
    except ValueError:
        if not Path(given).exists():
            remedy = "Give a number with a decimal point and no unit, or a file with a demand for each step."
            raise InputError(f"{given!r} is neither a number nor a file", remedy=remedy, field="--demand") from None
        return read_demand(Path(given), columns)


def _dispatch(request: Request, kind: str, grid: Grid | None) -> tuple[dict[str, Any], list[str]]:
    roles, demand_columns = _chosen(request.columns)
    if grid is None and (roles or request.sheet):
        raise InputError("is not a table", remedy="Leave out --column and --sheet.", file=str(request.path))
    demand = None if request.demand is None else _demand(request.demand, demand_columns)
    if demand_columns and not (demand and demand.account):
        raise InputError("demand= needs a file of demands", remedy="Name it with --demand.", field="--column")
    minutes = request.minutes or (demand and demand.minutes) or 60
    if grid is not None:
        over_time = demand is not None and len(demand.values[: request.steps]) > 1
        fleet = read_units(table_of(grid), roles, minutes=minutes if over_time else request.minutes)
    elif kind == "case":
        fleet = read_case(request.path, with_load=demand is None)
    else:
        fleet = read_commitment(request.path, with_load=demand is None, minutes=minutes)
    if fleet.power is None and demand is not None:
        fleet = replace(fleet, power=demand.power)
    demand = _in_fleets_terms(demand, fleet, request)
    team, notes = dispatch(fleet, demand.values)
    if len(demand.values) > 1:
        total = "" if minutes == 60 else f" Costs stay hourly rates, so multiply the total by {minutes / 60:.4g}."
        notes.append(f"A step lasts {minutes:g} minutes.{total}")
    return team, [
        f"Read {counted(len(fleet.units), 'unit')} from {fleet.file}.",
        *fleet.account,
        *demand.account,
        *notes,
    ]


def _in_fleets_terms(demand: Demand | None, fleet: Fleet, request: Request) -> Demand:
    if demand is None:
        if fleet.demand is None:
            raise InputError("does not say what the demand is", remedy="Give it with --demand.", file=fleet.file)
        demand = Demand(fleet.demand, [])
    values, account = demand.values[: request.steps], list(demand.account)
    if len(values) < len(demand.values):
        account.append(f"Only the first {counted(len(values), 'step')} are kept.")
    if len(values) > (most := min(limits.ROWS, limits.PARTS, limits.TOTAL_PARTS // len(fleet.units))):
        cause = f"the demand has {len(values):,} steps, and a scenario with these units holds {most:,}"
        raise InputError(cause, remedy="Keep the first few with --steps.", file=request.demand or fleet.file)
    if demand.power and fleet.power and demand.power != fleet.power:
        values = [value * MEGAWATTS[demand.power] / MEGAWATTS[fleet.power] for value in values]
        account.append(f"The demand is converted from {demand.power} to {fleet.power}.")
    elif fleet.power not in (None, "MW"):
        account.append(f"Outputs and the demand are in {fleet.power}.")
    return replace(demand, values=values, account=account)
