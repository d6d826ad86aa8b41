"""A dispatch and a fleet of cars against DISROPT 0.1.9, which is GPL and lives in an environment of its own."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.common import release, saved, spread, timed
from families import charging
from problems import dispatch_case, distance, oracle
from support import DATA, require

HERE = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("COALLOC_DISROPT") or HERE / ".disropt")
UNIT_SETTINGS = [(4.25, 0.1), (4.0, 0.1), (4.5, 0.1), (3.0, 0.0), (3.5, 0.05)]
"""Steps of gain/(k+1)^decay, at and around the best that is known for case30."""
CAR_SETTINGS = [(1.5, 300, 1.0), (1.5, 10, 0.6)]
"""The penalty M, then the step's gain and decay: the best two of ten for this fleet. M = 1 leaves rows broken."""
REPEATS = 5


def disropt(script, processes, case):
    """Each setting's outcome, and the seconds of start-up."""
    require(shutil.which("mpirun"), "DISROPT needs mpirun, from Debian's openmpi-bin")
    python = ENVIRONMENT / "bin" / "python"
    if not list(ENVIRONMENT.glob("lib/*/site-packages/disropt")):
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "disropt==0.1.9", "mpi4py"], check=True)
    command = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "mpi_yield_when_idle", "1"]
    command += ["--mca", "btl", "self,vader", "-n", str(processes), python, HERE / script]
    began = time.perf_counter()
    output = subprocess.run([*command, json.dumps(case)], check=True, stdout=subprocess.PIPE).stdout
    attempts = json.loads(output.splitlines()[-1])
    return attempts, time.perf_counter() - began - sum(attempt["total"] for attempt in attempts)


def _dispatch_case():
    """case30; or, without the public data, six made-up units of about its sizes."""
    if (DATA / "dispatch").exists():
        return dispatch_case("case30")[:2]
    units = zip(np.linspace(0.015, 0.06, 6), (2, 3, 1.8, 3.2, 2.5, 1.2), (80, 60, 50, 40, 40, 50), strict=True)
    agents = {
        f"g{number}": {
            "cost": {"quadratic": [float(c2)], "linear": [c1]},
            "bounds": {"min": 0, "max": most},
            "contributes": {"demand": [1]},
        }
        for number, (c2, c1, most) in enumerate(units)
    }
    data = {"version": 1, "name": "six-units", "constraints": {"demand": {"equal": 190}}, "agents": agents}
    data["graph"] = {"kind": "ring"}
    return data, {name: list(x) for name, x in oracle(data)[0].items()}


def units():
    data, best = _dispatch_case()
    case = {"demand": data["constraints"]["demand"]["equal"], "rounds": 200, "best": [x for (x,) in best.values()]}
    case["units"] = [
        (*unit["cost"]["quadratic"], *unit["cost"]["linear"], *unit["bounds"].values())
        for unit in data["agents"].values()
    ]

    def theirs_with(settings):
        return disropt("disropt_units.py", len(best), case | {"settings": settings})

    command = ("run", saved(data), "--broker", "mosquitto")
    reached = [attempt for attempt in theirs_with(UNIT_SETTINGS)[0] if "rounds" in attempt]
    tuned = min(reached, key=lambda attempt: attempt["rounds"])
    theirs, ours, released = [], [], []
    for _ in range(REPEATS):  # in turns, so that a busy spell hits all
        theirs.append(theirs_with([(tuned["gain"], tuned["decay"])]))
        for _ in range(2):
            ours.append(timed(*command))
            released.append(timed(*command, env=release())[0]["seconds"])
    their_seconds, our_seconds = [one[0]["seconds"] for one, _ in theirs], [result["seconds"] for result, _ in ours]
    step = f"{data['name']}, step {tuned['gain']}/(k+1)^{tuned['decay']}, {tuned['rounds']} rounds"
    yield f"DISROPT on {step}: {spread(their_seconds, ' s')}; start-up {spread([s for _, s in theirs], ' s')}", None
    rounds, starts = [result["rounds"] for result, _ in ours], [wall - result["seconds"] for result, wall in ours]
    yield f"coalloc, {spread(rounds)} rounds: {spread(our_seconds, ' s')}; start-up {spread(starts, ' s')}", None
    error, ratio = max(distance(result["x"], best) for result, _ in ours), median(their_seconds) / median(our_seconds)
    yield f"{ratio:.1f} times as fast, with an error of at most {error:.1e}; at least 25", ratio >= 25 and error <= 1e-6
    ratio = median(our_seconds) / median(released)
    yield f"the release: {spread(released, ' s')}; today's takes {ratio:.2f} times that; at most 1.2", ratio <= 1.2


def fleet_for_disropt(data, best):
    def car(agent):
        gain, held = -agent["constraints"]["charge"]["terms"]["power@t"], agent["before"]["energy"]
        most, wanted = agent["bounds"]["max"], agent["constraints"]["full"]["at_least"]
        energies = {"least": (wanted - held) / gain, "most": (most["energy"] - held) / gain}
        return {"price": agent["cost"]["linear"]["power"], "rate": most["power"], **energies}

    cars, feeder = [car(agent) for agent in data["agents"].values()], data["constraints"]["feeder"]["at_most"]
    return {"cars": cars, "feeder": feeder, "best": best, "rounds": 1000, "settings": CAR_SETTINGS}


def cars():
    fleet = charging(seed=0, cars=10, steps=24)
    best, command = fleet.optimum(), ("run", saved(fleet.data), "--broker", "mosquitto")
    ours = [timed(*command)[0] for _ in range(2)]
    attempts, _ = disropt("disropt_cars.py", 10, fleet_for_disropt(fleet.data, best))
    ours += [timed(*command)[0] for _ in range(3)]
    for one in attempts:
        setting = "M = {}, step {}/(k+1)^{}".format(*one["setting"])
        yield f"DISROPT, {setting}: {one['total']:.1f} s, off by {one['last']:.1e}, at best {one['least']:.1e}", None
    seconds, quickest = [result["seconds"] for result in ours], min(one["total"] for one in attempts)
    error = max(abs(result["cost"] / best - 1) for result in ours)
    yield f"coalloc, {spread([result['rounds'] for result in ours])} rounds: {spread(seconds, ' s')}", None
    share = median(seconds) / quickest
    yield f"{share:.1%} of DISROPT's time, off by at most {error:.1e}; at most 20%", share <= 0.2 and error <= 1e-6
