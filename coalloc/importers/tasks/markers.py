"""Numbers that stand for "cannot do", such as 999999 or -1."""

import re
from itertools import pairwise

from coalloc.importers.tasks.sheet import Entry, Pair, Sheet
from coalloc.importers.team import counted

_GAPS = {"9{3,}": 10, "10{3,}": 100, r"\d+": 1000}
"""By how a marker is written: the factor by which it must exceed all other numbers. A less round one needs more."""


def settle_markers(sheet: Sheet) -> None:
    """Huge markers are dropped, since they would drown the true costs. One that would be chosen is refused.

    With --cannot the user has named the markers, and every other number counts.
    """
    for kind, cells in sheet.cells.items():
        for entry in cells.values():
            if kind == "time" and entry.value < 0:
                remedy = f"If it means that the worker cannot do the task, give --cannot {entry.value:.15g}."
                raise sheet.error(f"{entry.value:g} is a negative time", remedy, entry.line, entry.label)
        if sheet.cannot:
            continue
        worse = -1 if sheet.maximises(kind) else 1
        huge = _huge(cells)
        tempting = [entry for entry in huge.values() if worse * entry.value < 0]
        for entry in tempting or (_too_good(kind, cells) if worse == 1 else []):
            remedy = f"If it does, give --cannot {entry.value:.15g}. If it is a true number, give --cannot none."
            cause = f"{entry.value:.15g} could mean that the worker cannot do the task"
            raise sheet.error(cause, remedy, entry.line, entry.label)
        if huge:
            shown = " or ".join(sorted({f"{entry.value:.15g}" for entry in huge.values()})[:3])
            where = counted(len(huge), "cell")
            sheet.notes.append(
                f"{shown} is taken as `cannot do`, in {where}. Give --cannot none if it is a true number."
            )
            for pairs in sheet.cells.values():
                for pair in huge:
                    pairs.pop(pair, None)


def _huge(cells: dict[Pair, Entry]) -> dict[Pair, Entry]:
    sizes = sorted({abs(entry.value) for entry in cells.values()} - {0})
    for at, (below, least) in enumerate(pairwise(sizes), 1):
        marks = [f"{size:.0f}" for size in sizes[at : at + 3]]
        gaps = [gap for pattern, gap in _GAPS.items() if all(re.fullmatch(pattern, mark) for mark in marks)]
        if len(marks) <= 2 and least >= min(gaps) * below:
            huge = {pair: entry for pair, entry in cells.items() if abs(entry.value) >= least}
            # Where a task is huge for everyone, or the numbers have other units, they are true ones.
            ordinary = {pair: entry for pair, entry in cells.items() if pair not in huge}
            has_choice = {task for _, task in huge} <= {task for _, task in ordinary}
            alike = {entry.unit for entry in huge.values()} <= {None, *(entry.unit for entry in ordinary.values())}
            if alike and (has_choice or re.fullmatch("9{4,}", f"{least:.0f}")):
                return huge
    return {}


def _too_good(kind: str, cells: dict[Pair, Entry]) -> list[Entry]:
    """A time of 0, or -1 or -99 as the only negative value."""
    negative = [entry for entry in cells.values() if entry.value < 0]
    if len({entry.value for entry in negative}) == 1 and re.fullmatch("-(1|9+)", f"{negative[0].value:.15g}"):
        return negative
    takes_time = {task for (_, task), entry in cells.items() if kind == "time" and entry.value > 0}
    return [entry for (_, task), entry in cells.items() if entry.value == 0 and task in takes_time]
