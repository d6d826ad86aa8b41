"""A node's step in whole numbers, held to trying every choice."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from coalloc_core.laws.local_model import Pull
from coalloc_core.laws.whole_step import WholeStep
from simulated import simulator

PARTS = ["a", "b", "c", "d"]
IDLE = {"cost": {"quadratic": 1}, "contributes": dict.fromkeys(["p", "q", "r"], 1)}


def step_of(agent):
    rows = {"p": {"at_most": 3}, "q": {"equal": 2}, "r": {"at_most": 2, "penalty": 1.5}}
    agents = {"one": agent, "idle": IDLE}
    team = simulator({"version": 1, "constraints": rows, "agents": agents, "graph": {"kind": "path"}})
    team.run(0.05)
    return WholeStep(team.runners[0].node.setting)


def penalties(use, pull):
    """Each row's ∫Π(m + ρ·u) du, for the three kinds of row that `step_of` has."""
    p, q, r = pull.price + pull.rho * use * [1, -1, 1]  # an equality counts what is supplied
    return np.array([max(p, 0) ** 2, q**2, max(r, 0) ** 2 - max(r - 1.5, 0) ** 2]) @ (0.5 / pull.rho)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("most", "fraction", "joint", "method"),
    [
        (1, False, False, "_by_diagram"),
        (3, False, True, "_by_diagram"),
        (1, True, False, "_by_highs"),
        (1, True, True, "_by_branching"),
        (3, True, False, "_by_branching"),
    ],
)
def test_the_step_is_the_best_choice_within_the_bounds_that_it_is_given(
    most, fraction, joint, method, seed, monkeypatch
):
    """The last part may be a `fraction`, and with `joint` rows each part has a term in every shared row."""
    rng = np.random.default_rng(seed)
    slope, bend, weight = rng.normal(size=4), rng.uniform(0, 0.5, 4) * [1, 1, 1, joint], rng.uniform(0.5, 2, 4)
    terms = rng.uniform(0.5, 2, (3, 4)) * (joint or np.eye(3, 4))
    floor, ceiling = np.array([0.3, 0.7]) * most * weight.sum()
    step = step_of(
        {
            "parts": PARTS,
            "integer": PARTS[: 4 - fraction],
            "bounds": {"min": 0, "max": most},
            "cost": {"linear": slope.tolist(), "quadratic": bend.tolist()},
            "contributes": dict(zip("pqr", terms.tolist(), strict=True)),
            "constraints": {"own": {"terms": weight.tolist(), "at_least": float(floor), "at_most": float(ceiling)}},
        }
    )
    for other in {"_by_diagram", "_by_highs", "_by_branching"} - {method}:
        monkeypatch.delattr(WholeStep, other)

    def cost(x):
        return slope @ x + bend @ np.square(x) + penalties(terms @ x, pull)

    def least_with(first):
        low, high = (np.array([floor, ceiling]) - weight[:3] @ first) / weight[3]
        low, high = max(low, 0), min(high, most)
        last = range(int(np.ceil(low)), int(np.floor(high)) + 1)
        if fraction and low <= high:
            last = [low, high, minimize_scalar(lambda d: cost([*first, d]), bounds=(low, high)).x]
        return min((cost([*first, d]) for d in last), default=np.inf)

    for pinned in (None, 0, 1):
        pull = Pull(rng.normal(size=3) - 1, rng.uniform(0.2, 2, 3), np.zeros(4), np.zeros(4))
        lower, upper = np.zeros(4), np.full(4, float(most))
        if pinned is not None:
            lower[0] = upper[0] = pinned
        choices = itertools.product(*(range(int(lower[part]), int(upper[part]) + 1) for part in range(3)))
        x = step.solve(np.full(4, 0.4), pull, lower, upper).x
        assert (lower <= x).all() and (x <= upper).all() and floor - 1e-7 <= weight @ x <= ceiling + 1e-7
        assert not (x[: 4 - fraction] % 1).any()
        assert cost(x) == pytest.approx(min(map(least_with, choices)), abs=1e-4)


def test_a_whole_number_in_the_billions_is_exact():
    step = step_of({"integer": True, "bounds": {"min": 0, "max": 1e10}, "cost": {"linear": 1}, "contributes": {"q": 1}})
    pull = Pull(np.array([0, 1 + 1234567890.7e-3, 0]), np.full(3, 1e-3), np.zeros(1), np.zeros(1))
    assert step.solve(np.array([1234567000.0]), pull, np.zeros(1), np.array([1e10])).x.tolist() == [1234567891]


@pytest.mark.parametrize("fraction", [False, True])
def test_bounds_that_break_a_private_row_are_kept_and_the_breach_is_reported(fraction):
    agent = {"parts": ["a", "b"], "integer": ["a"] if fraction else True, "bounds": {"min": 0, "max": 1}}
    step = step_of(agent | {"contributes": {"q": {"a": 1}}, "constraints": {"own": {"terms": [1, 1], "at_least": 1.5}}})
    found = step.solve(np.ones(2), Pull(np.zeros(3), np.ones(3), np.zeros(2), np.zeros(2)), np.zeros(2), np.r_[0, 1.0])
    assert found.x.tolist() == [0, 1] and found.residual > 0.1


def test_a_node_imports_highs_only_for_a_step_that_needs_it():
    script = "import sys, coalloc_agents.process, coalloc_core.laws.whole; sys.exit('highspy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
