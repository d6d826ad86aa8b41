"""A sweep's folder. runs.csv gains a line as each run ends, and so is also what an interrupted sweep goes on from."""

import csv
import io
import json
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from coalloc.files.output import csv_text, new_folder
from coalloc.sweeps.cases import Case
from coalloc.sweeps.study import MEASURES, Row
from coalloc_core.errors import InputError

VERSION = 1


def _text(cell: str) -> str:
    return cell[1:] if cell[0] == "'" and cell[1:].lstrip().startswith(tuple("=+-@")) else cell


_COLUMNS: dict[str, Callable[[str], Any]] = {
    "law": _text,
    "pacing": _text,
    "delay": float,
    "jitter": float,
    "loss": float,
    "seed": int,
    "status": _text,
    **MEASURES,
    "reason": _text,
}


def case_of(row: Row) -> Case:
    return Case(*(row[field.name] for field in fields(Case)))


class Table:
    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        """Reads what is there, and writes nothing yet."""
        self.folder, self.path, self._about = folder, folder / "runs.csv", folder / "sweep.json"
        self._header = {"format": "coalloc-sweep", "version": VERSION, **identity}
        self.rows: dict[Case, Row] = {}
        if self._about.exists():
            self._check_identity()
            self._read()

    def _check_identity(self) -> None:
        remedy = "Name another folder with --out."
        try:
            stored = json.loads(self._about.read_bytes())
            changed = [key for key, value in self._header.items() if stored.get(key) != value]
        except (OSError, ValueError, AttributeError):
            raise InputError("cannot be read as a sweep's", remedy=remedy, file=str(self._about)) from None
        if changed:
            raise InputError(f"holds a sweep that differs in {changed[0]}", remedy=remedy, file=str(self.folder))

    def _read(self) -> None:
        lines = csv.reader(io.StringIO())
        try:
            text = self.path.read_text(encoding="utf-8-sig") if self.path.exists() else ""
            lines = csv.reader(
                io.StringIO(text[: text.rfind("\n") + 1])
            )  # a sweep that was killed may leave half a line
            if next(lines, list(_COLUMNS)) != list(_COLUMNS):
                raise ValueError("these are not its columns")
            for line in filter(None, lines):
                cells = zip(_COLUMNS.items(), line, strict=True)
                row = {key: read(cell) if cell else None for (key, read), cell in cells}
                self.rows[case_of(row)] = row
        except (OSError, ValueError, csv.Error) as error:
            cause, remedy = f"is not as the sweep wrote it ({error})", "Remove that line, or name another folder."
            raise InputError(cause, remedy=remedy, file=str(self.path), line=lines.line_num) from None

    def write(self, order: Sequence[Case]) -> None:
        """In this order, and then the runs of earlier sweeps that this one does not ask for."""
        rows = [self.rows[case] for case in dict.fromkeys([*order, *self.rows]) if case in self.rows]
        with new_folder(self.folder, reuse=self._about.exists()):
            for path, text in (
                (self._about, json.dumps(self._header) + "\n"),
                (self.path, csv_text([list(_COLUMNS), *([row[key] for key in _COLUMNS] for row in rows)])),
            ):
                draft = path.with_name(f".{path.name}")
                draft.write_bytes(text.encode(errors="replace"))
                draft.replace(path)

    def add(self, row: Row) -> None:
        self.rows[case_of(row)] = row
        with new_folder(self.folder, reuse=True), self.path.open("ab") as file:
            file.write(csv_text([[row[key] for key in _COLUMNS]]).encode(errors="replace"))
