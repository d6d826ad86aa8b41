"""A brief on disk."""

import json
from pathlib import Path

from coalloc_broker.files import write_private
from coalloc_core.brief import Brief


def write_brief(path: Path, brief: Brief) -> None:
    write_private(path, json.dumps(brief.to_data(), allow_nan=False) + "\n")


def read_brief(path: Path) -> Brief:
    """Raises OSError or ValueError."""
    return Brief.from_data(json.loads(path.read_bytes()))
