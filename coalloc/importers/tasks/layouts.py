"""The ways that people lay out tasks against workers: either of them down and the other across, or pair by pair."""

import re
import unicodedata

from coalloc.files.grids import Line
from coalloc.files.numbers import looks_numeric
from coalloc.files.tables import are_units, is_note, is_sentence
from coalloc.importers.choices import option
from coalloc.importers.measures import duration, number_and_unit, time_unit
from coalloc.importers.summaries import is_total_or_average
from coalloc.importers.tasks import labels
from coalloc.importers.tasks.goal import kind_of_cells
from coalloc.importers.tasks.labels import TASK, WORKER, figure_of, unit_in, unit_of_name, words
from coalloc.importers.tasks.roles import Strip, assign_roles
from coalloc.importers.tasks.sheet import FIGURES, KINDS, Cell, Sheet


def read_layout(sheet: Sheet) -> None:
    title, lines = _rectangle(sheet)
    headings, *rows = (cells for _, cells in lines)
    columns = [list(column) for column in zip(*rows, strict=True)]
    worded = [at for at, cells in enumerate(columns) if not any(map(_is_number, cells)) and any(cells[:2])]
    tasks, workers = (
        [
            at
            for at, text in enumerate(headings)
            if labels.names(noun, text) or (at in worded and sheet.choices.role(text) == role)
        ]
        for role, noun in (("task", TASK), ("worker", WORKER))
    )
    # A matrix may have a worker called `robot`, too. But that one's cells are numbers, and each task comes once.
    paired = tasks and workers and (workers[-1] in worded or len(set(columns[tasks[-1]])) < len(rows) - 1)
    if paired and (kinds := _pair_kinds(sheet, title, lines, [*tasks, *workers, *worded])):
        _read_pairs(sheet, title, lines, tasks[-1], workers[-1], kinds)
        return
    # The names stand in the first column, unless that only numbers the rows or another is plainly theirs.
    numbered = set(words(headings[0])) <= {"attribute", "task", "worker"} and not labels.names(
        f"{TASK}|{WORKER}", headings[0]
    )
    numbered = (
        (numbered or headings[0].casefold().endswith("id")) and 0 not in worded and 1 in worded and bool(headings[1])
    )
    names = next((at for at in worded if at in tasks + workers), int(numbered))
    sheet.ignored += [headings[0] or "column 1"] * numbered
    others = [at for at in range(numbered, len(headings)) if at != names]
    _read_matrix(sheet, title, [(line, [cells[at] for at in (names, *others)]) for line, cells in lines])


def _is_number(cell: str) -> bool:
    number, unit = number_and_unit(cell)
    return (looks_numeric(number) and (unit in ("", "%") or bool(labels.bare_unit(unit)))) or duration(cell) is not None


def _rectangle(sheet: Sheet) -> tuple[str, list[Line]]:
    """The title with any notes; and the headings and rows, all of one width and without empty columns."""
    grid, sheet.ignored = sheet.choices.without_lines(sheet.grid)
    lines = [(line, cells) for line, cells in grid.lines if not is_note(cells) or any(cells[1:])]
    while lines and is_sentence(lines[-1][1]):
        lines.pop()
    filled = [{at for at, cell in enumerate(cells) if cell} for _, cells in lines]
    width = len(set().union(*(places for places in filled if len(places) > 1)))
    start = next((at for at, places in enumerate(filled) if len(places) >= max(width - 1, 2)), len(lines))
    if len(lines) < start + 2:
        raise sheet.error("has no rows of data", "Give a row of names, then one row for each task or worker.")
    if (
        len(filled[start + 1]) > len(filled[start])
        and 0 in filled[start]
        and not any(map(_is_number, lines[start + 1][1]))
        and lines[start + 2 :]
    ):
        start += 1  # that was a title with a comma in it
    used = sorted(set().union(*filled[start:]))
    header, *rows = [(line, [cells[at] if at < len(cells) else "" for at in used]) for line, cells in lines[start:]]
    for line, cells in rows:
        if any(looks_numeric(cell) and not name for name, cell in zip(header[1][1:], cells[1:], strict=True)):
            remedy = "Add the heading, or put quotes round a cell that holds a comma."
            raise sheet.error("has a number with no heading above it", remedy, line)
    in_table = {line for line, _ in lines[start:]}
    remarks = {line: " ".join(filter(None, cells)) for line, cells in grid.lines if line not in in_table}
    sheet.notes += [f"Line {line} is taken as a title or a note: {text[:60]}" for line, text in remarks.items()]
    return "; ".join(remarks.values()), [header, *([row for row in rows if row[1] != header[1]] or rows)]


