"""From a user's file to a scenario: which reader it needs, and what the options add."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from coalloc.files.grids import FILE_BYTES, Grid, read_grid
from coalloc.files.tables import table_of
from coalloc.files.text import read_bytes
from coalloc.importers.choices import Choices, parse_choices
from coalloc.importers.headings import heading
from coalloc.importers.measures import MEGAWATTS
from coalloc.importers.series.availability import with_availability
from coalloc.importers.series.demand import Demand, read_demand
from coalloc.importers.series.reading import ROLES as SERIES_ROLES
from coalloc.importers.series.reading import SeriesOptions
from coalloc.importers.tasks.assignment import assignment
from coalloc.importers.tasks.labels import TASK, WORKER
from coalloc.importers.tasks.meaning import read_tasks
from coalloc.importers.tasks.sheet import ROLES as TASK_ROLES
from coalloc.importers.tasks.sheet import Sheet
from coalloc.importers.team import counted
from coalloc.importers.units.columns import ROLES as UNIT_ROLES
from coalloc.importers.units.dispatch import dispatch
from coalloc.importers.units.fleet import Fleet
from coalloc.importers.units.matpower import read_case
from coalloc.importers.units.pglib import FORMATS, read_commitment
from coalloc.importers.units.table import read_units
from coalloc.model.scenario import limits
from coalloc.model.scenario.graph import KINDS
from coalloc.model.scenario.loading import from_data
from coalloc_agents.statement.values import listed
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
    demand_sheet: str | None = None
    demand_unit: str | None = None
    availability: Sequence[Path] = ()
    availability_sheet: str | None = None
    goal: str | None = None
    """Whether the sum of a table of tasks is to be `least` or `most`."""
    cannot: Sequence[str] = ()
    """What stands in such a table where a worker cannot do a task."""
    day_hours: float | None = None


def imported(request: Request) -> tuple[dict[str, Any], list[str]]:
    """The scenario, and an account of how the file was read."""
    path = request.path
    if request.graph is not None and request.graph not in KINDS:
        raise InputError(f"unknown graph {request.graph!r}", remedy=suggest(request.graph, KINDS), field="--graph")
    kind = _format(path)
    grid = read_grid(path, request.sheet) if kind == "table" else None
    choices = parse_choices(request.columns)
    if grid is not None and _lists_tasks(grid, request, choices):
        tasks, workers, account = read_tasks(Sheet(grid, choices, request.goal, request.cannot, request.day_hours))
        team = assignment(tasks, workers)
    else:
        team, account = _dispatch(request, choices, kind, grid)
    name = "".join(filter(str.isprintable, path.stem)).strip()[:100] or "imported"
    data = {"version": 1, "name": name, **team} | ({"graph": {"kind": request.graph}} if request.graph else {})
    try:
        from_data(data)
    except InputError as error:
        error.file = str(path)
        raise
    return data, account


def _format(path: Path) -> str:
    """`case` (MATPOWER), `json` or `table`, by the file's name and what it starts with."""
    start = read_bytes(path, limit=FILE_BYTES)[:20_000] if path.is_file() else b""  # a pipe can be read only once
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")  # UTF-16's zeros, and a byte-order mark
    suffix = path.suffix.lower()
    if suffix == ".m" or re.search(rb"(?m)^\s*mpc\.\w+\s*=", start):
        return "case"
    if suffix == ".json" or re.match(rb'\{\s*"', start):
        return "json"
    if suffix in _UNREAD:
        raise InputError(f"{suffix} files are not read", remedy=FORMATS, file=str(path))
    return "table"


def _lists_tasks(grid: Grid, request: Request, choices: Choices) -> bool:
    """Whether the table is of tasks, and not of generating units. The options decide, and else the headings."""
    roles = {role for role, _ in choices.pairs}
    of_demand = request.demand is not None or request.demand_sheet or request.demand_unit or request.availability
    if of_demand or request.steps or request.minutes or not roles.isdisjoint(UNIT_ROLES):
        return False
    if request.goal or not roles.isdisjoint(TASK_ROLES):
        return True
    top = [[heading(cell) for cell in cells] for _, cells in grid.lines[:10]]
    if any(re.fullmatch(f"({TASK}|(?!resource){WORKER})+(name|id)?", row[0].key) for row in top):
        return True
    headings = [one for row in top for one in row]
    priced = any(one.key in ("cost", "price", "fuel") for row in top for one in row[1:])
    if any(_OF_UNITS.fullmatch(one.key) or one.power for one in headings):
        return False
    return not priced or any(re.fullmatch(TASK, one.key) for one in headings)


