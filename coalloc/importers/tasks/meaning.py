"""What a table of tasks against workers means: what is minimised, and what the capacities limit."""

import math
import re
from collections.abc import Mapping
from typing import TypeVar

from coalloc.importers.choices import option
from coalloc.importers.measures import MINUTES, TIME_UNITS
from coalloc.importers.tasks.assignment import Worker
from coalloc.importers.tasks.goal import unclear_goal
from coalloc.importers.tasks.layouts import read_layout
from coalloc.importers.tasks.markers import settle_markers
from coalloc.importers.tasks.sheet import CLOCK, ROLES, Entry, Pair, Sheet
from coalloc.importers.team import counted
from coalloc_agents.statement.values import listed
from coalloc_core.errors import InputError

Key = TypeVar("Key")
_TIMES = (*TIME_UNITS, CLOCK)
_SHOWN = 30
"""The account lists this many names."""


def read_tasks(sheet: Sheet) -> tuple[list[str], list[Worker], list[str]]:
    """The tasks, the workers who can do any, and an account for the user. `sheet` holds only the options so far."""
    if sheet.goal not in (None, "least", "most"):
        raise InputError(f"{sheet.goal!r} is no goal", remedy="Give least or most.", field="--goal")
    sheet.choices.require_known(ROLES)
    sheet.choices.require_present(sheet.grid, ROLES)
    read_layout(sheet)
    _refuse_negative_figures(sheet)
    _find_times(sheet)
    settle_markers(sheet)
    costs, aim = _costs(sheet)
    for task, line in sheet.tasks.items():
        if not any((worker, task) in costs for worker in sheet.workers):
            remedy = f"Give a number for some worker, or leave it out with {option('ignore', task, row=True)}."
            raise sheet.error(f"nobody can do {task!r}", remedy, line)
    if not costs:
        raise sheet.error("has no tasks", "Give at least one.")
    uses, limited = _uses(sheet, costs)
    # Cells that use up a capacity, or are paid for by a rate, are plainly better when less.
    are_spent = "rate" in sheet.figures or ("capacity" in sheet.figures and "size" not in sheet.figures)
    if sheet.unexplained and "unsaid" in sheet.cells and not are_spent:
        raise unclear_goal(sheet, *sheet.unexplained)
    workers = [_worker(sheet, name, costs, uses) for name in sheet.workers]
    for task, line in sheet.tasks.items():
        if not any(task in one.costs and one.uses.get(task, 0) <= (one.capacity or 0) for one in workers):
            remedy = "Raise a capacity, or label it `max tasks` if it counts tasks."
            raise sheet.error(f"{task!r} is more than any worker's capacity", remedy, line)
    barred = len(sheet.tasks) * len(workers) - len(costs)
    account = [
        f"Read {counted(len(sheet.tasks), 'task')} and {counted(len(workers), 'worker')}, with {sheet.layout}.",
        f"Tasks: {listed(list(sheet.tasks), _SHOWN)}.",
        f"Workers: {listed(list(sheet.workers), _SHOWN)}.",
        f"Every task goes to one worker, {aim}.",
        *limited,
        *dict.fromkeys(sheet.notes),
    ]
    account += [f"{counted(barred, 'pair')} without a number cannot be chosen."] * bool(barred)
    if limited and (free := [one.name for one in workers if one.capacity is None and one.most_tasks is None]):
        account.append(f"Without a limit: {listed(free)}.")
    account += ["No worker has a limit: add a capacity to give one."] * (not limited)
    if idle := [one.name for one in workers if not one.costs]:
        account.append(f"Left out, as they can do no task: {listed(idle)}.")
    account += [f"Ignored: {', '.join(sheet.ignored)}."] * bool(sheet.ignored)
    return list(sheet.tasks), [one for one in workers if one.costs], account


def _worker(sheet: Sheet, name: str, costs: dict[Pair, float], uses: dict[Pair, float]) -> Worker:
    own = [task for task in sheet.tasks if (name, task) in costs]
    capacity, most = (sheet.figures.get(role, {}).get(name) for role in ("capacity", "max_tasks"))
    taken = {task: uses[name, task] for task in own} if capacity else {}
    return Worker(
        name, {task: costs[name, task] for task in own}, taken, capacity and capacity.value, most and most.value
    )


