"""A fault does not move a settled team, and each island adapts within the budget that it holds."""

import numpy as np
import pytest

import coalloc
from problems import distance
from simulated import change, simulator


def told(team):
    return {runner.brief.name: runner.handover.told.amounts for runner in team.runners}


FAULTS = [
    {"partition": ["press"]},
    {"partition": ["printer", "welder", "assembler"]},
    {"node": "mill", "crash": True},
    {"link": ["arm", "inspector"], "cut": True},
]


@pytest.mark.parametrize(("law", "pacing"), [("admm", "async"), ("admm", "sync"), ("saddle", "async")])
def test_a_fault_leaves_a_settled_team_at_the_optimum(law, pacing):
    team = simulator("paper", law=law, pacing=pacing)
    settled, before = team.run(60), told(team)

    def unmoved():
        for name, amounts in told(team).items():
            np.testing.assert_allclose(amounts, before[name], rtol=0, atol=1e-5)

    for fault in FAULTS:
        change(team, "fault.add", fault=fault)
        during = team.run(team.now + 20, unmoved)
        assert during.status == "degraded" and during.violation < 1e-5 and distance(during.x, settled.x) < 1e-5, fault
        change(team, "fault.clear")
        assert team.run(team.now + 60, unmoved).status == "converged", fault


def tied_units():
    """Every split of the demand costs the same, so nothing but the protocol keeps these where they are."""
    agents = {
        f"unit{index}": {"cost": {"linear": 1}, "bounds": {"min": 0, "max": most}, "contributes": {"demand": 1}}
        for index, most in enumerate([3, 30, 5, 20, 2, 25])
    }
    return {"version": 1, "constraints": {"demand": {"equal": 60}}, "agents": agents, "graph": {"kind": "complete"}}


@pytest.mark.parametrize(
    ("data", "side"), [(tied_units(), ["unit0", "unit1", "unit4"]), ("tasks", ["arm", "inspector"])]
)
def test_a_team_with_many_optima_keeps_the_one_that_it_has(data, side):
    team = simulator(data)
    team.run(60)
    before = told(team)
    change(team, "fault.add", fault={"partition": side})
    team.run(team.now + 20)
    assert {runner.allocation()["state"] for runner in team.runners} == {"current"}
    change(team, "fault.clear")
    assert team.run(team.now + 60).status == "converged"
    for name, amounts in told(team).items():
        np.testing.assert_allclose(amounts, before[name], rtol=0, atol=1e-4)


def test_an_island_adapts_within_the_budget_that_it_holds():
    team = simulator("dispatch")
    settled = team.run(60)
    change(team, "fault.add", fault={"partition": ["unit3"]})
    team.run(team.now + 20)
    change(team, "set", limits={"demand": 880})
    x = team.run(team.now + 20).x
    assert x["unit1"] + x["unit2"] == pytest.approx(settled.x["unit1"] + settled.x["unit2"] + 20, abs=1e-3)
    current = {runner.brief.name: runner.allocation()["current"] for runner in team.runners}
    assert current == {"unit1": True, "unit2": True, "unit3": False}


def test_a_team_that_never_rested_uses_its_shares():
    data = coalloc.load("dispatch").data | {"faults": [{"partition": ["unit3"]}]}
    x = coalloc.simulate(data).x
    assert x["unit1"] + x["unit2"] == pytest.approx(2 * 850 / 3, abs=1e-3)
