"""What is claimed of a problem in whole numbers is true, however its figures are scaled."""

import math
import re

import pytest

import coalloc
from coalloc.model.central.checkup import checkup
from coalloc.model.central.target import Target
from coalloc.model.problem.coupled import Problem
from families import close_tariffs
from scaled import widely_scaled

MISLED_HIGHS = [312, 965, 2031]
"""Its presolve proved something false of the first two, and it crashed on the third."""


@pytest.mark.parametrize("seeds", [range(30), range(50, 80), MISLED_HIGHS], ids=str)
def test_solve_proves_nothing_false_and_withholds_little(seeds):
    decided = 0
    for seed in seeds:
        result = coalloc.solve((case := widely_scaled(seed)).data)
        assert case.false_claim(result) is None, seed
        decided += result.status in ("converged", "infeasible")
    assert decided >= 0.9 * len(seeds)


def test_nor_do_check_and_the_observer():
    for seed in range(10, 23):
        scenario = coalloc.load((case := widely_scaled(seed)).data)
        assert checkup(scenario).feasible is not False or case.optimum == math.inf, seed
        target = Target(Problem(scenario))
        target.tighten()
        assert target.bound <= case.optimum + case.rounding, seed
        assert not target.reference.impossible or case.optimum == math.inf, seed


def suppliers(most, need, prices=(3, 1, 2)):
    common = {"integer": True, "bounds": {"min": 0, "max": most}, "contributes": {"need": 1}}
    agents = {f"supplier{index}": common | {"cost": {"linear": price}} for index, price in enumerate(prices)}
    return coalloc.build(constraints={"need": {"at_least": need}}, agents=agents)


@pytest.mark.parametrize("most", [2e7, 1e9, 1e12])
def test_large_whole_numbers_are_solved(most):
    result = coalloc.solve(suppliers(most, 1.5 * most + 0.5))
    assert result.status == "converged" and result.bound <= 2 * most + 2 == pytest.approx(result.cost, rel=1e-6)
    assert coalloc.solve(suppliers(most, 3.001 * most)).status == "infeasible"


def test_a_row_that_is_missed_only_by_how_it_was_rounded_is_not_infeasible():
    third = {"integer": True, "bounds": {"min": 0, "max": 3}, "cost": {"linear": 1}}
    own = third | {"contributes": {"all": 0.33333333}, "constraints": {"own": {"terms": [0.33333333], "at_least": 1}}}
    assert coalloc.solve(coalloc.build(constraints={"all": {"equal": 1}}, agents={"only": own})).cost == 3


@pytest.mark.parametrize(("big", "status"), [(1e3, "converged"), (1e8, "converged"), (1e12, "feasible")])
def test_a_big_m_within_a_node_is_solved(big, status):
    def unit(slope, charge):
        switch = {"switch": {"terms": {"output": 1, "on": -big}, "at_most": 0}}
        common = {"parts": ["output", "on"], "integer": ["on"], "bounds": {"min": 0, "max": {"on": 1}}}
        return common | {"cost": {"linear": [slope, charge]}, "contributes": {"need": [1, 0]}, "constraints": switch}

    agents = {"dear_to_start": unit(1, 30), "dear_to_run": unit(3, 5)}
    result = coalloc.solve(coalloc.build(constraints={"need": {"equal": 10}}, agents=agents))
    assert (result.status, result.cost) == (status, pytest.approx(35)) and 34.9 < result.bound <= 35


@pytest.mark.parametrize(("bound", "cost"), [(31, 33), (-33, -31), (100, 100.0001)])
def test_the_words_for_a_gap_hold_for_every_optimum_that_the_bound_allows(bound, cost):
    target = Target(Problem(suppliers(5, 7)))
    target.bound = bound
    said = float(re.fullmatch(r"the cost is at most (.*)% above the optimum", target.nearness(cost))[1]) / 100
    assert all(cost - optimum <= said * abs(optimum) for optimum in (bound, cost))
    assert said < 1.02 * (cost - bound) / min(abs(bound), abs(cost))


def test_no_share_is_given_of_an_optimum_that_may_be_zero():
    target = Target(Problem(suppliers(5, 7)))
    target.bound = -1.234
    assert target.nearness(2) == "the optimum is no lower than -1.24"


def test_the_observers_bound_does_not_depend_on_the_clock(monkeypatch):
    problem, bounds = Problem(coalloc.load(close_tariffs(0, cars=6).data)), []
    for tick in (0, 1e6):
        clock = iter(range(10**6))
        monkeypatch.setattr("time.monotonic", lambda clock=clock, tick=tick: tick * next(clock))
        relaxed = (target := Target(problem)).bound
        target.tighten()
        bounds.append(target.bound)
    assert relaxed < bounds[0] == bounds[1]