def _refuse_negative_figures(sheet: Sheet) -> None:
    for entries in sheet.figures.values():
        for entry in entries.values():
            if entry.value < 0:
                remedy = "Give 0 or more, or an empty cell for no limit."
                raise sheet.error(f"{entry.value:g} is negative", remedy, entry.line, entry.label)


def _find_times(sheet: Sheet) -> None:
    """Cells that nothing describes are times if they have a unit of time, or if only they can use up the hours."""
    unsaid = sheet.cells.get("unsaid", {}).values()
    if sheet.goal is None and (percentage := next((entry for entry in unsaid if entry.unit == "%"), None)):
        raise unclear_goal(sheet, f"{percentage.value:.0%}", percentage.line)
    limits = [] if "size" in sheet.figures or sheet.goal == "most" else sheet.figures.get("capacity", {}).values()
    if list(sheet.cells) == ["unsaid"] and any(entry.unit in _TIMES for entry in (*unsaid, *limits)):
        sheet.cells = {"time": sheet.cells["unsaid"]}


def _costs(sheet: Sheet) -> tuple[dict[Pair, float], str]:
    """The cost of each pair, and the objective in words."""
    cells = sheet.cells
    rates = sheet.figures.get("rate")
    if len(cells) > 1:
        _require_alike(sheet)
    kind = next((kind for kind in ("profit", "cost", "time") if kind in cells), "unsaid")
    values, unit = _in_one_unit(sheet, cells.get(kind, {}))
    what = "sum of the cells" if kind == "unsaid" else f"total {kind}"
    if kind == "profit" and "cost" in cells:
        values = {pair: value - _value(sheet, cells["cost"][pair], unit) for pair, value in values.items()}
        what += " net of cost"
    elif rates and kind in ("time", "unsaid"):
        for worker, _ in values:
            if worker not in rates:
                raise sheet.error(f"{worker} has no {sheet.labels['rate']}", "Give one for each worker.")
        values = {
            pair: _against(sheet, cells[kind][pair], rates[pair[0]], unit) * rates[pair[0]].value for pair in values
        }
        what = f"total of time × {sheet.labels['rate']!r}"
    elif kind == "time" and unit:
        what += f", in {'minutes' if unit == CLOCK else unit}"
    sheet.ignored += [sheet.labels["rate"]] if rates and kind in ("profit", "cost") else []
    if sheet.maximises(kind):
        losses = {pair: 0 - value for pair, value in values.items()}
        return losses, f"for the most {what}, which is minus the scenario's cost"
    advice = ". Give --goal most if more is better" if kind == "unsaid" and not sheet.goal else ""
    return values, f"for the least {what}{advice}"


def _require_alike(sheet: Sheet) -> None:
    """A pair that has one kind of number, such as a cost, must have every kind that the table gives."""
    given = [pair for pairs in sheet.cells.values() for pair in pairs]
    for kind, pairs in sheet.cells.items():
        for worker, task in given:
            if (worker, task) not in pairs:
                cause = f"{worker} has no {kind} for {task!r}"
                raise sheet.error(cause, "Give both numbers, or neither.", sheet.tasks[task])


def _uses(sheet: Sheet, costs: dict[Pair, float]) -> tuple[dict[Pair, float], list[str]]:
    """What each task takes of each worker's capacity. A capacity that counts tasks is moved to `max_tasks`."""
    figures = sheet.figures
    labels = sheet.labels
    cells = sheet.cells
    capacities = figures.get("capacity", {})
    taken: Mapping[Pair, Entry] = {}
    what = advice = ""
    if not capacities:
        pass
    elif "time" in cells:
        taken = cells["time"]
        what = "each worker's times"
    elif "size" in figures:
        for task, line in sheet.tasks.items():
            if task not in figures["size"]:
                raise sheet.error(f"{task!r} has no {labels['size']}", "Give one for each task.", line)
        taken = {pair: figures["size"][pair[1]] for pair in costs}
        what = f"{labels['size']!r} over each worker's tasks"
    elif _counts_tasks(sheet):
        figures["max_tasks"] = figures.pop("capacity")
        labels["max_tasks"] = labels["capacity"]
        advice = " If it limits the sum of their cells, label it `hours available` or `budget`."
    elif "profit" not in cells and sheet.goal != "most" and not any(one.unit in _TIMES for one in capacities.values()):
        taken = cells.get("cost") or cells["unsaid"]
        what = "each worker's cells"
    else:
        remedy = "Add a column `hours` with the size of each task, or label it `max tasks` if it counts them."
        raise sheet.error(f"nothing says how much of {labels['capacity']!r} a task takes", remedy)
    sheet.ignored += [labels["size"]] if "size" in labels and (not capacities or "time" in cells) else []
    unit = _in_one_unit(sheet, taken)[1]
    uses = {
        pair: _against(sheet, one, capacities[pair[0]], unit) for pair, one in taken.items() if pair[0] in capacities
    }
    account = [f"{labels['capacity']!r} limits the sum of {what}: {_shown(capacities)}."] if what else []
    account += ["If it counts tasks, label it `max tasks`."] * what.endswith("cells")
    if figures.get("max_tasks"):
        account.append(
            f"{labels['max_tasks']!r} is the most tasks that each takes: {_shown(figures['max_tasks'])}.{advice}"
        )
    return uses, account


