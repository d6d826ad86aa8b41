"""Tasks against workers, either of them down and the other across."""

import re

from coalloc.files.grids import Line
from coalloc.files.numbers import looks_numeric
from coalloc.importers.choices import option
from coalloc.importers.tasks import labels
from coalloc.importers.tasks.goal import kind_of_cells
from coalloc.importers.tasks.labels import TASK, WORKER, figure_of, figure_unit, unit_in, unit_of_name, words
from coalloc.importers.tasks.roles import Strip, assign_roles
from coalloc.importers.tasks.sheet import FIGURES, Cell, Sheet


def read_matrix(sheet: Sheet, title: str, lines: list[Line]) -> None:
    (line, (corner, *top)), *body = lines
    telling = set(words(corner)) - {"other"} or labels.kinds_in(corner) or "name" in corner.casefold()
    if corner and not telling and any(map(looks_numeric, top)):
        raise sheet.error("has no row of headings", "Name the tasks and the workers in the first row and column.", line)
    rows = [Strip(its, cells[0], [Cell(its, text) for text in cells[1:]], is_row=True) for its, cells in body]
    columns = [Strip(line, label, [row.cells[at] for row in rows], is_row=False) for at, label in enumerate(top)]
    down = _tasks_run_down(sheet, corner, [row.label for row in rows], top, line)
    sheet.layout = "tasks down and workers across" if down else "workers down and tasks across"
    tasks, workers = (rows, columns) if down else (columns, rows)
    assign_roles(sheet, tasks, workers, unit_in(corner) or unit_in(title))
    sheet.ignored += [
        one.label or f"line {one.line}"
        for one in rows + columns
        if one.role == "ignore" and any(text for _, text in one.cells)
    ]
    named = _name_workers(sheet, workers, corner, title, line)
    for task_at, strip in enumerate(tasks):
        if strip.role == "task":
            sheet.tasks[task := sheet.name(strip.label, strip.line, sheet.tasks)] = strip.line
        own = _strip_unit(strip, task_at, workers)
        for at, (cell, across) in enumerate(zip(strip.cells, workers, strict=True)):
            if across.role == "size" and strip.role == "task":
                unit = unit_in(across.label) or _strip_unit(across, at, tasks) or own
                sheet.put_figure("size", task, cell, across.label, unit)
            elif at in named:
                worker, kind, unit = named[at]
                unit = _strip_unit(across, at, tasks) or unit
                if strip.role == "task":
                    sheet.put_cell(kind, (worker, task), cell, across.label if down else strip.label, own or unit)
                elif strip.role in FIGURES:
                    inherited = unit if strip.role == "capacity" and kind == "time" else None
                    unit = figure_unit(strip.role, strip.label) or own or inherited
                    sheet.put_figure(strip.role, worker, cell, strip.label, unit)


def _strip_unit(strip: Strip, place: int, crossing: list[Strip]) -> str | None:
    """The strip's unit, from its label or from a row or column of units."""
    beside = (labels.bare_unit(one.cells[place].text) for one in crossing if one.role == "unit")
    return unit_of_name(strip.label) or next(filter(None, beside), None)


def _name_workers(
    sheet: Sheet, strips: list[Strip], corner: str, title: str, line: int
) -> dict[int, tuple[str, str, str | None]]:
    """By place, each worker's name, and the kind and the unit of their numbers."""
    split = {at: labels.name_and_kind(strip.label) for at, strip in enumerate(strips) if strip.role == "worker"}
    in_labels = all(name and kind for name, kind in split.values())
    endings = {strips[at].label.partition(" ")[2] for at in split}
    if len(split) > len(endings) == 1 and labels.kinds_in(ending := endings.pop()):  # as in `Ann quality`
        corner = f"{corner} {ending}"
    common = "" if in_labels else kind_of_cells(sheet, corner, title, line)
    named: dict[int, tuple[str, str, str | None]] = {}
    for at, (name, kind) in split.items():
        strip = strips[at]
        name, kind = (name, kind) if in_labels else (strip.label, common)
        name = sheet.name(name, strip.line, (other for other, its, _ in named.values() if its == kind))
        unit = unit_in(corner) or unit_in(title) if kind == "time" else None
        named[at] = name, kind, (unit_in(strip.label.replace(name, "x", 1)) if in_labels else None) or unit
        sheet.workers.setdefault(name, strip.line)
    return named


def _tasks_run_down(sheet: Sheet, corner: str, side: list[str], top: list[str], line: int) -> bool:
    def all_are(pattern: str, names: list[str]) -> bool:
        return all(re.match(pattern, name.casefold()) for name in names if name)

    def chosen(roles: tuple[str, ...], names: list[str]) -> bool:
        return any(sheet.choices.role(name) in roles for name in names)

    def ends_in_limit(names: list[str]) -> bool:
        return words(names[-1]) in (("limit",), ("time",))

    first = re.search(rf"(?<![a-z])(?:(?P<task>{TASK})|{WORKER})(?![a-z])", corner.casefold())
    tasks = rf"{TASK}|[tj]\W?\d"
    workers = rf"{WORKER}|[wr]\W?\d"
    of_tasks = ("task", *FIGURES)
    of_workers = ("worker", "size")
    kept = [[name for name in names if not sheet.choices.role(name)] for names in (side, top)]
    # Each is a reason for down and one for across, the surest first. A row of capacities has one for each column.
    for down, across in (
        (chosen(of_tasks, side) or chosen(of_workers, top), chosen(of_tasks, top) or chosen(of_workers, side)),
        (any(map(figure_of, kept[0])), any(map(figure_of, kept[1]))),
        (bool(first and first["task"]), bool(first and not first["task"])),
        (all_are(tasks, side) or all_are(workers, top), all_are(tasks, top) or all_are(workers, side)),
        (ends_in_limit(side), ends_in_limit(top)),
    ):
        if down != across:
            return down
    either = " or ".join(option(noun, side[0], row=True) for noun in ("task", "worker"))
    remedy = f"Write `task` or `worker` above the first column, or give {either}. For generating units, give --demand."
    raise sheet.error("does not say whether its rows are tasks or workers", remedy, line)