def _pair_kinds(sheet: Sheet, title: str, lines: list[Line], taken: list[int]) -> dict[int, str]:
    """By place, what the columns that give a number for each pair hold."""
    (line, headings), kinds, unknown = lines[0], {}, []
    for at, text in enumerate(headings):
        role, said = sheet.choices.role(text) or figure_of(text), set(words(text))
        if role in KINDS:
            kinds[at] = role
        elif role is None and at not in taken:
            if said & set(KINDS) and said <= {*KINDS, "total", "copies", "task"}:
                kinds[at] = kind_of_cells(sheet, text, "", line)
            elif "attribute" not in said:
                unknown.append(at)
    if not kinds and len(unknown) == 1:
        text = headings[unknown[0]]
        return {unknown[0]: kind_of_cells(sheet, f"({text})" if words(text) else "", title, line)}
    for text in (headings[at] for at in unknown if kinds and {"limit", "time"} & set(words(headings[at]))):
        remedy = f"Give {option('capacity', text)}, {option('time', text)} or {option('ignore', text)}."
        raise sheet.error(f"{text!r} could be a limit or a time", remedy, line)
    return kinds


def _read_pairs(
    sheet: Sheet, title: str, lines: list[Line], task_at: int, worker_at: int, kinds: dict[int, str]
) -> None:
    def known(names: dict[str, int], text: str, line: int) -> str:
        """A name that is typed again may differ in its letter case or a full stop."""
        name = sheet.name(text, line)
        name = spellings.setdefault(
            (names is sheet.tasks, unicodedata.normalize("NFKC", name).casefold().rstrip(".")), name
        )
        names.setdefault(name, line)
        return name

    spellings: dict[tuple[bool, str], str] = {}
    (header_line, headings), *rows = lines
    sheet.layout = "a row for each task that a worker can do"
    below = rows.pop(0)[1] if rows[1:] and are_units(rows[0][1]) else [""] * len(headings)
    described = [f"{text} ({unit})" for text, unit in zip(headings, below, strict=True)]
    unit_at = next(
        (
            at
            for at, cell in enumerate(rows[0][1])
            if labels.bare_unit(cell) and at not in (task_at, worker_at, *kinds) and not _is_number(cell)
        ),
        None,
    )
    figures = {
        at: role for at, text in enumerate(headings) if (role := sheet.choices.role(text) or figure_of(text)) in FIGURES
    }
    sheet.ignored += [
        text for at, text in enumerate(headings) if at not in (task_at, worker_at, unit_at, *kinds, *figures)
    ]
    for at, kind in kinds.items():
        sheet.label(kind, headings[at], header_line)
    for line, cells in rows:
        task, worker = cells[task_at], cells[worker_at]
        roles = [
            sheet.choices.role(name) or ("ignore" if is_total_or_average(name) else None) for name in (task, worker)
        ]
        if "ignore" in roles:
            sheet.ignored.append(f"line {line} ({f'{task} {worker}'.strip()})")
            continue
        worker, figure = known(sheet.workers, worker, line), roles[0] or figure_of(task)
        in_row = None if unit_at is None else labels.bare_unit(cells[unit_at])
        for at, named in figures.items():
            sheet.put_figure(
                str(named), worker, Cell(line, cells[at]), headings[at], _figure_unit(str(named), described[at])
            )
        for at, kind in kinds.items():
            cell, unit = Cell(line, cells[at]), unit_in(described[at])
            unit = unit or (unit_in(title) if kind in ("time", "unsaid") else None)
            unit = in_row if in_row and (kind == "time" or len(kinds) == 1) else unit
            if figure in FIGURES:  # a capacity in the place of a task
                sheet.put_figure(figure, worker, cell, task.casefold(), _figure_unit(figure, task) or in_row)
            else:
                sheet.put_cell(kind, (worker, known(sheet.tasks, task, line)), cell, headings[at], unit)


def _figure_unit(figure: str, label: str) -> str | None:
    """That of a rate is the time which it pays for."""
    return time_unit(label) if figure == "rate" else None if figure == "max_tasks" else unit_in(label)


def _read_matrix(sheet: Sheet, title: str, lines: list[Line]) -> None:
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
                    unit = _figure_unit(strip.role, strip.label) or own or inherited
                    sheet.put_figure(strip.role, worker, cell, strip.label, unit)


def _strip_unit(strip: Strip, place: int, crossing: list[Strip]) -> str | None:
    """In its label, or in a row or column of units."""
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
    tasks, workers = rf"{TASK}|[tj]\W?\d", rf"{WORKER}|[wr]\W?\d"
    of_tasks, of_workers = ("task", *FIGURES), ("worker", "size")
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