def _shown(limits: Mapping[str, Entry]) -> str:
    units = {name: "minutes" if one.unit == CLOCK else one.unit or "" for name, one in limits.items()}
    return listed([f"{name} {one.value:g} {units[name]}".strip() for name, one in limits.items()], _SHOWN)


def _counts_tasks(sheet: Sheet) -> bool:
    """A bare `capacity` counts tasks if it can, and the cells are money or mostly too large for it."""
    capacities = sheet.figures["capacity"]
    label = sheet.labels["capacity"]
    if "max_tasks" in sheet.figures or re.search("(?i)budget|time", label):
        return False
    if not all(
        one.value.is_integer() and one.value <= len(sheet.tasks) and not one.unit for one in capacities.values()
    ):
        return False
    cells = {} if sheet.goal == "most" else sheet.cells.get("unsaid", {})
    too_large = [one.value > capacities[worker].value for (worker, _), one in cells.items() if worker in capacities]
    return 2 * sum(too_large) >= len(too_large)


def _in_one_unit(sheet: Sheet, entries: Mapping[Key, Entry]) -> tuple[dict[Key, float], str | None]:
    """The values in the smallest of their units, which is returned too."""
    units = list(dict.fromkeys(entry.unit for entry in entries.values() if entry.unit))
    for entry in entries.values():
        if not entry.unit and (units[1:] or (units and units[0] in _TIMES)):
            remedy = "Give each its unit, or put the usual one above the names, as in `task (minutes)`."
            raise sheet.error(
                f"{entry.value:g} has no unit, and others are in {units[0]}", remedy, entry.line, entry.label
            )
    unit = min(units, key=lambda unit: _minutes(sheet, unit) or math.inf, default=None)
    return {key: _value(sheet, entry, unit) for key, entry in entries.items()}, unit


def _against(sheet: Sheet, entry: Entry, figure: Entry, common: str | None) -> float:
    """The entry's value in the unit of a capacity or a rate. One with no unit is taken to be in that of the cells."""
    if figure.unit is None and (entry.unit != common or common == CLOCK):
        remedy = "Put one in its label, as in `capacity (hours)` or `rate per hour`."
        raise sheet.error(f"{figure.value:g} has no unit of time", remedy, figure.line, figure.label)
    if figure.unit == CLOCK and entry.unit is None:
        remedy = "Put their unit above the names, as in `task (minutes)`."
        raise sheet.error("is in h:mm, and the cells have no unit", remedy, figure.line, figure.label)
    return _value(sheet, entry, figure.unit)


def _value(sheet: Sheet, entry: Entry, unit: str | None) -> float:
    if entry.unit is None or unit in (None, entry.unit):
        return entry.value
    one, other = _minutes(sheet, entry.unit), _minutes(sheet, unit)
    if one is None or other is None:
        by_day = "days" in (entry.unit, unit) and (one or other)
        remedy = "Say how long a day's work is, as in --day-hours 8." if by_day else "Give them in one unit."
        raise sheet.error(f"is in {entry.unit}, and has to be compared with {unit}", remedy, entry.line, entry.label)
    sheet.notes += [f"Times in {entry.unit} are converted to {'minutes' if unit == CLOCK else unit}."]
    return entry.value * one / other


def _minutes(sheet: Sheet, unit: str | None) -> float | None:
    """The minutes in a unit of time. A day of work has a length only if the user gives one."""
    if unit == "days":
        return sheet.day_hours and 60 * sheet.day_hours
    return 1.0 if unit == CLOCK else MINUTES.get(unit or "")
