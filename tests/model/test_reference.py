import json
from pathlib import Path

import numpy as np
import pytest

import coalloc
from coalloc.model.central.checkup import checkup
from coalloc.model.central.target import Target
from coalloc.model.problem.coupled import Problem
from live import cli_json
from problems import DISPATCH_CASES, awkward_team, dispatch_case, distance, oracle, restated, small_cell

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.mark.parametrize("case", DISPATCH_CASES)
def test_published_optima(case):
    data, outputs, cost = dispatch_case(case)
    result = coalloc.solve(data)
    assert result.status == "converged"
    assert distance(result.x, outputs) < 1e-8
    assert result.cost == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_cvxpy_agrees_in_any_units(seed):
    data, money = awkward_team(seed), 10.0 ** (seed % 9 - 4)
    x, cost, _ = oracle(data)
    result = coalloc.solve(restated(data, money, {"row0": 10.0 ** (seed % 7 - 3)}))
    assert (result.status, result.convex) == ("converged", True)
    assert result.cost == pytest.approx(money * cost, rel=1e-7)
    assert distance(result.x, x) < 1e-4


@pytest.mark.parametrize(
    ("sense", "limit", "tighter"), [("at_least", 12, 1), ("equal", 12, 1), ("equal", 4.5, 1), ("at_most", 5, -1)]
)
def test_a_price_is_the_cost_of_one_more_unit(sense, limit, tighter):
    def solved(value):
        return coalloc.solve(small_cell(constraints={"hours": {"at_most": 40}, "demand": {sense: value}}))

    slope = (solved(limit + 1e-4 * tighter).cost - solved(limit - 1e-4 * tighter).cost) / 2e-4
    assert abs(slope) > 0.1
    assert solved(limit).prices["demand"] == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("command", ["solve", "run", "simulate"])
def test_an_impossible_problem_names_its_rows(command):
    data = small_cell(constraints={"hours": {"at_most": 10}, "idle": {"at_most": 1}, "demand": {"at_least": 12}})
    Path("team.json").write_text(json.dumps(data))
    result = cli_json(command, "team.json", expect=3)
    assert result["status"] == "infeasible"
    assert "'hours', 'demand'" in result["reason"] and "idle" not in result["reason"]


@pytest.mark.parametrize("model", ["affine", "softplus"])
def test_one_impossible_row_and_an_unbounded_cost(model):
    data = small_cell(constraints={"hours": {"at_most": 1}, "demand": {"at_least": 0}})
    data["humans"]["inspector"]["response"]["model"] = model
    result = coalloc.solve(data)
    assert result.status == "infeasible" and "'hours'" in result.reason and "demand" not in result.reason

    data["constraints"]["hours"] = {"at_least": 1}
    data["agents"]["press"]["cost"] = {"linear": [-1]}
    del data["humans"]["inspector"]["response"]["weights"]["press"]
    result = coalloc.solve(data)
    assert result.status == "diverged" and "unbounded" in result.reason and "press" in result.reason


def test_check_reports_convexity_and_slater():
    found = checkup(coalloc.load(small_cell()))
    assert (found.connected, found.feasible, found.slater, found.convex) == (True, True, True, True)

    curved = small_cell()
    curved["humans"]["inspector"]["response"]["model"] = "softplus"
    assert "'demand'" in checkup(coalloc.load(curved)).doubts[0]
    assert coalloc.solve(curved).convex is False

    tight = coalloc.load("dispatch").data | {"constraints": {"demand": {"at_least": 1200}}}
    found = checkup(coalloc.load(tight))
    assert (found.feasible, found.slater) == (True, False)


def test_check_shortens_only_the_names_of_a_series():
    rows = {"power@north": 4, "power@south": 5, "line@7": 6, "feeder": [1, 2]}
    scenario = coalloc.build(constraints={row: {"at_most": limit} for row, limit in rows.items()}, agents={"a": {}})
    assert dict(checkup(scenario).lines())["guarded"] == ", ".join(rows)


@pytest.mark.parametrize("seed", range(20))
def test_the_optimality_check_rejects_points_that_are_slightly_off(seed):
    target = Target(Problem(coalloc.load(awkward_team(seed, linear=False))))
    best, lam = target.reference.point, target.reference.lam
    assert target.residual(best, lam) < 1e-9
    for part in range(len(best.x)):
        x = best.x.copy()
        x[part] += 1e-3 * max(np.abs(x).max(), 1)
        assert target.residual(target.problem.at(x), lam) > 1e-6


def test_a_trap_at_the_start_is_not_called_infeasible():
    """At first the human's work falls faster than the agent's rises, so a local search cannot leave x = 0."""
    agent = {"cost": {"quadratic": [1]}, "bounds": {"min": 0, "max": 100}, "contributes": {"demand": [1]}}
    human = {
        "contributes": {"demand": [1]},
        "response": {"model": "softplus", "offset": [30], "weights": {"a": [[-5]]}},
    }
    scenario = coalloc.build(constraints={"demand": {"at_least": 60}}, agents={"a": agent}, humans={"h": human})
    assert coalloc.solve(scenario).x["a"] == pytest.approx([60])
