"""Files that hold logins."""

import json
import os
from pathlib import Path

from coalloc_core.brief import Brief


def write_private(path: Path, text: str) -> None:
    """Replace `path` in one step with a file that only its owner can read."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with open(draft, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)
    draft.replace(path)


def write_brief(path: Path, brief: Brief) -> None:
    write_private(path, json.dumps(brief.to_data(), allow_nan=False) + "\n")


def read_brief(path: Path) -> Brief:
    """Raises OSError or ValueError."""
    return Brief.from_data(json.loads(path.read_bytes()))
