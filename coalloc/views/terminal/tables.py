"""Tables, and series small enough for one cell. Names from a scenario are printed as text, never as markup."""

import math
import shutil
import sys
from collections.abc import Iterable, Sequence
from typing import Any

_BLOCKS, _ASCII = "·▁▂▃▄▅▆▇█", "_.:-=+*#@"
"""Zero, and then the eight levels."""


def width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 200


def number(value: float, digits: int = 6) -> str:
    """Thousands keep all their digits, since 12346 reads better than 1.235e+04."""
    if not math.isfinite(value):
        return "?"
    return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value + 0.0:.{digits}g}"


def span(values: Sequence[float]) -> str:
    low, high = number(min(values), 4), number(max(values), 4)
    return low if low == high else f"{low} to {high}"


def sparkline(values: Sequence[float], room: int, now: int | None = None) -> str:
    """One mark for each step, or for each few where `room` is short. It stands on 0, or on the least value if lower.

    The mark of the step `now` is in brackets.
    """
    marks = _BLOCKS if _BLOCKS.encode(sys.stdout.encoding or "ascii", "replace").count(b"?") == 0 else _ASCII
    each = math.ceil(len(values) / room)
    means = [sum(few := values[first : first + each]) / len(few) for first in range(0, len(values), each)]
    known = [0.0, *filter(math.isfinite, means)]
    low = min(known)
    reach = max(known) - min(known)

    def mark(value: float) -> str:
        if not math.isfinite(value) or not math.isfinite(reach):
            return "?"
        return marks[1 + round(7 * (value - low) / reach)] if value else marks[0]

    present = None if now is None else now // each
    return "".join(f"[{mark(mean)}]" if index == present else mark(mean) for index, mean in enumerate(means))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]], *, text_columns: int) -> None:
    """The first `text_columns` are text, and the rest are numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(number(cell) if isinstance(cell, float) else str(cell)) for cell in row))
    console = Console(width=width())
    console.print(table)
    console.print()
