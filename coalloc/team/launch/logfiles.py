"""The log files of a local team, kept within bounds however long it stays up and however many nodes visit it."""

import contextlib
import os
from collections import deque
from pathlib import Path

MOST_BYTES = 1 << 20
"""A longer log is moved to NAME.log.1, in place of the one before it."""
LEAVERS = 20
"""So many of the nodes that have left keep their logs."""
LOOK = 2.0
"""Seconds between looks at the sizes."""


def _older(log: Path) -> Path:
    return log.with_name(f"{log.name}.1")


class LogFiles:
    def __init__(self) -> None:
        self._in_use: set[Path] = set()
        self._closed: deque[Path] = deque()
        self._look_at = 0.0

    def open(self, log: Path) -> None:
        self._in_use.add(log)
        if log in self._closed:
            self._closed.remove(log)

    def close(self, log: Path) -> None:
        self._in_use.remove(log)
        self._closed.append(log)
        _trim(log)
        if len(self._closed) > LEAVERS:
            oldest = self._closed.popleft()
            for file in (oldest, _older(oldest)):
                with contextlib.suppress(OSError):
                    file.unlink()

    def trim(self, now: float) -> None:
        if now >= self._look_at:
            self._look_at = now + LOOK
            for log in self._in_use:
                _trim(log)


def _trim(log: Path) -> None:
    """Its process has it open for appending, so it is copied and emptied rather than renamed."""
    with contextlib.suppress(OSError):
        if log.stat().st_size <= MOST_BYTES:
            return
        with log.open("r+b") as file:
            file.seek(-MOST_BYTES, os.SEEK_END)
            end = file.read().partition(b"\n")[2]
            file.truncate(0)
        _older(log).write_bytes(end)
