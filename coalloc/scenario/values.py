"""Names, numbers, arrays and durations as a scenario writes them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from coalloc.scenario import limits
from coalloc.scenario.yaml_io import Path, Source
from coalloc_core.models import Array, array

_NODE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_DEVICES = re.compile(r"con|prn|aux|nul|com[1-9]|lpt[1-9]", re.IGNORECASE)
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")
_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_BYTES_PER_SECOND = {"B/s": 1.0, "kB/s": 1e3, "MB/s": 1e6, "bit/s": 1 / 8, "kbit/s": 1e3 / 8, "Mbit/s": 1e6 / 8}


def safe_name(name: str, source: Source, path: Path) -> str:
    """A name that goes into topics and file names."""
    if not _NODE_NAME.fullmatch(name) or _DEVICES.fullmatch(name):
        remedy = "Use up to 64 ASCII letters, digits, - and _, starting with a letter or a digit."
        raise source.error(path, f"{name[:80]!r} is not safe in a topic or a file name", remedy)
    return name


def label(text: str, source: Source, path: Path) -> str:
    """A name that is only ever shown."""
    if not text.strip() or len(text) > 100 or not text.isprintable():
        raise source.error(path, f"{text[:80]!r} cannot be a name", "Use 1 to 100 printable characters.")
    return text


def number(value: Any, source: Source, path: Path, *, infinite: bool = False) -> float:
    if type(value) not in (int, float):
        comma = isinstance(value, str) and re.fullmatch(r"[-+]?[\d. ]*\d,\d+", value)
        remedy = "Write a decimal point, and no thousands separator." if comma else "Write a number, without quotes."
        raise source.error(path, f"{'nothing' if value is None else repr(value)[:50]} is not a number", remedy)
    if math.isnan(value) or (abs(value) > limits.MAGNITUDE and not (infinite and math.isinf(value))):
        remedy = f"Write a finite number, no larger than {limits.MAGNITUDE:g}."
        raise source.error(path, f"{'NaN' if math.isnan(value) else value} cannot be used", remedy)
    return float(value)


def fraction(value: Any, source: Source, path: Path) -> float:
    if type(value) not in (int, float) or not 0 <= value <= 1:
        raise source.error(path, f"{value!r} is not between 0 and 1", "Give a fraction: 0.2 is 20%.")
    return float(value)


def vector(value: Any, size: int, source: Source, path: Path, *, absent: float | None = None) -> Array:
    """A list of `size` numbers, or one number for all. Bounds pass what `null` stands for as `absent`."""

    def entry(item: Any, place: Path) -> float:
        if item is None and absent is not None:
            return absent
        return number(item, source, place, infinite=absent is not None)

    if not isinstance(value, list):
        return np.full(size, entry(value, path))
    if len(value) != size:
        remedy = f"Give {size}, one for each part, with points and not commas for decimals."
        raise source.error(path, f"has {len(value)} {'entry' if len(value) == 1 else 'entries'}, not {size}", remedy)
    return array([entry(item, (*path, index)) for index, item in enumerate(value)])


def matrix(value: Any, rows: int, columns: int, source: Source, path: Path) -> Array:
    if not isinstance(value, list) or not any(isinstance(row, list) for row in value):
        if 1 in (rows, columns):
            return vector(value, rows * columns, source, path).reshape(rows, columns)
    elif len(value) == rows and all(isinstance(row, list) for row in value):
        return np.stack([vector(row, columns, source, (*path, index)) for index, row in enumerate(value)])
    raise source.error(path, f"is not a {rows} × {columns} matrix", f"Give {rows} lists of {columns} numbers.")


def size_of(candidates: Iterable[Any]) -> int:
    """The length of the first list among a member's arrays; 1 if all are single numbers."""
    return next((len(value) for value in candidates if isinstance(value, list)), 1)


def duration(value: Any, source: Source, path: Path) -> float:
    match = _QUANTITY.fullmatch(str(value))
    if not match or match[2] not in _SECONDS:
        cause = f"{value!r} has no unit" if match and not match[2] else f"{value!r} is not a duration"
        raise source.error(path, cause, "Write it as 20ms, 1.5s or 2min.")
    seconds = float(match[1]) * _SECONDS[match[2]]
    if not 0 <= seconds <= 1e7:
        raise source.error(path, f"{value!r} is negative or too long", "Give a duration from 0s to 100 days.")
    return seconds


def rate(value: Any, source: Source, path: Path) -> dict[str, float]:
    match = _QUANTITY.fullmatch(str(value))
    if match and 0 < float(match[1]) < math.inf:
        if match[2] in ("/s", "frames/s"):
            return {"frames_per_second": float(match[1])}
        if match[2] in _BYTES_PER_SECOND:
            return {"bytes_per_second": float(match[1]) * _BYTES_PER_SECOND[match[2]]}
    raise source.error(path, f"{value!r} is not a rate", "Write frames as 50/s, or data as 20kB/s or 64kbit/s.")
