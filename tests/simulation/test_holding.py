"""A fault does not move a settled team, and what is held is let go before it can make a connected one wrong."""

import msgspec
import numpy as np
import pytest

import coalloc
from problems import distance, oracle, small_cell
from simulated import change, simulator


def firm_allocations(team):
    return {runner.brief.name: runner.node.firm for runner in team.runners if runner.node}


@pytest.mark.parametrize(
    "fault",
    [
        {"partition": ["press"]},
        {"partition": ["printer", "welder", "assembler"]},
        {"node": "mill", "crash": True},
        {"link": ["arm", "inspector"], "cut": True},
    ],
    ids=["one node", "three nodes", "crash", "proxy link"],
)
@pytest.mark.parametrize(("law", "pacing"), [("admm", "async"), ("admm", "sync"), ("saddle", "async")])
def test_a_fault_leaves_a_settled_team_at_the_optimum(fault, law, pacing):
    team = simulator("paper", law=law, pacing=pacing)
    settled, before = team.run(60), firm_allocations(team)

    def unmoved():
        for name, firm in firm_allocations(team).items():
            np.testing.assert_allclose(firm.x, before[name].x, rtol=0, atol=1e-5)

    change(team, "fault.add", fault=fault)
    during = team.run(team.now + 20, unmoved)
    assert during.status == "degraded" and during.violation < 1e-5 and distance(during.x, settled.x) < 1e-5
    change(team, "fault.clear")
    assert team.run(team.now + 60, unmoved).status == "converged"


@pytest.mark.parametrize("law", ["admm", "saddle"])
def test_ends_that_hold_different_values_let_them_go_once_they_are_connected(law):
    data = small_cell(graph={"edges": [["arm", "press"], ["arm", "inspector"], ["press", "inspector"]]})
    team = simulator(data, law=law)
    team.run(60)
    press = team.runner("press")
    stale = press.node.firm.flows | {"arm": [0.0, 3.0]}
    change(team, "fault.add", fault={"node": "press", "crash": True})
    change(team, "fault.add", fault={"link": ["arm", "press"], "cut": True})
    team.run(team.now + 10)
    press.memory.keep(firm=msgspec.structs.replace(press.memory.kept.firm, flows=stale))
    change(team, "fault.remove", fault=1)
    held = set()
    result = team.run(team.now + 60, lambda: held.update(press.node.report()["holding"] if press.node else ()))
    assert "arm" in held and not press.node.report()["holding"]
    assert result.status == "converged" and distance(result.x, oracle(data)[0]) < 1e-5


def test_a_part_adapts_within_the_budget_that_it_holds():
    team = simulator("dispatch")
    settled = team.run(60)
    change(team, "fault.add", fault={"partition": ["unit3"]})
    team.run(team.now + 20)
    change(team, "set", limits={"demand": 880})
    x = team.run(team.now + 20).x
    assert x["unit1"] + x["unit2"] == pytest.approx(settled.x["unit1"] + settled.x["unit2"] + 20, abs=1e-3)
    current = {runner.brief.name: runner.node.current for runner in team.runners}
    assert current == {"unit1": True, "unit2": True, "unit3": False}


def test_a_team_that_never_rested_uses_its_shares():
    data = coalloc.load("dispatch").data | {"faults": [{"partition": ["unit3"]}]}
    x = coalloc.simulate(data).x
    assert x["unit1"] + x["unit2"] == pytest.approx(2 * 850 / 3, abs=1e-3)
