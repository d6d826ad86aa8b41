"""The cells of a CSV file or an Excel sheet, as people save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cached_property
from pathlib import Path

from coalloc.files.numbers import decimal_marks, looks_numeric, parse_number
from coalloc.files.text import as_it_looks, as_western, decode, read_bytes
from coalloc_core.errors import InputError

FILE_BYTES = 64 * 2**20
MOST_CELLS = 5_000_000
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
"""A character that no table holds, so that the CSV reader leaves each line in one cell."""
_DAY_ZERO = datetime(1899, 12, 31)

Line = tuple[int, list[str]]
"""A row's line in the file, and its cells."""


@dataclass(frozen=True)
class Grid:
    file: str
    lines: list[Line]
    """The rows that are not empty."""
    point_by_default: bool
    """Whether 1.200 has a decimal point, if no other cell shows which mark the table uses."""

    @cached_property
    def _marks(self) -> set[str]:
        rows = (cells for _, cells in self.lines if any(cells[1:]) or len(self.lines[-1][1]) == 1)  # not a title
        return decimal_marks(cell for cells in rows for cell in cells if not cell.endswith("e0"))

    def number(self, text: str, *, line: int, field: str | None) -> float:
        """A cell's number, read in the way that the other cells write theirs."""
        try:
            return parse_number(text, self._marks, point_by_default=self.point_by_default)
        except ValueError as error:
            remedy = "Write a plain number, with a decimal point and no thousands separator."
            raise InputError(str(error), remedy=remedy, file=self.file, line=line, field=field) from None


def read_grid(path: Path, sheet: str | None = None, *, option: str = "--sheet", besides: str | None = None) -> Grid:
    """`option` is the flag that names the sheet. The sheet `besides` is known to hold something else."""
    data = read_bytes(path, limit=FILE_BYTES)
    file = str(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or protected Excel file", remedy="Save it as .xlsx or CSV.", file=file)
    if data.startswith(b"PK\x03\x04"):
        return Grid(file, _chosen_sheet(_sheets(data, file), file, sheet, option, besides), point_by_default=True)
    text = as_western(decode(data, file), file)
    delimiter = _delimiter(text)
    try:
        return Grid(file, list(_split(text, delimiter)), point_by_default=delimiter != ";")
    except csv.Error as error:
        raise InputError(f"is not a CSV table ({error})", remedy="Check its quotes.", file=file) from None


def _split(text: str, delimiter: str) -> Iterable[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if any(cells) and not cells[0].lower().startswith("sep="):
            yield reader.line_num, cells


def _delimiter(text: str) -> str:
    """The delimiter that gives the most rows the same width as a row of headings. Decimal commas give no such row."""
    if declared := re.match(r'\s*"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]

    def score(delimiter: str) -> tuple[int, bool, int]:
        try:
            rows = [cells for _, cells in _split(text[:65_536], delimiter)][:200]
        except csv.Error:
            return 0, False, 0
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        worded = {len(cells) for cells in rows[:30] if not any(map(looks_numeric, cells))}
        # Headings may be numbers too. Where a comma and another sign split the rows alike, the comma is a decimal one.
        fitting = [(count, width in worded or delimiter != ",", width) for width, count in widths.items()]
        return max((fit for fit in fitting if fit[1] or 2 * fit[0] > len(rows) + 1), default=(0, False, 0))

    return _NO_DELIMITER if _has_one_column(text) else max(_DELIMITERS, key=score)


def _has_one_column(text: str) -> bool:
    """Whether the text is a single column of numbers, so that any commas are within those."""
    lines = [line.strip() for line in text[:65_536].splitlines()[:200] if line.strip()]
    start = next((at for at, line in enumerate(lines) if looks_numeric(line)), len(lines))
    if start == len(lines) or not all(map(looks_numeric, lines[start:])):
        return False
    return set(lines[start - 1]).isdisjoint(_DELIMITERS) if start else any("," not in line for line in lines)


def _sheets(data: bytes, file: str) -> dict[str, list[Line]]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {page.title: _page_lines(page.iter_rows(values_only=True), file) for page in book.worksheets}
    except InputError:
        raise
    except Exception:  # openpyxl raises whatever its zip and XML readers do
        raise InputError(
            "is not an Excel workbook, or is damaged", remedy="Save it as .xlsx or CSV.", file=file
        ) from None


def _chosen_sheet(
    sheets: dict[str, list[Line]], file: str, sheet: str | None, option: str, besides: str | None
) -> list[Line]:
    if sheet is not None and sheet in sheets:
        return sheets[sheet]
    filled = [name for name, lines in sheets.items() if any(any(map(_is_figure, cells)) for _, cells in lines)]
    filled = [name for name in filled if name != besides] or filled
    if sheet is not None or len(filled) > 1:
        cause = "has several sheets with numbers" if sheet is None else f"has no sheet {sheet!r}"
        raise InputError(cause, remedy=f"Choose with {option}: {', '.join(filled)}.", file=file)
    return sheets[filled[0]] if filled else []


def _page_lines(rows: Iterable[Sequence[object]], file: str) -> list[Line]:
    lines = []
    count = 0
    for number, row in enumerate(rows, 1):
        count += len(row) + 1
        if count > MOST_CELLS:
            raise InputError(f"has more than {MOST_CELLS:,} cells", remedy="Make it smaller.", file=file)
        texts = ["" if cell is None else _cell_text(cell) for cell in row]
        if any(texts):
            lines.append((number, texts))
    return lines


def _cell_text(cell: object) -> str:
    if type(cell) is float and "e" not in repr(cell):
        if cell.is_integer():  # some programs store 1 as 1.0, and it may be a name or a flag
            return str(int(cell))
        return f"{cell!r}e0"  # with an exponent, no locale can give a stored number a second meaning
    if isinstance(cell, time):
        cell = datetime.combine(_DAY_ZERO, cell)
    if isinstance(cell, datetime) and cell.year <= 1900:  # a time of 24 hours or more is stored as an early date
        cell = cell - _DAY_ZERO
    # Times that a formula filled in are off by milliseconds, which a spreadsheet does not show. So round to seconds.
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds())), 60)
        return f"{'-' * (cell < timedelta())}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):
        cell = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
    return " ".join(as_it_looks(str(cell)).split())


def _is_figure(cell: str) -> bool:
    return looks_numeric(cell) or re.fullmatch(r"\d+:\d\d.*|[\d.,]+ ?[A-Za-z]{1,3}", cell) is not None
