"""The most that units can give at each step, such as wind and sun, from tables with a column for each unit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from coalloc.files.grids import Grid
from coalloc.files.tables import Table, heading_key
from coalloc.importers.measures import MEGAWATTS
from coalloc.importers.series.amounts import Column
from coalloc.importers.series.demand import Demand
from coalloc.importers.series.reading import Series, SeriesOptions, read_series
from coalloc.importers.series.spacing import IN_ORDER, Steps
from coalloc.importers.team import counted
from coalloc.importers.units.fleet import Fleet, Unit
from coalloc_agents.statement.values import listed
from coalloc_core.errors import InputError
from coalloc_core.models import Array

_PLAINLY_ABOVE_ONE = 5
"""Beside a capacity this large, a series that never passes 1 is a fraction. Beside a smaller one it may be power."""


def with_availability(fleet: Fleet, grids: Sequence[Grid], demand: Demand, options: SeriesOptions) -> Fleet:
    units = list(fleet.units)
    account = list(fleet.account)
    given = set[int]()
    for grid in grids:
        series = read_series(grid, options, partial(_unit_columns, fleet), indexed=False)
        rows = _at_demands_steps(series.steps, demand, grid.file)
        matches = [(column, at) for column in series.columns for at in _named(fleet, column.name)]
        if not matches:
            remedy = f"Head each column with a unit's name: {listed([unit.name for unit in units])}."
            raise InputError("names no unit", remedy=remedy, file=grid.file)
        unsaid = _unsaid_unit(fleet, series, [units[at] for _, at in matches], grid.file)
        for column, at in matches:
            if at in given:
                raise InputError(f"gives {column.name!r} a second series", remedy="Give it one.", file=grid.file)
            given.add(at)
            most = _in_power(column, column.unit or unsaid, units[at], fleet, grid.file)[rows]
            units[at] = replace(units[at], pmax=most.tolist(), pmin=np.minimum(np.min(units[at].pmin), most).tolist())
        how = {"as a fraction of the capacity" if (one.unit or unsaid) == "pu" else "as power" for one, _ in matches}
        names = listed([units[at].name for _, at in matches])
        account += [f"{grid.file} limits {names} at each step, {' or '.join(sorted(how))}.", *series.account]
        if unknown := [column.name for column in series.columns if not _named(fleet, column.name)]:
            account.append(f"No unit that runs is named {listed(unknown)}.")
    if missing := [unit.name for at, unit in enumerate(units) if unit.follows_weather and at not in given]:
        account.append(
            f"Warning: no availability is given for {counted(len(missing), 'unit')} of wind, sun or water "
            f"({listed(missing, 4)}). Each gets its full capacity at every step, so the cost may be far too low. "
            "Give their series with --availability."
        )
    return replace(fleet, units=units, account=account)


def _named(fleet: Fleet, name: str) -> list[int]:
    exact = [at for at, unit in enumerate(fleet.units) if unit.name == name]
    return exact or [at for at, unit in enumerate(fleet.units) if heading_key(unit.name) == heading_key(name)]


def _unit_columns(fleet: Fleet, table: Table, amounts: list[int]) -> list[int]:
    """Without a column for any unit, the table may have a row for each unit at each step."""
    return [at for at, text in enumerate(table.headings) if text and _named(fleet, text)] or amounts[-1:]


def _at_demands_steps(steps: Steps, demand: Demand, file: str) -> list[int]:
    """The row for each step of the demand: by time where both files tell it in the same way, and else in order."""
    wanted = demand.steps
    count = len(demand.values)
    if steps.minutes and wanted.minutes and steps.minutes != wanted.minutes:
        cause = f"has steps of {steps.minutes:g} minutes, and the demand of {wanted.minutes:g}"
        raise InputError(cause, remedy="Give both with the same steps.", file=file)
    if steps.kind is not None and steps.kind == wanted.kind:
        rows = {round(instant, 1): row for row, instant in enumerate(steps.instants)}
        for step, instant in enumerate(wanted.instants, 1):
            if round(instant, 1) not in rows:
                cause = f"has no row for the time of the demand's step {step}"
                raise InputError(cause, remedy=f"Add it, use fewer --steps, or {IN_ORDER}.", file=file)
        return [rows[round(instant, 1)] for instant in wanted.instants]
    if len(steps.rows) < count:
        cause = f"has {counted(len(steps.rows), 'step')}, and the demand {count:,}"
        raise InputError(cause, remedy="Keep fewer with --steps.", file=file)
    return list(range(count))


def _unsaid_unit(fleet: Fleet, series: Series, units: list[Unit], file: str) -> str:
    """What the columns that give no unit are in."""
    largest = max((column.values.max() for column in series.columns if not column.unit), default=0)
    if fleet.availability_unit or not 0 < largest <= 1:
        return fleet.availability_unit or fleet.power or "MW"
    if max(map(_capacity, units)) < _PLAINLY_ABOVE_ONE:
        remedy = "Put (pu) or (MW) after each unit's name."
        raise InputError("could hold power, or fractions of the capacity", remedy=remedy, file=file)
    return "pu"


def _capacity(unit: Unit) -> float:
    return float(np.max(unit.pmax)) if unit.capacity is None else unit.capacity


def _in_power(column: Column, measure: str, unit: Unit, fleet: Fleet, file: str) -> Array:
    capacity = _capacity(unit)
    most = column.values * (capacity if measure == "pu" else MEGAWATTS[measure] / MEGAWATTS[fleet.power or measure])
    # A published series may pass the capacity, as the heat that reaches RTS-GMLC's solar tower does.
    for value in column.values[(most < 0) | ((most > 1.01 * capacity) & (not fleet.availability_unit))][:1]:
        cause = f"{value:g} {measure} is outside 0 to the capacity, {capacity:g}"
        remedy = "Correct it, or put its unit after the name, such as (%) or (kW)."
        raise InputError(cause, remedy=remedy, file=file, field=column.name)
    return np.minimum(most, capacity)
