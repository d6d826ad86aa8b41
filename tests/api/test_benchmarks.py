import os
import subprocess
import sys

from support import ROOT


def test_every_benchmark_can_be_loaded():
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    command = [sys.executable, "-m", "benchmarks", "none"]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
    assert done.stderr.startswith("unknown benchmark 'none'"), done.stderr
