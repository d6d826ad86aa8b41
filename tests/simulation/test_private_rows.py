"""Private rows, series, log and piecewise costs, and people's limits, solved by the nodes and held to CVXPY."""

import numpy as np
import pytest

import coalloc
from families import assignment, charging, limited_team, log_utilities, ramps
from simulated import simulator
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

CASES = {
    "charging": lambda: charging(0, cars=4, steps=8),
    "ramps": lambda: ramps(0, steps=12, units=4, batteries=1),
    "assignment": lambda: assignment(0, size=5),
    "log": lambda: log_utilities(0, flows=6, links=4),
    "people": lambda: limited_team(3),
}


def assert_optimal(case, **options):
    result = coalloc.simulate(case.data, **options)
    assert result.status == "converged", result.reason
    assert result.cost == pytest.approx(case.optimum(), rel=1e-6)
    return result


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("options", [{"pacing": "sync"}, {"loss": 0.3}], ids=["lockstep", "loss"])
def test_admm(name, options):
    assert_optimal(CASES[name](), **options)


@pytest.mark.parametrize("seed", [0, 2])
def test_saddle_projects_onto_private_rows_and_keeps_to_a_persons_limits(seed):
    assert_optimal(limited_team(seed), law="saddle")


def test_euler_never_leaves_the_private_rows():
    case, totals = assignment(0, size=3), []
    team = simulator(case.data | {"algorithm": {"law": "euler", "step": 0.05}})
    team.run(0.3, lambda: totals.extend(runner.node.state.x.sum() for runner in team.runners if runner.node))
    assert max(totals) == pytest.approx(1, abs=1e-9)


def test_a_bound_that_is_never_active_changes_little():
    rounds = [assert_optimal(log_utilities(1, flows=6, links=4, least=least)).rounds for least in (0, 1e-6, 0.01)]
    assert max(rounds) < 1.5 * min(rounds)


def test_a_plugged_cost_with_private_rows():
    import cvxpy as cp

    wear = {"model": "wear", "parameters": {"fuel": 2, "wear": 30, "rating": 4}}
    pump = {"parts": {"flow": 2}, "cost": wear, "bounds": {"min": 0}, "contributes": {"water": {"flow@t": 1}}}
    ramp = {"ramp": {"terms": {"flow@t": 1, "flow@t-1": -1}, "at_most": 0.5}}
    scenario = coalloc.build(
        constraints={"water": {"at_least": [4, 12]}},
        agents={"slow": pump | {"constraints": ramp}, "quick": pump},
        plugins=[ROOT / "examples" / "wear_cost.py"],
    )
    x = cp.Variable((2, 2), nonneg=True)
    rules = [cp.sum(x, axis=0) >= np.array([4, 12]), x[0, 1] - x[0, 0] <= 0.5]
    best = cp.Problem(cp.Minimize(cp.sum(2 * x + 30 * cp.exp(x / 4))), rules).solve("CLARABEL")
    for law in ("admm", "saddle"):
        result = coalloc.simulate(scenario, law=law)
        assert result.status == "converged" and result.cost == pytest.approx(best, rel=1e-6)


def test_a_frames_size_depends_on_the_shared_rows_alone():
    team, sizes = simulator(charging(0).data), []
    team.on_frame = lambda sender, receiver, frame: sizes.append(len(frame))
    team.run(0.1)
    assert len(sizes) > 1000 and max(sizes) < 800


def test_the_sparse_solvers_noise_does_not_keep_long_batteries_from_rest():
    assert_optimal(ramps(9, steps=48), seed=9, timeout=0.6)
