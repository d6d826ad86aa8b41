"""Helpers that several test modules share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("COALLOC_DATA") or ROOT.parent / "shared" / "data").resolve()


def require(available, reason):
    """Skip on a user's machine that lacks something; in CI that is a failure."""
    if not available:
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)


def shared_data(name):
    """A file of the public data, which docs/data.md describes."""
    path = DATA / name
    require(path.exists(), f"the public data has no {name}; set COALLOC_DATA to a copy (see docs/data.md)")
    return path
