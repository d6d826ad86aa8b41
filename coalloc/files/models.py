"""The model file that `coalloc fit` writes and a scenario can name: versioned JSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coalloc.files.text import read_json
from coalloc_core.errors import InputError

FORMAT = "coalloc-model"
VERSION = 1
FILE_BYTES = 16 * 2**20


def model_text(content: Mapping[str, Any]) -> str:
    """`content` has a `response` with its `inputs` and `outputs`, or a `utility`."""
    return json.dumps({"format": FORMAT, "version": VERSION, **content}, indent=1, allow_nan=False) + "\n"


def read_model(path: Path, kind: str) -> dict[str, Any]:
    """`kind` is response or utility."""
    data = read_json(path, limit=FILE_BYTES)
    remedy = "Name a file that `coalloc fit` wrote."
    if not isinstance(data, dict) or data.get("format") != FORMAT or data.get("version") is None:
        raise InputError("is not a model file", remedy=remedy, file=str(path))
    version = data["version"]
    if version not in (VERSION, str(VERSION)):
        cause = f"has version {version!r}, and this release reads {VERSION}"
        raise InputError(cause, remedy="Upgrade coalloc.", file=str(path))
    if not isinstance(data.get(kind), dict):
        raise InputError(f"holds no {kind}", remedy=remedy, file=str(path))
    for key, value in data[kind].items():
        if value is None:  # a default would take its place unseen
            raise InputError(f"has no value for {key}", remedy=remedy, file=str(path))
    return data
