"""A number that cannot matter changes neither the answer nor, by much, the rounds."""

import pytest

import coalloc
import distractions
import families
from owners import made_private

UNUSED = [
    (distractions.dear_shedding, 1e2, 1e12),
    (distractions.dear_ramps, 1e2, 1e12),
    (distractions.cannot, 30, 1e12),
    (distractions.two_units, 1, 1e9),
    (distractions.two_units, 1, 1e-9),
    (distractions.tied_cars, 0, 1e-12),
    (distractions.bystander, 0, 1e-4),
]


@pytest.mark.parametrize(("scenario", "plain", "extreme"), [*UNUSED, (distractions.free_stores, 0, 1e-12)])
def test_the_team_and_the_central_solver_ignore_it(scenario, plain, extreme):
    usual, found, central = (
        coalloc.simulate(scenario(plain)),
        coalloc.simulate(scenario(extreme), timeout=1),
        coalloc.solve(scenario(extreme)),
    )
    assert found.status == central.status == "converged" and found.rounds <= 2 * usual.rounds
    assert [found.cost, central.cost] == pytest.approx([usual.cost] * 2, rel=2e-6)


@pytest.mark.parametrize(("scenario", "plain", "extreme"), UNUSED[:3])
def test_private_nodes_ignore_it(scenario, plain, extreme):
    public, own = made_private(scenario(extreme))
    found, best = coalloc.simulate(public, own=own, timeout=1), coalloc.solve(scenario(plain))
    assert found.status == "converged" and found.rounds < 100
    for node, use in best.use.items():
        assert found.use[node] == pytest.approx(use, abs=1e-3)


@pytest.mark.parametrize("weight", [1e-10, 1e-9, 1e-6])
def test_a_tie_break_near_the_tolerance_or_above_it_takes_few_more_rounds(weight):
    usual, found = (coalloc.simulate(distractions.tied_cars(one), timeout=1) for one in (0, weight))
    assert found.status == "converged" and found.rounds <= 2 * usual.rounds


def test_a_dear_cost_that_must_be_paid_in_one_step_is_paid_there():
    data = distractions.dear_shedding(1e6)
    data["constraints"]["demand"]["equal"][2] = 125
    result = coalloc.simulate(data, timeout=1)
    assert result.status == "converged" and result.prices["demand@2"] == pytest.approx(1e6)
    assert sum(own[4:] for own in result.x.values()) == pytest.approx([0, 0, 5, 0], abs=1e-3)


def test_a_long_battery_comes_to_rest_although_its_cost_is_flat():
    assert coalloc.simulate(families.ramps(seed=3, steps=48).data, timeout=0.9).status == "converged"
