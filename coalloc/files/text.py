"""Reading a text file."""

from pathlib import Path

from coalloc.errors import InputError


def read_text(path: Path, *, limit: int) -> str:
    if path.stat().st_size > limit:
        raise InputError(f"is larger than {limit:,} bytes", file=str(path))
    return path.read_text(encoding="utf-8-sig")
