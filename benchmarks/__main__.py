"""`make bench`: every benchmark in one run, or those that are named."""

import os
import platform
import sys
import tempfile
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import exchange, peer, resting, robustness, scale, startup, tuning

BENCHMARKS = {
    "disropt": peer.measure,
    "exchange": exchange.measure,
    "tuning": tuning.measure,
    "startup": startup.measure,
    "processes": scale.processes,
    "simulated": scale.simulated,
    "resting": resting.measure,
    "learning": robustness.noisy_learning,
    "campaign": robustness.campaign,
}


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {unknown.pop()!r}; use {', '.join(BENCHMARKS)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}; median (least-most)")
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["XDG_STATE_HOME"] = scratch
        for name in names or BENCHMARKS:
            began = time.monotonic()
            print(f"\n{name}", flush=True)
            for text, met in BENCHMARKS[name]():
                print(f"  {text}{'' if met is None else ': met' if met else ': MISSED'}", flush=True)
                missed += met is not None and not met
            print(f"  ({time.monotonic() - began:.0f} s)")
    sys.exit(1 if missed else 0)


main(sys.argv[1:])
