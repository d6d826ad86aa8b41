"""Synthetic scenarios over many steps, whose size lies in their nodes and their rows and not in the team."""

import numpy as np


def _day(steps):
    """The hour of each step, and a step's length in hours."""
    return 24 * (np.arange(steps) + 0.5) / steps, 24 / steps


def _battery(steps, capacity=10.0):
    _, hours = _day(steps)
    flow = {"energy@t": 1, "energy@t-1": -1, "charge@t": -0.95 * hours, "discharge@t": hours / 0.95}
    return {
        "parts": {"charge": steps, "discharge": steps, "energy": steps},
        "before": {"energy": capacity / 2},
        "bounds": {"min": 0, "max": {"charge": 3, "discharge": 3, "energy": capacity}},
        "cost": {
            "linear": {"discharge": 0.02 * hours},
            "quadratic": {"charge": 0.01 * hours, "discharge": 0.01 * hours},
        },
        "contributes": {"balance": {"discharge@t": 1, "charge@t": -1}},
        "constraints": {
            "flow": {"terms": flow, "equal": 0},
            "kept": {"terms": {f"energy@{steps - 1}": 1}, "at_least": capacity / 2},
        },
    }


def _supplied(name, steps, devices):
    """The devices and a grid connection share one balance for each step."""
    hour, hours = _day(steps)
    load = 1.2 + np.exp(-((hour - 19) ** 2) / 4) * 2.5 - 2 * np.exp(-((hour - 12) ** 2) / 6)
    tariff = 0.2 + 0.15 * np.exp(-((hour - 18) ** 2) / 8) - 0.08 * np.exp(-((hour - 3) ** 2) / 8)
    grid = {
        "parts": {"power": steps},
        "bounds": {"min": -4, "max": 9},
        "cost": {"linear": {"power": (tariff * hours).tolist()}, "quadratic": 0.01 * hours},
        "contributes": {"balance": {"power@t": 1}},
    }
    constraints = {"balance": {"equal": load.tolist()}}
    agents = {"grid": grid, **devices}
    return {"version": 1, "name": name, "constraints": constraints, "agents": agents, "graph": {"kind": "ring"}}


def battery(steps):
    return _supplied("battery", steps, {"battery": _battery(steps)})


def home(steps):
    """A grid connection, a battery, a car that is away by day, and a heat pump."""
    hour, hours = _day(steps)
    car = {
        "parts": {"power": steps},
        "bounds": {"min": 0, "max": {"power": np.where((hour < 7) | (hour > 18), 7.0, 0.0).tolist()}},
        "cost": {"quadratic": 0.002 * hours},
        "contributes": {"balance": {"power@t": -1}},
        "constraints": {"charged": {"terms": {"power": hours}, "at_least": 20}},
    }
    warming = {"room@t": 1, "room@t-1": 0.1 * hours - 1, "power@t": -0.9 * hours}
    outside = 6 - 4 * np.cos(2 * np.pi * (hour - 3) / 24)
    heat_pump = {
        "parts": {"power": steps, "room": steps},
        "before": {"room": 20},
        "bounds": {"min": {"power": 0, "room": 19}, "max": {"power": 3, "room": 23}},
        "cost": {"quadratic": {"room": 0.02 * hours}, "linear": {"room": -2 * 21 * 0.02 * hours}},
        "contributes": {"balance": {"power@t": -1}},
        "constraints": {"warming": {"terms": warming, "equal": (0.1 * hours * outside).tolist()}},
    }
    return _supplied("home", steps, {"battery": _battery(steps), "car": car, "heat-pump": heat_pump})


def car_park(steps, cars=30, seed=0):
    """Cars that want to charge early, under eight overlapping limits: the site's, three phases' and four panels'."""
    rng, (hour, hours) = np.random.default_rng(seed), _day(steps)
    limits = {"site": 2.2, **{f"phase{k}": 0.8 for k in range(3)}, **{f"panel{k}": 0.65 for k in range(4)}}
    agents = {}
    for car in range(cars):
        arrives = rng.uniform(0, 12)
        present = (hour > arrives) & (hour < arrives + rng.uniform(6, 12))
        rows = ("site", f"phase{car % 3}", f"panel{car % 4}")
        agents[f"car{car}"] = {
            "parts": {"power": steps},
            "bounds": {"min": 0, "max": {"power": (7.0 * present).tolist()}},
            "cost": {"linear": {"power": ((hour / 24 - 1) * hours).tolist()}, "quadratic": 1e-3 * hours},
            "contributes": {row: {"power@t": 1} for row in rows},
            "constraints": {"wanted": {"terms": {"power": hours}, "at_most": rng.uniform(15, 40)}},
        }
    constraints = {row: {"at_most": [each * cars] * steps} for row, each in limits.items()}
    return {
        "version": 1,
        "name": "car-park",
        "constraints": constraints,
        "agents": agents,
        "graph": {"kind": "small-world"},
    }
