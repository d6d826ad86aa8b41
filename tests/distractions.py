"""Scenarios with one number that cannot matter, so that the answer is the same whatever that number is."""

import numpy as np


def _scenario(constraints, agents):
    return {"version": 1, "constraints": constraints, "agents": agents, "graph": {"kind": "ring"}}


def _units(steps=4):
    demand = {"demand": {"equal": (60 + 25 * np.sin(np.arange(steps))).tolist()}}
    units = {
        f"unit{index}": {
            "parts": {"output": steps},
            "bounds": {"min": 0, "max": 40},
            "cost": {"linear": 10 + 4 * index, "quadratic": 0.1 * (index % 2)},
            "contributes": {"demand": {"output@t": 1}},
        }
        for index in range(3)
    }
    return demand, units


def tied_cars(weight, cars=5, steps=6):
    """All gain alike from charging early, and a quadratic `weight` breaks their ties."""
    agents = {
        f"car{car}": {
            "parts": {"power": steps},
            "bounds": {"min": 0, "max": 11},
            "cost": {"linear": np.linspace(-1, -0.2, steps).tolist(), "quadratic": weight},
            "contributes": {"feeder": {"power@t": 1}},
            "constraints": {"full": {"terms": {"power": 1}, "at_most": 10 + 6 * car}},
        }
        for car in range(cars)
    }
    return _scenario({"feeder": {"at_most": [22] * steps}}, agents)


def free_stores(weight, kind="quadratic"):
    """Four stores cost nothing but for a tie-break, and they outnumber the units that set the price."""
    constraints, agents = _units()
    for index in range(4):
        agents[f"store{index}"] = {
            "parts": {"flow": 4, "level": 4},
            "before": {"level": 2},
            "bounds": {"min": {"flow": -3, "level": 0}, "max": {"flow": 3, "level": 4 + index}},
            "cost": {kind: weight},
            "contributes": {"demand": {"flow@t": 1}},
            "constraints": {"kept": {"terms": {"level@t": 1, "level@t-1": -1, "flow@t": 1}, "equal": 0}},
        }
    return _scenario(constraints, agents)


def dear_shedding(price):
    """Every unit may shed load at a price that is never worth paying."""
    constraints, agents = _units()
    for unit in agents.values():
        unit["parts"]["shed"] = 4
        unit["bounds"]["max"] = {"output": 40}
        unit["cost"] = {"linear": {"output": unit["cost"]["linear"], "shed": price}, "quadratic": {"output": 0.05}}
        unit["contributes"]["demand"]["shed@t"] = 1
    return _scenario(constraints, agents)


def dear_ramps(price):
    """Every unit may break its ramp limit at a price that is never worth paying."""
    constraints, agents = _units()
    for unit in agents.values():
        unit["parts"] |= {"over": 4, "under": 4}
        unit["bounds"]["max"] = {"output": 40}
        linear = {"output": unit["cost"]["linear"], "over": price, "under": price}
        unit["cost"] = {"linear": linear, "quadratic": {"output": 0.05}}
        terms = {"output@t": 1, "output@t-1": -1, "over@t": -1, "under@t": 1}
        unit["constraints"] = {"ramp": {"terms": terms, "at_least": -9, "at_most": 9}}
    return _scenario(constraints, agents)


def cannot(price, share=0.6, size=6):
    """An assignment in which most pairs have a `price` that means "cannot"."""
    rng = np.random.default_rng(0)
    barred = (rng.random((size, size)) < share) & ~np.eye(size, dtype=bool)
    costs = np.where(barred, price, rng.uniform(1, 9, (size, size)))
    agents = {
        f"worker{index}": {
            "parts": {"task": size},
            "bounds": {"min": 0, "max": 1},
            "cost": {"linear": own.tolist()},
            "contributes": {"done": {"task@t": 1}},
            "constraints": {"one": {"terms": {"task": 1}, "at_most": 1.5}},
        }
        for index, own in enumerate(costs)
    }
    return _scenario({"done": {"equal": [1] * size}}, agents)


def bystander(coefficient):
    """The last unit adds only this much to the demand for each unit of its output, so its help is the dearest."""
    agents = {
        f"unit{index}": {
            "bounds": {"min": 0, "max": 10},
            "cost": {"quadratic": 0.5 + 0.2 * index},
            "contributes": {"demand": [weight]},
        }
        for index, weight in enumerate([1, 1, 1, 1, 1, coefficient])
    }
    return _scenario({"demand": {"at_least": 15}}, agents)


def two_units(ratio):
    """Each server counts its load twice: in gigabytes, and in a unit that is `ratio` times smaller."""
    agents = {
        f"server{index}": {
            "parts": ["bytes", "gb"],
            "bounds": {"min": [0, 0.5], "max": [8 * ratio, None]},
            "cost": {"quadratic": {"gb": 1 + index}},
            "contributes": {"stored": {"gb": 1}, "sent": {"bytes": 3 - index}},
            "constraints": {"same": {"terms": {"bytes": 1, "gb": -ratio}, "equal": 0}},
        }
        for index in range(3)
    }
    del agents["server2"]["contributes"]["sent"]
    return _scenario({"stored": {"at_least": 9}, "sent": {"at_most": 17 * ratio}}, agents)
