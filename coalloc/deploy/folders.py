"""The folder that `deploy` or `compose` writes."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from coalloc.errors import InputError


@contextlib.contextmanager
def new_folder(folder: Path) -> Iterator[None]:
    """Make a folder that is absent or empty, and report a failure to write in it as bad input."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            remedy = "Name another folder with --out, or remove this one once no team runs from it."
            raise InputError("is not empty, and is never overwritten", remedy=remedy, file=str(folder))
        yield
    except OSError as error:
        remedy = "Name a folder that you can write to with --out."
        raise InputError(f"cannot be written ({error.strerror})", remedy=remedy, file=str(folder)) from None
