import json
from pathlib import Path

import numpy as np
import pytest

import coalloc
from coalloc.importers.random_teams import random_team
from live import cli
from problems import DISPATCH_CASES, awkward_team, dispatch_case, distance, oracle, restated, small_cell

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def assert_optimal(result, data):
    assert result.status == "converged", result.reason
    assert distance(result.x, oracle(data)[0]) < 1e-5


@pytest.mark.parametrize("case", DISPATCH_CASES)
def test_dispatch_cases_reach_their_published_optimum(case):
    data, outputs, cost = dispatch_case(case)
    result = coalloc.simulate(data)
    assert result.status == "converged"
    assert distance(result.x, outputs) < 1e-5
    assert result.cost == pytest.approx(cost, rel=1e-6)


def test_admm_in_lockstep_takes_a_median_of_at_most_200_rounds():
    rounds = []
    for seed in range(9):
        result = coalloc.simulate(data := random_team(seed=seed), pacing="sync")
        assert_optimal(result, data)
        rounds.append(result.rounds)
    assert np.median(rounds) <= 200


@pytest.mark.parametrize("data", [random_team(seed=3), awkward_team(4), awkward_team(7)], ids=range(3))
def test_units_do_not_change_the_rounds(data):
    first, *_, last = data["constraints"]
    units = [(1, {}), (1e-4, {}), (1e4, {}), (1, {first: 1e4}), (1, {last: 1e-4})]
    results = [coalloc.simulate(restated(data, *change), pacing="sync") for change in units]
    assert {result.status for result in results} == {"converged"}
    assert max(result.rounds for result in results) < 2 * min(result.rounds for result in results)


@pytest.mark.parametrize(
    ("graph", "money", "pacing"),
    [("ring", 1e-3, "sync"), ("star", 1e3, "async"), ("path", 1e1, "sync"), ("random", 1e-1, "async")],
)
def test_saddle_matches_cvxpy(graph, money, pacing):
    for seed in range(2):
        data = random_team(agents=3 + seed, humans=1, graph=graph, seed=seed)
        assert_optimal(coalloc.simulate(restated(data, money), law="saddle", pacing=pacing), data)


@pytest.mark.parametrize("law", ["admm", "saddle"])
def test_unusual_teams(law):
    alone = {key: value for key, value in small_cell().items() if key not in ("humans", "graph")}
    alone["agents"] = {"arm": alone["agents"]["arm"]}
    uneven = small_cell()
    uneven["constraints"]["demand"]["shares"] = {"press": 1}
    colleagues = small_cell()
    colleagues["humans"]["packer"] = colleagues["humans"]["inspector"]
    colleagues["graph"]["edges"] += [["packer", "inspector"], ["packer", "arm"], ["packer", "press"]]
    balance = small_cell(constraints={"hours": {"at_most": 1e12}, "demand": {"equal": 0}})
    balance["agents"]["press"] |= {"cost": {"quadratic": [0.5], "linear": [-30]}, "contributes": {"demand": [-1]}}
    for data in (alone, uneven, colleagues):
        assert_optimal(coalloc.simulate(data, law=law), data)
    result = coalloc.simulate(balance, law=law)
    balance["constraints"]["hours"]["at_most"] = 1e3
    assert_optimal(result, balance)


def test_the_same_seed_gives_the_same_bits():
    Path("team.json").write_text(
        json.dumps(small_cell(faults=[{"at": "10ms", "until": "1s", "node": "arm", "crash": True}]))
    )
    first, again, other = (
        cli("simulate", "team.json", "--json", "--loss", "0.2", "--jitter", "5ms", "--seed", seed, fresh=True).stdout
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_lockstep_iterates_do_not_depend_on_the_network():
    clean = coalloc.simulate(small_cell(), pacing="sync")
    rough = [{"loss": 0.3, "delay": "10ms", "jitter": "10ms", "duplicate": 0.2, "reorder": 0.2}]
    shaken = coalloc.simulate(small_cell(faults=rough), pacing="sync")
    assert (shaken.rounds, shaken.cost) == (clean.rounds, clean.cost)
    assert shaken.seconds > 5 * clean.seconds


def test_a_run_that_blows_up_or_runs_out_of_time_says_so():
    assert coalloc.simulate(small_cell(algorithm={"law": "euler", "step": 0.8})).status == "diverged"
    late = coalloc.simulate(small_cell(), timeout=0.01)
    assert late.status == "timeout" and "--timeout" in late.reason


def test_adaptation_does_not_keep_a_linear_problem_swinging():
    rng = np.random.default_rng(20)
    agents = {
        str(index): {
            "cost": {"quadratic": np.zeros(3), "linear": rng.uniform(1, 5, 3)},
            "bounds": {"min": 0, "max": 4},
            "contributes": {row: rng.uniform(0, 2, 3) for row in "def"},
        }
        for index in range(6)
    }
    scenario = coalloc.build(
        constraints={"d": {"at_least": 20}, "e": {"at_most": 18}, "f": {"equal": 15}}, agents=agents
    )
    result = coalloc.simulate(scenario, timeout=4)
    assert result.status == "converged" and result.cost == pytest.approx(oracle(scenario.data)[1], rel=1e-6)
