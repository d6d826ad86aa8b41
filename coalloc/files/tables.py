"""Tables from CSV or Excel files, as people save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from coalloc.files.numbers import decimal_marks, looks_numeric, parse_number
from coalloc.files.text import UNDECODED, code_page_error, decode, read_bytes
from coalloc_core.errors import InputError
from coalloc_core.models import Array, array

FILE_BYTES = 64 * 2**20
MOST_CELLS = 5_000_000

Line = tuple[int, list[str]]
"""A row's line in the file, and its cells."""


def heading_key(heading: str) -> str:
    """A heading without its letter case, punctuation or bracketed unit."""
    return re.sub(r"[\W_]+", "", re.sub(r"\s*[(\[].*[)\]]\s*$", "", heading).casefold())


@dataclass(frozen=True)
class Table:
    file: str
    header_line: int
    headings: list[str]
    rows: list[Line]
    marks: set[str]
    point_by_default: bool

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that any has."""
        for name in names:
            found = [index for index, heading in enumerate(self.headings) if heading == name]
            found = found or [i for i, heading in enumerate(self.headings) if heading_key(heading) == heading_key(name)]
            if len(found) > 1:
                cause = f"{len(found)} columns are named {name!r}"
                raise InputError(cause, remedy="Remove or rename all but one.", file=self.file, line=self.header_line)
            if found:
                return found[0]
        return None

    def column(self, *names: str) -> int:
        found = self.find(*names)
        if found is None:
            present = ", ".join(UNDECODED.sub("?", heading) for heading in self.headings[:20] if heading)
            also = f" (or {', '.join(names[1:])})" if names[1:] else ""
            cause, remedy = f"the column {names[0]!r}{also} is missing", f"The columns are: {present}."
            raise InputError(cause, remedy=remedy, file=self.file, line=self.header_line)
        return found

    def error(self, row: int, column: int, cause: str, remedy: str) -> InputError:
        field = UNDECODED.sub("?", self.headings[column])
        return InputError(cause, remedy=remedy, file=self.file, line=self.rows[row][0], field=field)

    def heading(self, column: int) -> str:
        """For use as a name."""
        if UNDECODED.search(self.headings[column]):
            raise code_page_error(self.headings[column], file=self.file, line=self.header_line)
        return self.headings[column]

    def texts(self, column: int) -> list[str]:
        for line, cells in self.rows:
            if UNDECODED.search(cells[column]):
                raise code_page_error(cells[column], file=self.file, line=line, field=self.heading(column))
        return [cells[column] for _, cells in self.rows]

    def numbers(self, column: int, *, empty: float | None = None) -> Array:
        """`empty` is what an empty cell stands for, where one is allowed."""
        values = []
        for row, text in enumerate(self.texts(column)):
            try:
                blank = empty is not None and not text
                values.append(
                    empty if blank else parse_number(text, self.marks, point_by_default=self.point_by_default)
                )
            except ValueError as error:
                remedy = "Write a plain number, with a decimal point and no thousands separator."
                raise self.error(row, column, str(error), remedy) from None
        return array(values)

    def probabilities(self, column: int) -> Array:
        values = self.numbers(column)
        for row, value in enumerate(values):
            if not 0 <= value <= 1:
                raise self.error(row, column, f"{value:g} is not a probability from 0 to 1", "Write 20% as 0.2.")
        return values


def read_table(path: Path, sheet: str | None = None) -> Table:
    data, file = read_bytes(path, limit=FILE_BYTES), str(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or protected Excel file", remedy="Save it as .xlsx or CSV.", file=file)
    if data.startswith(b"PK\x03\x04"):
        return _table(file, _sheet_lines(data, file, sheet), point_by_default=True)
    text = decode(data, file)
    delimiter = _delimiter(text)
    try:
        return _table(file, list(_split(text, delimiter)), point_by_default=delimiter != ";")
    except csv.Error as error:
        raise InputError(f"is not a CSV table ({error})", remedy="Check its quotes.", file=file) from None


def _split(text: str, delimiter: str) -> Iterable[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in cells]
        if any(cells) and not cells[0].lower().startswith("sep="):
            yield reader.line_num, cells


def _delimiter(text: str) -> str:
    """The one that gives the most rows the same width as a row of headings. Decimal commas give no such row."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [cells for _, cells in _split(text[:65_536], delimiter)][:200]
        except csv.Error:
            return 0, 0
        widths = Counter(len(cells) for cells in rows)
        headed = {len(cells) for cells in rows[:30] if len(cells) > 1 and not any(map(looks_numeric, cells))}
        return max(((widths[width], width) for width in headed), default=(0, 0))

    return max(",;\t|", key=score)


def _sheet_lines(data: bytes, file: str, sheet: str | None) -> list[Line]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {page.title: _page_lines(page.iter_rows(values_only=True), file) for page in book.worksheets}
    except InputError:
        raise
    except Exception:  # openpyxl raises whatever its zip and XML readers do
        raise InputError(
            "is not an Excel workbook, or is damaged", remedy="Save it as .xlsx or CSV.", file=file
        ) from None
    if sheet is not None and sheet in sheets:
        return sheets[sheet]
    filled = [name for name, lines in sheets.items() if any(any(map(looks_numeric, cells)) for _, cells in lines)]
    if sheet is not None or len(filled) > 1:
        cause = "has several sheets with numbers" if sheet is None else f"has no sheet {sheet!r}"
        raise InputError(cause, remedy=f"Choose with --sheet: {', '.join(filled)}.", file=file)
    return sheets[filled[0]] if filled else []


def _page_lines(rows: Iterable[Sequence[object]], file: str) -> list[Line]:
    lines, count = [], 0
    for number, row in enumerate(rows, 1):
        count += len(row) + 1
        if count > MOST_CELLS:
            raise InputError(f"has more than {MOST_CELLS:,} cells", remedy="Make it smaller.", file=file)
        # A stored number gets an exponent, so that no locale can give it a second meaning.
        cells = [f"{cell!r}e0" if type(cell) is float and "e" not in repr(cell) else cell for cell in row]
        texts = ["" if cell is None else str(cell).strip() for cell in cells]
        if any(texts):
            lines.append((number, texts))
    return lines


def _table(file: str, lines: list[Line], *, point_by_default: bool) -> Table:
    def filled(line: Line) -> int:
        return sum(map(bool, line[1]))

    # A title has fewer cells than the headings, and data has numbers.
    worded = [line for line in lines[:30] if not any(map(looks_numeric, line[1]))]
    header = max(worded, key=filled, default=None)
    if header is None or header is lines[-1]:
        cause = "has no row of headings" if lines and header is None else "has no rows of data"
        raise InputError(cause, remedy="Give a row of column names, then one row for each entry.", file=file)
    headings, rows = header[1], []
    for number, cells in lines:
        if number < header[0] and filled((number, cells)) >= max(filled(header), 3):
            raise InputError("data stands above the headings", remedy="Put the headings first.", file=file, line=number)
        is_note = cells[0].startswith("#") and not any(map(looks_numeric, cells[1:]))
        if number <= header[0] or cells == headings or is_note:
            continue
        if any(cells[len(headings) :]):
            cause = f"has {len(cells)} cells, and the headings have {len(headings)}"
            raise InputError(cause, remedy="Put quotes round any cell that holds a comma.", file=file, line=number)
        rows.append((number, cells + [""] * (len(headings) - len(cells))))
    marks = decimal_marks(cell for _, cells in rows for cell in cells if not cell.endswith("e0"))
    return Table(file, header[0], headings, rows, marks, point_by_default)
