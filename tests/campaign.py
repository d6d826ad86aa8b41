"""Random teams under random fault schedules, in the simulator. Replay one with `python tests/campaign.py SEED`."""

import sys
import warnings
from dataclasses import dataclass

import numpy as np

import coalloc
from problems import awkward_team, distance, oracle


@dataclass
class Trial:
    seed: int
    law: str
    pacing: str
    heals: bool
    result: coalloc.Result
    error: float

    @property
    def failure(self):
        if self.result.status == "converged" and self.error > 1:
            return f"seed {self.seed} said converged, {self.error:.3g} times further off than allowed"
        if self.heals and self.result.status != "converged":
            return f"seed {self.seed} healed, but ended {self.result.status}: {self.result.reason}"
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


def trial(seed):
    rng = np.random.default_rng([seed, 1])
    law = "saddle" if rng.random() < 0.15 else "admm"
    pacing, heals = "sync" if rng.random() < 0.25 else "async", rng.random() < 0.7
    data = awkward_team(seed, linear=law == "admm", spread=1.0 if law == "admm" else 0.3)
    data["faults"] = random_faults(rng, data, heals)
    result = coalloc.simulate(data, law=law, pacing=pacing, seed=seed, timeout=None if heals else 30)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY calls 1e-9 inaccurate when 1e-11 was asked for
        best, cost, _ = oracle(data)
    # Exponential cones leave CVXPY's own x less exact than 1e-5.
    curved = any(human["response"]["model"] == "softplus" for human in data.get("humans", {}).values())
    errors = (distance(result.x, best) / (2e-4 if curved else 1e-5), abs(result.cost - cost) / (2e-6 * (abs(cost) + 1)))
    return Trial(seed, law, pacing, all("until" in fault for fault in data["faults"]), result, max(errors))


if __name__ == "__main__":
    replayed = trial(int(sys.argv[1]))
    print(replayed.result.status, replayed.result.reason or "", replayed.failure or "(as promised)")
