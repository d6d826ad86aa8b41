"""Runs compose_drill.py on a real Docker engine: this machine's, or else a private one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, require

WITH_DOCKER = ROOT.parent / "shared" / "tools" / "with-docker"


def has_engine():
    checks = (["docker", "info"], ["docker", "compose", "version"])
    return shutil.which("docker") and all(subprocess.run(c, capture_output=True).returncode == 0 for c in checks)


@pytest.mark.timeout(1800)  # the first run installs an engine and builds the images
def test_compose_on_a_real_engine(tmp_path):
    command = [sys.executable, "-m", "pytest", "-x", "-p", "no:cacheprovider", "--timeout=900", "--durations=0"]
    command += [f"--basetemp={tmp_path / 'drill'}", str(Path(__file__).with_name("compose_drill.py"))]
    if not has_engine():
        require(WITH_DOCKER.exists() and os.geteuid() == 0, "there is no Docker engine with Compose")
        command.insert(0, str(WITH_DOCKER))
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(done.stdout)
    assert done.returncode == 0
