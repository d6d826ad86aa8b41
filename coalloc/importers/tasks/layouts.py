"""The ways that people lay out tasks against workers: either of them down and the other across, or pair by pair."""

import re
import unicodedata

from coalloc.files.grids import Grid, Line
from coalloc.files.numbers import looks_numeric
from coalloc.files.tables import TOTAL, are_units, is_note
from coalloc.importers.tasks import labels
from coalloc.importers.tasks.labels import TASK, TIME, WORKER, figure_of, is_remark, mentions, says
from coalloc.importers.tasks.sheet import Sheet

Strip = list[tuple[int, str]]
"""A row or a column: its label, then its cells, each with its line."""

_PAIR_COLUMNS = labels.KINDS | {"unsaid": "values?"}


def read_layout(grid: Grid) -> Sheet:
    sheet = Sheet(grid)
    title, lines = _rectangle(sheet)
    headings, *rows = (cells for _, cells in lines)
    columns = [list(column) for column in zip(*rows, strict=True)]
    worded = [at for at, cells in enumerate(columns) if not any(map(looks_numeric, cells)) and all(cells[:1])]
    tasks, workers = (
        [at for at, text in enumerate(headings) if says(f"({noun})(name|id)?", text)] for noun in (TASK, WORKER)
    )
    # A matrix may have a worker called `robot`, too. But that one's cells are numbers, and each task comes once.
    paired = tasks and workers and (workers[-1] in worded or len(set(columns[tasks[-1]])) < len(rows) - 1)
    if paired and any(says("|".join(_PAIR_COLUMNS.values()), text) for text in headings):
        _read_pairs(sheet, lines, tasks[-1], workers[-1])
        return sheet
    # The names stand in the first column, unless that only numbers the rows or another is plainly theirs.
    numbered = (not headings[0] or is_remark(headings[0])) and 0 not in worded and 1 in worded and headings[1]
    names = next((at for at in worded if at in tasks + workers), 1 if numbered else 0)
    others = [at for at in range(bool(numbered), len(headings)) if at != names]
    _read_matrix(sheet, title, [(line, [cells[at] for at in (names, *others)]) for line, cells in lines])
    return sheet


def _rectangle(sheet: Sheet) -> tuple[str, list[Line]]:
    """The title; and the headings and rows, all of one width and without empty columns."""
    lines = [(line, cells) for line, cells in sheet.grid.lines if not is_note(cells) or any(cells[1:])]
    filled = [{at for at, cell in enumerate(cells) if cell} for _, cells in lines]
    width = len(set().union(*(places for places in filled if len(places) > 1)))
    start = next((at for at, places in enumerate(filled) if len(places) >= max(width - 1, 2)), len(lines))
    if len(lines) < start + 2:
        raise sheet.error("has no rows of data", "Give a row of names, then one row for each task or worker.")
    title, used = [cell for _, cells in lines[:start] for cell in cells], sorted(set().union(*filled[start:]))
    header, *rows = [(line, [cells[at] if at < len(cells) else "" for at in used]) for line, cells in lines[start:]]
    if rows[1:] and are_units(rows[0][1]):
        title += [f"({unit})" for unit in rows.pop(0)[1]]
    for line, cells in rows:
        if any(looks_numeric(cell) and not name for name, cell in zip(header[1][1:], cells[1:], strict=True)):
            remedy = "Add the heading, or put quotes round a cell that holds a comma."
            raise sheet.error("has a number with no heading above it", remedy, line)
    return " ".join(title), [header, *([row for row in rows if row[1] != header[1]] or rows)]


def _read_pairs(sheet: Sheet, lines: list[Line], task_at: int, worker_at: int) -> None:
    def known(names: dict[str, int], text: str, line: int) -> str:
        """A name that is typed again may differ in its letter case or a full stop."""
        name = sheet.name(text, line)
        name = spellings.setdefault(
            (names is sheet.tasks, unicodedata.normalize("NFKC", name).casefold().rstrip(".")), name
        )
        names.setdefault(name, line)
        return name

    spellings: dict[tuple[bool, str], str] = {}
    (header_line, headings), sheet.layout = lines[0], "a row for each task that a worker can do"
    kinds = {
        at: kind for at, text in enumerate(headings) for kind, pattern in _PAIR_COLUMNS.items() if says(pattern, text)
    }
    figures = {at: figure for at, text in enumerate(headings) if (figure := figure_of(text))}
    kinds = {at: kind for at, kind in kinds.items() if at not in figures}
    sheet.ignored += [text for at, text in enumerate(headings) if at not in (task_at, worker_at, *kinds, *figures)]
    for at, kind in kinds.items():
        sheet.label(kind, headings[at], header_line)
    for line, cells in lines[1:]:
        if TOTAL.fullmatch(cells[task_at]) or TOTAL.fullmatch(cells[worker_at]):
            sheet.ignored.append(f"the total on line {line}")
            continue
        worker, figure = known(sheet.workers, cells[worker_at], line), figure_of(cells[task_at])
        for at, named in figures.items():
            sheet.put_figure(named, worker, cells[at], line, headings[at])
        for at, kind in kinds.items():
            if figure:  # a capacity in the place of a task
                sheet.put_figure(figure, worker, cells[at], line, cells[task_at].casefold())
            else:
                sheet.put_cell(kind, worker, known(sheet.tasks, cells[task_at], line), cells[at], line, headings[at])


