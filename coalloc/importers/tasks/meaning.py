"""What a table of tasks against workers means: what is minimised, and what the capacities limit."""

import re

from coalloc.files.grids import Grid
from coalloc.importers.tasks.assignment import Worker
from coalloc.importers.tasks.labels import mentions
from coalloc.importers.tasks.layouts import read_layout
from coalloc.importers.tasks.sheet import Pairs, Sheet
from coalloc.importers.team import counted
from coalloc_agents.statement.values import listed

_MINUTES = {r"sec(ond)?s?": 1 / 60, r"min(ute)?s?": 1.0, r"h|hrs?|hours?|hourly": 60.0}


def read_tasks(grid: Grid) -> tuple[list[str], list[Worker], list[str]]:
    """The tasks, the workers who can do any, and an account for the user."""
    sheet = read_layout(grid)
    costs, minimised = _costs(sheet)
    for task, line in sheet.tasks.items():
        if not any((worker, task) in costs for worker in sheet.workers):
            raise sheet.error(f"nobody can do {task!r}", "Give a number for some worker, or remove the task.", line)
    if not costs:
        raise sheet.error("has no tasks", "Give at least one.")
    uses, limited = _uses(sheet, costs)
    workers = []
    for name in sheet.workers:
        own = [task for task in sheet.tasks if (name, task) in costs]
        capacity, most = (sheet.figures.get(role, {}).get(name) for role in ("capacity", "most_tasks"))
        if min(capacity or 0, most or 0) < 0:
            raise sheet.error(f"{name} has a negative capacity", "Give 0 or more, or an empty cell for no limit.")
        taken = {task: uses[name, task] for task in own} if capacity is not None else {}
        workers.append(Worker(name, {task: costs[name, task] for task in own}, taken, capacity, most))
    for task, line in sheet.tasks.items():
        if not any(task in one.costs and one.uses.get(task, 0) <= (one.capacity or 0) for one in workers):
            remedy = "Raise a capacity, or label it `max tasks` if it counts tasks."
            raise sheet.error(f"{task!r} is more than any worker's capacity", remedy, line)
    barred = len(sheet.tasks) * len(workers) - len(costs)
    account = [
        f"Read {counted(len(sheet.tasks), 'task')} and {counted(len(workers), 'worker')}, with {sheet.layout}.",
        f"Every task goes to one worker, {minimised}.",
        *limited,
    ]
    account += [f"{counted(barred, 'pair')} without a number cannot be chosen."] * bool(barred)
    if limited and (free := [one.name for one in workers if one.capacity is None and one.most_tasks is None]):
        account.append(f"Without a limit: {listed(free)}.")
    account += ["No worker has a limit: add a capacity to give one."] * (not limited)
    if idle := [one.name for one in workers if not one.costs]:
        account.append(f"Left out, as they can do no task: {listed(idle)}.")
    account += [f"Ignored: {', '.join(sheet.ignored)}."] * bool(sheet.ignored)
    return list(sheet.tasks), [one for one in workers if one.costs], account


def _costs(sheet: Sheet) -> tuple[Pairs, str]:
    cells, rates = sheet.cells, sheet.figures.get("rate")
    if len(cells) > 1:
        _require_alike(sheet)
    if "profit" in cells:
        losses = {pair: cells.get("cost", {}).get(pair, 0) - profit for pair, profit in cells["profit"].items()}
        return losses, f"for the most profit{' net of cost' * ('cost' in cells)}, which is minus the scenario's cost"
    if "cost" in cells:
        sheet.ignored += [sheet.labels["rate"]] if rates else []
        return cells["cost"], "at the least total cost"
    kind = "time" if "time" in cells else "unsaid"
    if not rates:
        return cells.get(kind, {}), "in the least total time" if kind == "time" else "with the least sum of the cells"
    for worker in {worker for worker, _ in cells[kind]} - set(rates):
        raise sheet.error(f"{worker} has no {sheet.labels['rate']}", "Give one for each worker.")
    scale = _conversion(sheet.labels[kind], sheet.labels["rate"])
    costs = {(worker, task): time * scale * rates[worker] for (worker, task), time in cells[kind].items()}
    return costs, f"at the least total of time × {sheet.labels['rate']!r}"


