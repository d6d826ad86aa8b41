"""The released code itself, taken from the repository's history, to run beside today's."""

import io
import os
import subprocess
import tarfile

from support import ROOT, require

RELEASE = "6afa81b"


def released_environment(folder):
    """Unpack the release into `folder`, and give the environment in which `python -m coalloc` runs it."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    require(archive.returncode == 0, f"commit {RELEASE} is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    roots = [str(folder.resolve() / name) for name in (".", "core", "agents", "proxy", "broker")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(roots)}
