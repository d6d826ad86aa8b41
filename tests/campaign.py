"""Random teams under random faults and changes, in the simulator. Replay one with `python tests/campaign.py SEED`."""

import copy
import sys
import warnings
from dataclasses import dataclass

import numpy as np

import coalloc
from coalloc.model.problem.coupled import Problem
from families import assignment, charging, limited_team
from owners import made_private
from problems import awkward_team, distance, oracle
from simulated import change, simulator

KINDS = {"plain": 0.4, "changing": 0.25, "limited": 0.2, "charging": 0.1, "whole": 0.05}


@dataclass
class Trial:
    seed: int
    kind: str
    heals: bool
    status: str
    reason: str | None
    error: float
    """In times what is allowed."""

    @property
    def failure(self):
        claimed = self.status in ("converged", "feasible")
        if claimed and not self.error <= 1:
            return f"seed {self.seed} ({self.kind}) said {self.status}, {self.error:.3g} times further off than allowed"
        if self.heals and not claimed:
            return f"seed {self.seed} ({self.kind}) healed, but ended {self.status}: {self.reason}"
        return None


def random_faults(rng, data, heals):
    edges, nodes = data["graph"]["edges"], [*data["agents"], *data.get("humans", {})]
    effects = [
        lambda: {"delay": f"{rng.uniform(0, 20):.1f}ms", "jitter": f"{rng.uniform(0, 10):.1f}ms"},
        lambda: {"loss": rng.uniform(0, 0.5)},
        lambda: {"burst": {"enter": 0.05, "leave": 0.3}},
        lambda: {"duplicate": 0.3, "reorder": 0.3},
        lambda: {"rate": "200/s"},
        lambda: {"cut": True, "one_way": bool(rng.random() < 0.5)},
        lambda: {"cut": True},
    ]
    faults = []
    for _ in range(rng.integers(1, 5)):
        kind = rng.random()
        if kind < 0.6:
            fault = {"link": [str(name) for name in rng.permutation(edges[rng.integers(len(edges))])]}
            fault |= effects[rng.integers(len(effects))]()
        elif kind < 0.75:
            fault = {"partition": [str(name) for name in rng.choice(nodes, rng.integers(1, len(nodes)), replace=False)]}
        else:
            fault = {
                "node": str(rng.choice(nodes)),
                **[{"crash": True}, {"pause": True}, {"slow": "10ms"}][rng.integers(3)],
            }
        # Most start while the team is still solving, and most last long enough for links to be declared dead.
        at = rng.uniform(0, 0.1) if rng.random() < 0.7 else rng.uniform(0, 4)
        fault["at"] = f"{at:.3f}s"
        if heals or rng.random() < 0.4:
            fault["until"] = f"{at + rng.uniform(0.05, 6):.3f}s"
        faults.append(fault)
    return faults


def random_changes(rng, data, kind):
    """(time, what to do to the team) pairs. `data` becomes the problem that they leave, which stays feasible."""
    agents, changes = list(data["agents"]), []
    for node in rng.choice([*agents, *data.get("humans", {})], rng.integers(0, 3)).tolist():
        changes.append(lambda team, node=node: team.restart(node))
    if kind == "changing":
        name, row = str(rng.choice(agents)), next(iter(data["constraints"]))
        cost = {
            key: (rng.uniform(0.3, 3) * np.array(terms)).tolist() for key, terms in data["agents"][name]["cost"].items()
        }
        data["agents"][name]["cost"] = cost
        changes.append(lambda team: team.update(name, {"cost": cost}))
        if rng.random() < 0.6:
            data["agents"]["late"] = late = {
                "cost": {"quadratic": [rng.uniform(0.5, 2)], "linear": [rng.uniform(-3, 1)]},
                "bounds": {"min": 0, "max": 5},
                "contributes": {row: [1.0]},
            }
            links = [str(peer) for peer in rng.choice(agents, rng.integers(1, 3), replace=False)]
            data["graph"]["edges"] += [["late", peer] for peer in links]
            changes.append(lambda team: team.join("late", late, links))
        ((sense, limit),) = data["constraints"][row].items()
        if sense != "equal" and rng.random() < 0.5:
            data["constraints"][row] = {sense: (eased := limit + (0.5 if sense == "at_most" else -0.5))}
            changes.append(lambda team: change(team, "set", limits={row: eased}))
    return sorted(((rng.uniform(0, 7), act) for act in changes), key=lambda pair: pair[0])


def continuous_error(x, cost, data):
    best, least, _ = oracle(data)
    # Exponential cones leave CVXPY's own x less exact than 1e-5.
    curved = any(human["response"]["model"] == "softplus" for human in data.get("humans", {}).values())
    return max(distance(x, best) / (2e-4 if curved else 1e-5), abs(cost - least) / (2e-6 * (abs(least) + 1)))


def whole_error(result, least):
    """Of one task for each robot."""
    x, slack = np.array(list(result.x.values())), 1e-9 * abs(least)
    sound = set(x.flat) == {0, 1} and (x.sum(axis=0) == 1).all() and (x.sum(axis=1) <= 1).all()
    optimal = result.status != "converged" or result.cost <= least * (1 + 1e-6)
    return 0.0 if sound and optimal and result.bound <= least + slack else np.inf


def trial(seed):
    rng = np.random.default_rng([seed, 1])
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    law = "saddle" if kind == "plain" and rng.random() < 0.15 else "admm"
    pacing, heals = "sync" if rng.random() < 0.25 else "async", rng.random() < 0.7
    case = {
        "limited": lambda: limited_team(seed),
        "charging": lambda: charging(seed, cars=3, steps=4),
        "whole": lambda: assignment(seed, size=3, integer=True),
    }.get(kind, lambda: None)()
    data = case.data if case else awkward_team(seed, linear=law == "admm", spread=1.0 if law == "admm" else 0.3)
    scenario, own = coalloc.load(data), {}
    faults, start = random_faults(rng, scenario.data, heals), copy.deepcopy(data)
    if kind != "whole" and law == "admm" and rng.random() < 0.25:
        start, own = made_private(start, [name for name in data["agents"] if rng.random() < 0.7] or None)
    team = simulator(start | {"faults": faults}, own=own, law=law, pacing=pacing, seed=seed)
    for when, act in random_changes(rng, data, kind):
        while team.now < when:
            team.tick()
            team.advance(when)
        act(team)
    result = team.run(team.observer.default_timeout() if heals else 30)
    error = np.inf
    if result.status in ("converged", "feasible"):
        # What the stations are told is held to the answer, since a private node's x reaches nobody else.
        x = {name: team.runner(name).allocation().get("x") for name in data["agents"]}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # CVXPY calls 1e-9 inaccurate when 1e-11 was asked for
            error = _error(kind, case, data, x, result, private=bool(own))
    return Trial(seed, kind, all("until" in fault for fault in faults), result.status, result.reason, error)


def _error(kind, case, data, x, result, *, private):
    if kind == "whole":
        return whole_error(result, case.optimum())
    problem = Problem(coalloc.load(data))
    point = problem.at(problem.assemble(x))
    cost = point.cost if private else result.cost
    if case is None:
        return continuous_error(x, cost, data)
    broken = problem.violations(point.all_excess).max()
    return max(abs(cost - (least := case.optimum())) / (2e-6 * (abs(least) + 1)), broken / 2e-5)


if __name__ == "__main__":
    replayed = trial(int(sys.argv[1]))
    print(replayed.kind, replayed.status, replayed.reason or "", replayed.failure or "(as promised)")
