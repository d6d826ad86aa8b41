"""Keeping a folder to one process at a time. The system lifts the lock however that process ends."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from coalloc_core.errors import InputError

LOCK_FILE = ".lock"
"""Only Windows needs it, since it cannot lock a folder."""

if sys.platform == "win32":
    import msvcrt

    def _open(folder: Path) -> int:
        return os.open(folder / LOCK_FILE, os.O_RDWR | os.O_CREAT)

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _open(folder: Path) -> int:
        return os.open(folder, os.O_RDONLY)

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def locked(folder: Path, *, by: str, remedy: str) -> Iterator[None]:
    """Raises InputError if the folder is in use. `by` says who would be using it."""
    try:
        descriptor = _open(folder)
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})", file=str(folder)) from None
    try:
        try:
            _lock(descriptor)
        except (BlockingIOError, PermissionError):
            raise InputError(f"is in use by {by}", remedy=remedy, file=str(folder)) from None
        yield
    finally:
        os.close(descriptor)
