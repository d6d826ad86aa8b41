"""The ways that people lay out tasks against workers: either of them down and the other across, or pair by pair."""

from coalloc.files.grids import Line
from coalloc.files.numbers import looks_numeric
from coalloc.files.tables import is_note, is_sentence
from coalloc.importers.tasks import labels
from coalloc.importers.tasks.labels import TASK, WORKER, words
from coalloc.importers.tasks.matrix import read_matrix
from coalloc.importers.tasks.pairs import pair_kinds, read_pairs
from coalloc.importers.tasks.sheet import Sheet, is_number


def read_layout(sheet: Sheet) -> None:
    title, lines = _rectangle(sheet)
    headings, *rows = (cells for _, cells in lines)
    columns = [list(column) for column in zip(*rows, strict=True)]
    worded = [at for at, cells in enumerate(columns) if not any(map(is_number, cells)) and any(cells[:2])]

    def named(role: str, noun: str) -> list[int]:
        chosen = [at for at in worded if sheet.choices.role(headings[at]) == role]
        return chosen or [at for at, text in enumerate(headings) if labels.names(noun, text)]

    def holds_names(at: int, other: int) -> bool:
        """A matrix may have a worker called `robot` or a task called `order`, but with numbers, and no name repeats."""
        return at in worded or len(set(columns[other])) < len(rows) - 1

    tasks, workers = named("task", TASK), named("worker", WORKER)
    if tasks and workers and holds_names(workers[-1], tasks[-1]):
        is_sure = holds_names(tasks[-1], workers[-1])
        if kinds := pair_kinds(sheet, title, lines[0], [*tasks, *workers, *worded], any_heading=is_sure):
            read_pairs(sheet, title, lines, tasks[-1], workers[-1], kinds)
            return
    # The names stand in the first column, unless that only numbers the rows or another is plainly theirs.
    is_index = not headings[0] or "attribute" in words(headings[0])
    numbered = is_index and 0 not in worded and 1 in worded and bool(headings[1])
    names = next((at for at in worded if at in tasks + workers), int(numbered))
    sheet.ignored += [headings[0] or "column 1"] * numbered
    others = [at for at in range(numbered, len(headings)) if at != names]
    read_matrix(sheet, title, [(line, [cells[at] for at in (names, *others)]) for line, cells in lines])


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
    is_wider_below = len(filled[start + 1]) > len(filled[start]) and 0 in filled[start]
    if is_wider_below and lines[start + 2 :] and not any(map(is_number, lines[start + 1][1])):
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
