"""Helpers that several test modules share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def require(available, reason):
    """Skip on a user's machine that lacks something; in CI that is a failure."""
    if not available:
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)


def shared_data(name):
    """A file of the public data set that lies beside the checkout."""
    path = ROOT.parent / "shared" / "data" / name
    require(path.exists(), f"../shared/data/{name} is absent")
    return path
