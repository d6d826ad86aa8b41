"""What a node keeps across a restart, and the state file that holds it. See docs/stations.md."""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import msgspec

from coalloc_agents.legacy import Firm
from coalloc_broker.files import write_private
from coalloc_core.brief import Brief
from coalloc_core.handover import Told
from coalloc_core.ledger import SavedLedger
from coalloc_core.orders import Orders
from coalloc_core.snapshot import Snapshot

VERSION = 2
MOST_LINES = 200
"""After so many saves the file is written anew."""


class Kept(msgspec.Struct, frozen=True, omit_defaults=True):
    changes: dict[str, Any] = {}
    """The keys of the statement that the station has replaced, or the passing of steps has."""
    updated: int = 0
    """Tells one set of changes from another, and says nothing of what they are. It is 0 while there are none."""
    step: int = 0
    """The present one, which never goes back."""
    reported: dict[str, float] = {}
    """Per series: what the station has said was done in the present step."""
    passed: dict[str, tuple[float, float]] = {}
    """Per series: what was planned for the last step that has passed, and what was done."""
    brief: Brief | None = None
    """The one that the operator has sent in place of the first."""
    orders: Orders | None = None
    snapshot: Snapshot | None = None
    ledger: SavedLedger | None = None
    told: Told | None = None
    has_station: bool = False
    """A station has spoken to this private node, and so must hear at once what the node tells it after a restart."""
    firm: Firm | None = None
    """What a file of version 1 has in place of `snapshot` and `told`."""


class Store:
    """Outlives a runner but not its process, which is all that the simulator needs."""

    def __init__(self) -> None:
        self.kept = Kept()
        self.trouble: str | None = None
        """What has been lost, or would be by a restart."""
        self.was_damaged = False
        self.is_behind = False
        """A restart would go on from an earlier save, and take it for the latest."""

    def keep(self, *, or_nothing: bool = False, **fields: Any) -> bool:
        """Whether the fields were saved. With `or_nothing`, what cannot be saved is not kept either."""
        kept = msgspec.structs.replace(self.kept, **fields)
        saved = self._save(kept, fields)
        if saved or not or_nothing:
            self.kept = kept
        return saved

    def _save(self, kept: Kept, fields: dict[str, Any]) -> bool:
        return True


class StateFile(Store):
    """The first line of JSON has all fields, and each later one has those that a save has replaced.

    Replacing the file would lock its folder. On a busy machine with hundreds of nodes, that queue takes half a minute.
    """

    def __init__(self, path: Path, brief: Brief) -> None:
        super().__init__()
        self._path = path
        self._lines = MOST_LINES
        self._lost: str | None = None
        statement = hashlib.sha256(json.dumps(brief.statement, sort_keys=True).encode()).hexdigest()
        self._header = {"format": "coalloc-state", "version": VERSION, "run": brief.run, "node": brief.name}
        self._header |= {"statement": statement}
        try:
            *lines, unfinished = path.read_bytes().split(b"\n")
            self.kept = self._read({key: value for line in lines for key, value in json.loads(line).items()}, brief)
            if unfinished:
                self._lost = "the last save to its state file was cut short; any latest update must be sent again"
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            aside = path.with_name(f"{path.name}.damaged")
            with contextlib.suppress(OSError):
                path.replace(aside)
            self._lost = f"its state file could not be read, and is now {aside.name}; any updates must be sent again"
            self.was_damaged = True
        self._save(self.kept, {})  # now, while no link depends on this process

    def _read(self, data: Any, brief: Brief) -> Kept:
        if data["format"] != "coalloc-state" or data["version"] not in (1, VERSION):
            raise ValueError("another format")
        if (data["run"], data["node"]) != (brief.run, brief.name):
            return Kept()
        kept = msgspec.convert(data, Kept)
        if kept.orders is not None:
            latest = kept.brief or brief
            Orders.decode(kept.orders.encode(), len(latest.rows), latest.revision)
        if data["statement"] != self._header["statement"]:  # an owner who has edited their file means what it says now
            return msgspec.structs.replace(kept, changes={}, updated=0, step=0)
        return kept

    def _save(self, kept: Kept, fields: dict[str, Any]) -> bool:
        try:
            self._write(kept, fields)
        except OSError as error:
            self.is_behind = os.path.isfile(self._path)  # noqa: PTH113 - unlike Path.is_file, it never raises
            cannot = ", so it takes no updates" + " and hands no budget on" * self.is_behind
            self.trouble = f"it cannot write its state file {self._path} ({error.strerror}){cannot}"
            return False
        if kept.updated != self.kept.updated:
            self._lost = None
        self.trouble = self._lost
        self.is_behind = False
        return True

    def _write(self, kept: Kept, fields: dict[str, Any]) -> None:
        lines, self._lines = self._lines, MOST_LINES  # nothing may be added to a line that was left half written
        if lines < MOST_LINES and self._path.exists():
            with self._path.open("r+b") as file:
                file.seek(0, os.SEEK_END)
                file.write(json.dumps(msgspec.to_builtins(fields)).encode() + b"\n")
            self._lines = lines + 1
        else:
            write_private(self._path, json.dumps(self._header | msgspec.to_builtins(kept)) + "\n")
            self._lines = 1
