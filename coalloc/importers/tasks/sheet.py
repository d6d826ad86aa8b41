"""What a table of tasks says, whatever its layout."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from coalloc.files.grids import Grid
from coalloc.files.text import UNDECODED, code_page_error
from coalloc.importers.tasks.labels import CANNOT
from coalloc_core.errors import InputError

Pairs = dict[tuple[str, str], float]
"""By worker and task."""


@dataclass
class Sheet:
    grid: Grid
    layout: str = ""
    tasks: dict[str, int] = field(default_factory=dict)
    workers: dict[str, int] = field(default_factory=dict)
    """Each with the line that first names it."""
    cells: dict[str, Pairs] = field(default_factory=dict)
    """By kind: cost, time, profit, or unsaid."""
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    """The capacity, most_tasks and rate by worker, and the size by task."""
    labels: dict[str, str] = field(default_factory=dict)
    """What the table calls each of those kinds and figures."""
    ignored: list[str] = field(default_factory=list)

    def error(self, cause: str, remedy: str, line: int | None = None, field: str | None = None) -> InputError:
        return InputError(cause, remedy=remedy, file=self.grid.file, line=line, field=field)

    def name(self, text: str, line: int, taken: Iterable[str] = ()) -> str:
        if UNDECODED.search(text):
            raise code_page_error(text, file=self.grid.file, line=line)
        words = "".join(sign if sign.isprintable() else " " for sign in text.replace("@", " at "))  # @ marks a series
        name = " ".join(words.split())[:100]
        if not name or name in taken:
            cause = f"{name!r} is listed twice" if name else "these numbers have no name"
            raise self.error(cause, "Give each task and worker a name of its own.", line)
        return name

    def label(self, meaning: str, label: str, line: int) -> None:
        if self.labels.setdefault(meaning, label) != label:
            raise self.error(f"{self.labels[meaning]!r} and {label!r} say the same thing", "Remove one.", line)

    def put_figure(self, figure: str, owner: str, text: str, line: int, label: str) -> None:
        self.label(figure, label, line)
        self._put(self.figures.setdefault(figure, {}), owner, text, line, label)

    def put_cell(self, kind: str, worker: str, task: str, text: str, line: int, label: str) -> None:
        self._put(self.cells.setdefault(kind, {}), (worker, task), text, line, label)

    def _put(self, into: dict[Any, float], key: object, text: str, line: int, label: str) -> None:
        if text.casefold() not in CANNOT:
            value = self.grid.number(text, line=line, field=label)
            if into.setdefault(key, value) != value:
                raise self.error(f"is {value:g} here, and {into[key]:g} above", "Give one.", line, label)
