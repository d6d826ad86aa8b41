"""What a table's cells are, and so whether their sum is to be least or most."""

import re
from pathlib import Path

from coalloc.importers.tasks.labels import TASK, WORKER, bare_unit, kinds_in, words
from coalloc.importers.tasks.sheet import Sheet
from coalloc_core.errors import InputError

_NAMES_THE_CELLS = re.compile(rf"(?i)[^\W\d] (per|by|for each|of each) ({TASK}|{WORKER})\b|(\bper |/)(h|hour|day|min)")
"""A title such as `Kudos per job` says what the cells are, where `Week 12` does not."""
_ONLY_NAMES = re.compile(rf"(?i)(?<![a-z])({TASK}|{WORKER}|name|id|vs)+(?![a-z])|[(\[].*?[)\]]")


def kind_of_cells(sheet: Sheet, corner: str, title: str, line: int) -> str:
    """One of KINDS, or `unsaid`. Cells that nothing describes are costs, but an unknown description is refused."""
    # A title may be about something else, so it counts only where the corner is silent, or where it speaks of profit.
    text = corner if kinds_in(corner) and "profit" not in kinds_in(title) else f"{title}; {corner}".strip("; ")
    kinds = kinds_in(text)
    if kinds and kinds <= {"time", "cost", "burden"}:
        return next((kind for kind in ("time", "cost") if kind in kinds), "unsaid")
    if kinds == {"profit"}:
        return "profit"
    if sheet.goal is None:
        brackets = re.findall(r"[(\[](.*?)[)\]]", corner)
        unknown = [one for one in brackets if not bare_unit(one) and set(words(one)) not in ({"task"}, {"worker"})]
        if kinds or unknown or _NAMES_THE_CELLS.search(text):
            raise unclear_goal(sheet, text, line)
        if kinds_in(Path(sheet.grid.file).stem) & {"profit", "unclear"}:
            raise unclear_goal(sheet, Path(sheet.grid.file).name, line)
        if re.search(r"[^\W\d_]{2}", _ONLY_NAMES.sub("", text)):
            sheet.unexplained = (text, line)
    return "unsaid"


def unclear_goal(sheet: Sheet, text: str, line: int) -> InputError:
    cause = f"{text[:80]!r} does not make clear whether less or more is better"
    return sheet.error(cause, "Give --goal least or --goal most.", line)
