"""A row for each task that a worker can do."""

import numpy as np

from coalloc.files.grids import Line
from coalloc.files.tables import are_units, spelling_key
from coalloc.importers.choices import option
from coalloc.importers.summaries import SUM_OR_MEAN, is_total_or_average, sums_up
from coalloc.importers.tasks import labels
from coalloc.importers.tasks.goal import kind_of_cells
from coalloc.importers.tasks.labels import figure_of, figure_unit, unit_in, words
from coalloc.importers.tasks.sheet import FIGURES, KINDS, Cell, Sheet


def pair_kinds(sheet: Sheet, title: str, header: Line, taken: list[int], *, any_heading: bool) -> dict[int, str]:
    """By place, what the columns with a number for each pair hold. With `any_heading`, a lone one need not say."""
    line, headings = header
    kinds = {}
    unknown = []
    for at, text in enumerate(headings):
        role = sheet.choices.role(text) or figure_of(text)
        said = set(words(text))
        if role in KINDS:
            kinds[at] = role
        elif role is None and at not in taken:
            if said & set(KINDS) and said <= {*KINDS, "total", "copies", "task"}:
                kinds[at] = kind_of_cells(sheet, text, "", line)
            elif "attribute" not in said:
                unknown.append(at)
    if not kinds and len(unknown) == 1:
        text = headings[unknown[0]]
        if any_heading or not words(text):
            return {unknown[0]: kind_of_cells(sheet, f"({text})" if words(text) else text, title, line)}
    for text in (headings[at] for at in unknown):
        if kinds and {"limit", "time"} & set(words(text)):
            remedy = f"Give {option('capacity', text)}, {option('time', text)} or {option('ignore', text)}."
            raise sheet.error(f"{text!r} could be a limit or a time", remedy, line)
    return kinds


def read_pairs(
    sheet: Sheet, title: str, lines: list[Line], task_at: int, worker_at: int, kinds: dict[int, str]
) -> None:
    def known(names: dict[str, int], text: str, line: int) -> str:
        name = sheet.name(text, line)
        name = spellings.setdefault((names is sheet.tasks, spelling_key(name)), name)
        names.setdefault(name, line)
        return name

    spellings: dict[tuple[bool, str], str] = {}
    (header_line, headings), *rows = lines
    sheet.layout = "a row for each task that a worker can do"
    below = rows.pop(0)[1] if rows[1:] and are_units(rows[0][1]) else [""] * len(headings)
    described = [f"{text} ({unit})" for text, unit in zip(headings, below, strict=True)]
    rest = {at: text for at, text in enumerate(headings) if at not in (task_at, worker_at, *kinds)}
    roles = {at: sheet.choices.role(text) or figure_of(text) or "" for at, text in rest.items()}
    figures = {at: role for at, role in roles.items() if role in FIGURES}
    unit_at = next((at for at in rest if not roles[at] and labels.bare_unit(rows[0][1][at])), None)
    sheet.ignored += [text for at, text in rest.items() if at not in (unit_at, *figures)]
    units = {at: unit_in(described[at]) or (unit_in(title) if kinds[at] == "time" else None) for at in kinds}
    for at, kind in kinds.items():
        sheet.label(kind, headings[at], header_line)
    for line, cells in rows:
        task, worker = cells[task_at], cells[worker_at]
        if any(_is_left_out(sheet, name) for name in (task, worker)):
            sheet.ignored.append(f"line {line} ({f'{task} {worker}'.strip()})")
            continue
        worker = known(sheet.workers, worker, line)
        in_row = None if unit_at is None else labels.bare_unit(cells[unit_at])
        for at, role in figures.items():
            sheet.put_figure(role, worker, Cell(line, cells[at]), headings[at], figure_unit(role, described[at]))
        figure = sheet.choices.role(task) or figure_of(task)
        for at, kind in kinds.items():
            cell = Cell(line, cells[at])
            if figure in FIGURES:  # a capacity in the place of a task
                sheet.put_figure(figure, worker, cell, task.casefold(), figure_unit(figure, task) or in_row)
            else:
                unit = in_row if in_row and (kind == "time" or len(kinds) == 1) else units[at]
                sheet.put_cell(kind, (worker, known(sheet.tasks, task, line)), cell, headings[at], unit)
    _refuse_doubtful_tasks(sheet)


def _refuse_doubtful_tasks(sheet: Sheet) -> None:
    """Totals and limits may stand in the column of tasks too. A label or the last task's numbers give them away."""
    for at, (task, line) in enumerate(sheet.tasks.items()):
        said = words(task) or ("other",)
        by_label = ("other" not in said and "total" in said) or (said[0] in ("limit", "time") and unit_in(task))
        by_numbers = 1 < at == len(sheet.tasks) - 1 and any(_ends_in_summary(sheet, kind) for kind in sheet.cells)
        if (by_label or by_numbers) and not sheet.choices.role(task):
            total, limit, neither = (option(role, task, row=True) for role in ("ignore", "capacity", "task"))
            remedy = f"For a total give {total}, for a limit {limit}, and for a task {neither}."
            raise sheet.error(f"{task!r} could be a total or a limit, and no task", remedy, line)


def _ends_in_summary(sheet: Sheet, kind: str) -> bool:
    values = {pair: entry.value for pair, entry in sheet.cells[kind].items()}
    numbers = np.array([[values.get((worker, task), np.nan) for worker in sheet.workers] for task in sheet.tasks])
    last, above = numbers[-1], numbers[:-1]
    is_copy = any(np.array_equal(one, last, equal_nan=True) for one in above)
    return np.isfinite(last).sum() > 1 and not is_copy and sums_up(last, above, SUM_OR_MEAN)


def _is_left_out(sheet: Sheet, name: str) -> bool:
    role = sheet.choices.role(name)
    return role == "ignore" or (role is None and is_total_or_average(name))
