"""What a node keeps from one life to the next, and the state file that holds it."""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import msgspec

from coalloc_broker.files import write_private
from coalloc_core.brief import Brief
from coalloc_core.firm import Firm
from coalloc_core.orders import Orders

VERSION = 1
MOST_LINES = 50
"""After so many saves the file is written anew."""


class Kept(msgspec.Struct, frozen=True):
    changes: dict[str, Any] = {}
    """The keys of the statement that the station has replaced."""
    updated: int = 0
    """Tells one set of changes from another, and says nothing of what they are. 0 while there are none."""
    orders: Orders | None = None
    firm: Firm | None = None


class Memory:
    """Outlives a runner but not its process, which is all that the simulator needs."""

    def __init__(self) -> None:
        self.kept = Kept()
        self.trouble: str | None = None
        """What has been lost, or would be by a restart."""

    def keep(self, *, or_nothing: bool = False, **fields: Any) -> bool:
        """Whether they were saved. With `or_nothing`, what cannot be saved is not kept either."""
        kept = msgspec.structs.replace(self.kept, **fields)
        saved = self._save(kept)
        if saved or not or_nothing:
            self.kept = kept
        return saved

    def _save(self, kept: Kept) -> bool:
        return True


class StateFile(Memory):
    """Each save adds a line of JSON, and the last whole line counts.

    Replacing the file would lock its folder. On a busy machine with hundreds of nodes, that queue takes half a minute.
    """

    def __init__(self, path: Path, brief: Brief) -> None:
        super().__init__()
        self._path, self._lines = path, MOST_LINES
        self._lost: str | None = None
        statement = hashlib.sha256(json.dumps(brief.statement, sort_keys=True).encode()).hexdigest()
        self._header = {"format": "coalloc-state", "version": VERSION, "run": brief.run, "node": brief.name}
        self._header |= {"statement": statement}
        try:
            *_, last, unfinished = path.read_bytes().split(b"\n")
            self.kept = self._read(json.loads(last), brief)
            if unfinished:
                self._lost = "the last save to its state file was cut short; any latest update must be sent again"
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            aside = path.with_name(f"{path.name}.damaged")
            with contextlib.suppress(OSError):
                path.replace(aside)
            self._lost = f"its state file could not be read, and is now {aside.name}; any updates must be sent again"
        self._save(self.kept)  # now, while no link depends on this process

    def _read(self, data: Any, brief: Brief) -> Kept:
        if (data["format"], data["version"]) != ("coalloc-state", VERSION):
            raise ValueError("another format")
        if (data["run"], data["node"]) != (brief.run, brief.name):
            return Kept()
        kept = msgspec.convert(data, Kept)
        if kept.orders is not None:
            Orders.decode(kept.orders.encode(), len(brief.share))
        # An owner who has edited their file since means what it says now.
        return kept if data["statement"] == self._header["statement"] else Kept(orders=kept.orders, firm=kept.firm)

    def _save(self, kept: Kept) -> bool:
        try:
            self._write(json.dumps(self._header | msgspec.to_builtins(kept)) + "\n")
        except OSError as error:
            self.trouble = f"it cannot write its state file {self._path} ({error.strerror})"
            return False
        self._lost = self._lost if kept.updated == self.kept.updated else None
        self.trouble = self._lost
        return True

    def _write(self, line: str) -> None:
        lines, self._lines = self._lines, MOST_LINES  # nothing may be added to a line that was left half written
        if lines < MOST_LINES and self._path.exists():
            with self._path.open("r+b") as file:
                file.seek(0, os.SEEK_END)
                file.write(line.encode())
            self._lines = lines + 1
        else:
            write_private(self._path, line)
            self._lines = 1
