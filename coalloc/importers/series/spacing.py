"""The order of a series' rows and the length of its step, which must be even."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

import numpy as np

from coalloc.files.tables import Table
from coalloc.files.times import DAY
from coalloc.importers.series.timing import Times

IN_ORDER = "give --column time= and --minutes to take the rows as they come"
_JITTER = 0.02
"""How far a gap may be from the step, as a part of it. Loggers stamp late, and spreadsheets round their dates."""
_AN_HOUR = (1, 60, 3600)
"""What bare numbers rise by in an hour: as a count, in minutes, and in seconds."""


@dataclass(frozen=True)
class Steps:
    rows: list[int]
    """The table's rows that are kept, the earliest first."""
    instants: list[float]
    kind: str | None = None
    """As in Times."""
    minutes: float | None = None
    notes: tuple[str, ...] = ()


def even_steps(table: Table, times: Times, rows: list[int], *, most: int | None, minutes: float | None) -> Steps:
    """Only the `most` first steps have to be even. `minutes` is the length that the user gives."""
    instants = [times.instants[row] or 0.0 for row in rows]
    notes = []
    if times.kind != "dated" and min(instants) < 0:
        raise table.error(
            rows[int(np.argmin(instants))], times.column, "this time is negative", f"Correct it, or {IN_ORDER}."
        )
    newest_first = all(later < earlier for earlier, later in pairwise(instants))
    if instants[1:] and newest_first and (times.kind != "clock" or instants[0] - instants[1] < DAY / 2):
        rows = rows[::-1]
        instants = instants[::-1]
        notes.append("Its rows run from the latest to the earliest, and are turned round.")
    rows = rows[:most]
    instants = _unwrapped(instants[:most], times.kind)
    gaps = np.diff(instants)
    step = _round(float(median_low(gaps[gaps > 0]))) if (gaps > 0).any() else 0.0
    for at in np.flatnonzero((np.abs(gaps - step) > _JITTER * step) | (gaps <= 0)):
        gap = gaps[at]
        row = rows[at + 1]
        # A table may hold typical days, or only the working hours of each.
        starts_a_day = instants[at + 1] % DAY == instants[0] % DAY and gap > DAY / 2
        if times.kind == "dated" and step < DAY / 2 and starts_a_day:
            notes.append(f"A later day starts on line {table.rows[row][0]}, and follows as if there were no gap.")
            continue
        unit = "" if times.kind == "count" else " minutes"
        cause = f"this time is {gap:g}{unit} after the last, not {step:g}" if gap > 0 else "this time is out of order"
        cause = "this step repeats an earlier one" if instants[at + 1] in instants[: at + 1] else cause
        remedy = f"Give even steps in order, with their UTC offsets if the clocks change; or {IN_ORDER}."
        raise table.error(row, times.column, cause, remedy)
    if times.kind == "count" and step and step not in _AN_HOUR and minutes is None:
        cause = f"these times rise by {step:g}, in no unit"
        raise table.error(rows[1], times.column, cause, "Give the length of a step with --minutes.")
    return Steps(rows, instants, times.kind, step if step and times.kind != "count" else None, tuple(notes[:2]))


def _unwrapped(instants: list[float], kind: str) -> list[float]:
    """Make times rise past the end of a day, where a clock or a count starts again and some dates end with 00:00."""
    cycle = max(instants) - min(instants) + 1 if kind == "count" else DAY
    unwrapped = instants[:1]
    passed = 0.0
    for earlier, later in pairwise(instants):
        if kind == "dated":
            passed = DAY * (later % DAY == 0 and DAY / 2 <= earlier - later < DAY)
        elif earlier - later >= cycle / 2 and (kind == "clock" or cycle in (24, 48, 96, 288)):
            passed += cycle * -((later - earlier) // cycle)
        unwrapped.append(later + passed)
    return unwrapped


def _round(step: float) -> float:
    """To the whole number that it is within jitter of, and else to a sixtieth."""
    return round(step) if abs(step - round(step)) <= _JITTER / 2 * step else round(step * 60) / 60 or step