def _require_alike(sheet: Sheet) -> None:
    if "unsaid" in sheet.cells:
        raise sheet.error("only some workers' numbers are said to be costs or times", "Label all of them, or none.")
    for kind, pairs in sheet.cells.items():
        for worker, task in {pair for others in sheet.cells.values() for pair in others} - set(pairs):
            cause = f"{worker} has no {kind} for {task!r}"
            raise sheet.error(cause, "Give both numbers, or neither.", sheet.tasks[task])


def _uses(sheet: Sheet, costs: Pairs) -> tuple[Pairs, list[str]]:
    """What each task takes of each worker's capacity. A capacity that counts tasks is moved to `most_tasks`."""
    figures, labels, uses, account = sheet.figures, sheet.labels, {}, []
    label = labels.get("capacity", "")
    if not figures.get("capacity"):
        sheet.ignored += [labels["size"]] if "size" in labels else []
    elif "time" in sheet.cells:
        scale = _conversion(labels["time"], label)
        uses = {pair: time * scale for pair, time in sheet.cells["time"].items()}
        account.append(f"{label!r} limits the sum of each worker's times{', converted to its unit' * (scale != 1)}.")
    elif "size" in figures:
        for task in set(sheet.tasks) - set(figures["size"]):
            raise sheet.error(f"{task!r} has no {labels['size']}", "Give one for each task.", sheet.tasks[task])
        uses = {pair: figures["size"][pair[1]] * _conversion(labels["size"], label) for pair in costs}
        account.append(f"{label!r} limits the sum of {labels['size']!r} over each worker's tasks.")
    elif _counts_tasks(sheet):
        figures["most_tasks"], labels["most_tasks"] = figures.pop("capacity"), label
        return {}, [
            f"{label!r} is the most tasks that each worker takes. "
            "If it limits the sum of their cells, label it `hours available` or `budget`."
        ]
    elif "unsaid" in sheet.cells or ("cost" in sheet.cells and not _minutes(label)):
        uses = sheet.cells.get("cost") or sheet.cells["unsaid"]
        account.append(f"{label!r} limits the sum of each worker's cells. If it counts tasks, label it `max tasks`.")
    else:
        remedy = "Add a column `hours` with the size of each task, or label it `max tasks` if it counts them."
        raise sheet.error(f"nothing says how much of {label!r} a task takes", remedy)
    if figures.get("most_tasks"):
        account.append(f"{labels['most_tasks']!r} is the most tasks that each worker takes.")
    return uses, account


def _counts_tasks(sheet: Sheet) -> bool:
    """A bare `capacity` counts tasks if it can, and the cells are money or mostly too large for it."""
    capacities, label = sheet.figures["capacity"], sheet.labels["capacity"]
    if "most_tasks" in sheet.figures or _minutes(label) or re.search("(?i)budget|time", label):
        return False
    if not all(capacity.is_integer() and capacity <= len(sheet.tasks) for capacity in capacities.values()):
        return False
    cells = [
        (cell, capacities[worker])
        for (worker, _), cell in sheet.cells.get("unsaid", {}).items()
        if worker in capacities
    ]
    return 2 * sum(cell > capacity for cell, capacity in cells) >= len(cells)


def _minutes(label: str) -> float | None:
    return next((minutes for pattern, minutes in _MINUTES.items() if mentions(pattern, label)), None)


def _conversion(given: str, wanted: str) -> float:
    """Between two labels' units of time, where both name one."""
    one, other = _minutes(given), _minutes(wanted)
    return one / other if one and other else 1.0