def _demand(request: Request, options: SeriesOptions) -> Demand | None:
    if request.demand_unit is not None and not re.fullmatch(r"(?i)[kmgt]?wh?", request.demand_unit):
        remedy = "Give W, kW, MW or GW, or an energy for each step, such as kWh."
        raise InputError(f"{request.demand_unit!r} is no unit of power", remedy=remedy, field="--demand-unit")
    try:
        demand = None if request.demand is None else Demand([float(request.demand)])
    except ValueError:
        path = Path(request.demand or "")
        if not path.exists():
            remedy = "Give a number with a decimal point and no unit, or a file with a demand for each step."
            cause = f"{request.demand!r} is neither a number nor a file"
            raise InputError(cause, remedy=remedy, field="--demand") from None
        return read_demand(_series_grid(path, request.demand_sheet, "--demand-sheet", request), options)
    of_file = [role for role in ("demand", "ignore") if options.choices.labels(role)]
    if of_file or request.demand_sheet or request.demand_unit:
        field = f"--column {of_file[0]}=" if of_file else "--demand-sheet" if request.demand_sheet else "--demand-unit"
        raise InputError("needs a file of demands", remedy="Name it with --demand.", field=field)
    return demand


def _series_grid(path: Path, sheet: str | None, option: str, request: Request) -> Grid:
    return read_grid(path, sheet, option=option, besides=request.sheet if path == request.path else None)


def _dispatch(request: Request, choices: Choices, kind: str, grid: Grid | None) -> tuple[dict[str, Any], list[str]]:
    choices.require_known((*UNIT_ROLES, *SERIES_ROLES))
    roles = {role: label for role, label in choices.pairs if role in UNIT_ROLES}
    for role in roles:
        if len(set(choices.labels(role))) > 1:
            raise InputError(f"{role} is given two columns", remedy="Give it one.", field="--column")
    if grid is None and (roles or request.sheet):
        raise InputError("is not a table", remedy="Leave out --column and --sheet.", file=str(request.path))
    if request.goal or request.cannot or request.day_hours:
        remedy = "Leave them out for a dispatch."
        raise InputError("--goal, --cannot and --day-hours are for a table of tasks", remedy=remedy)
    of_series = Choices([pair for pair in choices.pairs if pair[0] in SERIES_ROLES])
    demand = _demand(request, SeriesOptions(of_series, request.steps, request.minutes, request.demand_unit))
    stated = request.minutes or (demand and demand.steps.minutes)
    minutes = stated or 60
    if grid is not None:
        over_time = demand is not None and len(demand.values) > 1
        fleet = read_units(table_of(grid), roles, minutes=minutes if over_time else request.minutes)
    elif kind == "case":
        fleet = read_case(request.path, with_load=demand is None)
    else:
        fleet = read_commitment(request.path, with_load=demand is None, minutes=minutes)
    if fleet.power is None and demand is not None:
        fleet = replace(fleet, power=demand.power)
    demand = _in_fleets_terms(demand, fleet, request)
    grids = [
        _series_grid(path, request.availability_sheet, "--availability-sheet", request) for path in request.availability
    ]
    fleet = with_availability(fleet, grids, demand, SeriesOptions(of_series, minutes=stated or None))
    team, notes = dispatch(fleet, demand.values)
    if len(demand.values) > 1:
        shown = listed([f"{value:.10g}" for value in demand.values], 6)
        total = "" if minutes == 60 else f" Costs stay hourly rates, so multiply the total by {minutes / 60:.4g}."
        assumed = "" if stated or kind == "json" else " Nothing gives its length, so use --minutes if that is wrong."
        notes += [f"The demand{f' in {fleet.power}' * bool(fleet.power)} is {shown}."]
        notes += [f"A step lasts {minutes:g} minutes.{total}{assumed}"]
    return team, [
        f"Read {counted(len(fleet.units), 'unit')} from {fleet.file}.",
        *fleet.account,
        *demand.account,
        *notes,
    ]


def _in_fleets_terms(demand: Demand | None, fleet: Fleet, request: Request) -> Demand:
    """The given demand or else the fleet's own, cut to `--steps` and converted to the fleet's unit of power."""
    if demand is None:
        if fleet.demand is None:
            raise InputError("does not say what the demand is", remedy="Give it with --demand.", file=fleet.file)
        demand = Demand(fleet.demand)
    values = demand.values[: request.steps]
    account = list(demand.account)
    if len(values) < len(demand.values):
        account.append(f"Only the first {counted(len(values), 'step')} are kept.")
    if len(values) > (most := min(limits.ROWS, limits.PARTS, limits.TOTAL_PARTS // len(fleet.units))):
        cause = f"the demand has {len(values):,} steps, and a scenario with these units holds {most:,}"
        raise InputError(cause, remedy="Keep the first few with --steps.", file=request.demand or fleet.file)
    if demand.power and fleet.power and demand.power != fleet.power:
        values = [float(f"{value * MEGAWATTS[demand.power] / MEGAWATTS[fleet.power]:.14g}") for value in values]
        account.append(f"The demand is converted from {demand.power} to {fleet.power}.")
    elif fleet.power not in (None, "MW"):
        account.append(f"Outputs and the demand are in {fleet.power}.")
    return replace(demand, values=values, account=account)
