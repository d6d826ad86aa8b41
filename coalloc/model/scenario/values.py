"""Node names, durations and rates as a scenario writes them."""

import math
import re
from typing import Any

from coalloc_agents.statement.source import Path, Source

_NODE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
DEVICES = re.compile(r"con|prn|aux|nul|com[1-9]|lpt[1-9]", re.IGNORECASE)
"""Windows has no file of such a name."""
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")
_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_BYTES_PER_SECOND = {"B/s": 1.0, "kB/s": 1e3, "MB/s": 1e6, "bit/s": 1 / 8, "kbit/s": 1e3 / 8, "Mbit/s": 1e6 / 8}


def safe_name(name: str, source: Source, path: Path) -> str:
    """A name that goes into topics and file names."""
    if not _NODE_NAME.fullmatch(name) or DEVICES.fullmatch(name):
        remedy = "Use up to 64 ASCII letters, digits, - and _, starting with a letter or a digit."
        raise source.error(path, f"{name[:80]!r} is not safe in a topic or a file name", remedy)
    return name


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
