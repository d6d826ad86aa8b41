"""case30 against DISROPT 0.1.9, which is GPL and lives in an environment of its own."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.common import saved, spread, timed
from problems import dispatch_case, distance

HERE = Path(__file__).resolve().parent
ENVIRONMENT = HERE / ".disropt"
SETTINGS = [(4.25, 0.1), (4.0, 0.1), (4.5, 0.1), (3.0, 0.0), (3.5, 0.05)]
"""Steps of gain/(k+1)^decay, at and around the best that is known."""
REPEATS = 7


def disropt(data, best, settings):
    python = ENVIRONMENT / "bin" / "python"
    if not list(ENVIRONMENT.glob("lib/*/site-packages/disropt")):
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "disropt==0.1.9", "mpi4py"], check=True)
    units = [(*u["cost"]["quadratic"], *u["cost"]["linear"], *u["bounds"].values()) for u in data["agents"].values()]
    case = {"units": units, "demand": data["constraints"]["demand"]["equal"], "rounds": 200, "settings": settings}
    command = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "mpi_yield_when_idle", "1"]
    command += ["--mca", "btl", "self,vader", "-n", str(len(units)), python, HERE / "disropt_units.py"]
    began = time.perf_counter()
    case["best"] = [output for (output,) in best.values()]
    output = subprocess.run([*command, json.dumps(case)], check=True, stdout=subprocess.PIPE).stdout
    attempts = json.loads(output.splitlines()[-1])
    return attempts, time.perf_counter() - began - sum(attempt["total"] for attempt in attempts)


def measure():
    if not shutil.which("mpirun"):
        yield "DISROPT needs mpirun, from Debian's openmpi-bin", False
        return
    data, best, _ = dispatch_case("case30")
    reached = [attempt for attempt in disropt(data, best, SETTINGS)[0] if "rounds" in attempt]
    tuned = min(reached, key=lambda attempt: attempt["rounds"])
    theirs, ours = [], []
    for _ in range(REPEATS):  # in turns, so that a busy spell hits both
        theirs.append(disropt(data, best, [(tuned["gain"], tuned["decay"])]))
        ours.append(timed("run", saved(data), "--broker", "mosquitto"))
    their_seconds, our_seconds = [one[0]["seconds"] for one, _ in theirs], [result["seconds"] for result, _ in ours]
    step = f"step {tuned['gain']}/(k+1)^{tuned['decay']}, {tuned['rounds']} rounds"
    yield f"DISROPT, {step}: {spread(their_seconds, ' s')}; start-up {spread([s for _, s in theirs], ' s')}", None
    rounds, starts = [result["rounds"] for result, _ in ours], [wall - result["seconds"] for result, wall in ours]
    yield f"coalloc, {spread(rounds)} rounds: {spread(our_seconds, ' s')}; start-up {spread(starts, ' s')}", None
    error, ratio = max(distance(result["x"], best) for result, _ in ours), median(their_seconds) / median(our_seconds)
    yield f"{ratio:.1f} times as fast, with an error of at most {error:.1e}; at least 8", ratio >= 8 and error <= 1e-6