def _read_matrix(sheet: Sheet, title: str, lines: list[Line]) -> None:
    line, (corner, *top) = lines[0]
    telling = mentions(f"{TASK}|{WORKER}|name", corner) or labels.kind_in(corner)
    if corner and not telling and any(map(looks_numeric, top)):
        raise sheet.error("has no row of headings", "Name the tasks and the workers in the first row and column.", line)
    down, rows = _tasks_run_down(sheet, lines), [[(line, cell) for cell in cells] for line, cells in lines]
    sheet.layout = "tasks down and workers across" if down else "workers down and tasks across"
    across, *strips = rows if down else [list(column) for column in zip(*rows, strict=True)]
    workers, sizes = _sort_columns(sheet, across, strips, corner if labels.kind_in(corner) else title)
    for strip in strips:
        line, label = strip[0]
        if figure := figure_of(label) or ("capacity" if says(f"max|{TIME}", label) else None):
            for at, (worker, _) in workers.items():
                sheet.put_figure(figure, worker, strip[at][1], strip[at][0], label)
        elif TOTAL.fullmatch(label) or (is_remark(label) and not down) or _is_prose(strip[1:]):
            sheet.ignored.append(label)
        else:
            task = sheet.name(label, line, sheet.tasks)
            sheet.tasks[task] = line
            for at, (worker, kind) in workers.items():
                sheet.put_cell(kind, worker, task, strip[at][1], strip[at][0], across[at][1] if down else label)
            for at in sizes:
                sheet.put_figure("size", task, strip[at][1], strip[at][0], across[at][1])


def _is_prose(cells: Strip) -> bool:
    words = [cell for _, cell in cells if cell.casefold() not in labels.CANNOT]
    return len(words) > 1 and not any(re.search(r"\d", cell) for cell in words)


def _sort_columns(
    sheet: Sheet, across: Strip, strips: list[Strip], said: str
) -> tuple[dict[int, tuple[str, str]], list[int]]:
    """By place, each worker and the kind of their numbers; and the place of the tasks' sizes."""
    named, sizes = {}, []
    for at, (line, label) in enumerate(across[1:], 1):
        cells = [strip[at] for strip in strips]
        if says(labels.COPIES, label) and any(cell not in ("", "1") for _, cell in cells):
            raise sheet.error("asks for a task to be done more than once", "Give each copy its own name.", line, label)
        if says(labels.SIZE, label):
            sizes.append(at)
        elif is_remark(label) or says(labels.COPIES, label) or TOTAL.fullmatch(label) or _is_prose(cells):
            sheet.ignored += [label] * bool(label)
        elif figure_of(label):
            raise sheet.error(f"{label!r} stands among the workers", "Give it once for each worker.", line)
        elif label or any(looks_numeric(cell) for _, cell in cells):
            named[at] = labels.name_and_kind(label)
    in_labels = all(name and kind for name, kind in named.values())
    workers: dict[int, tuple[str, str]] = {}
    for at, (name, kind) in named.items():
        line, label = across[at]
        name, kind = (name, kind) if in_labels else (label, labels.kind_in(said) or "unsaid")
        workers[at] = sheet.name(name, line, (other for other, its in workers.values() if its == kind)), kind
        sheet.workers.setdefault(workers[at][0], line)
        sheet.labels.setdefault(kind, label if in_labels else said)
    return workers, sizes


def _tasks_run_down(sheet: Sheet, lines: list[Line]) -> bool:
    def all_are(pattern: str, names: list[str]) -> bool:
        return all(re.match(pattern, name.casefold()) for name in names if name)

    (line, (corner, *top)), side = lines[0], [cells[0] for _, cells in lines[1:]]
    task, worker = mentions(TASK, corner), mentions(WORKER, corner)
    task_first = task is not None and (worker is None or task.start() < worker.start())
    tasks, workers = rf"{TASK}|[tj]\W?\d", rf"{WORKER}|[wr]\W?\d"
    # Each is a reason for down and one for across, the surest first. A row of capacities has one for each column.
    for down, across in (
        (any(map(figure_of, side)), any(map(figure_of, top))),
        (task_first, worker is not None and not task_first),
        (all_are(tasks, side) or all_are(workers, top), all_are(tasks, top) or all_are(workers, side)),
        (says(f"max|{TIME}", side[-1]), says(f"max|{TIME}", top[-1])),
    ):
        if down != across:
            return down
    remedy = "Write `task` or `worker` above the first column. For a table of generating units, give --demand."
    raise sheet.error("does not say whether its rows are tasks or workers", remedy, line)
