"""Big-M rows between nodes are warned of, are held to a tolerance that means something, and end a run early."""

import numpy as np
import pytest

import coalloc
import families
from coalloc.model.central.checkup import checkup
from coalloc.model.central.target import Target
from coalloc.model.problem.coupled import Problem
from coalloc.team.observer import verdict

LENGTHS = [3, 2, 4]


def three_jobs(big):
    """They share a machine, and each says whether it goes before the next. The best order costs 31 less 19."""
    rows, agents = {}, {}
    for job in range(3):
        before, after = (job - 1) % 3, (job + 1) % 3
        rows[f"first{job}"] = {"at_most": big - LENGTHS[job]}
        rows[f"second{job}"] = {"at_most": -LENGTHS[after]}
        terms = {f"first{job}": [1, big], f"second{job}": [-1, -big]}
        agents[f"job{job}"] = {
            "parts": ["start", "first"],
            "integer": ["first"],
            "bounds": {"min": 0, "max": {"first": 1}},
            "cost": {"linear": [job + 1, 0]},
            "contributes": terms | {f"first{before}": [-1, 0], f"second{before}": [1, 0]},
        }
    return coalloc.build(constraints=rows, agents=agents)


def test_check_warns_of_an_either_or_and_says_what_to_do():
    warning = dict(checkup(three_jobs(20)).lines())["big M"]
    assert "'first0'" in warning and "up to 20." in warning and "time slots" in warning


def test_check_gives_the_size_that_an_oversized_switch_should_have():
    data = families.depots(0, depots=2).data
    data["agents"]["depot0"]["contributes"]["from0"] = -1e6
    need = sum(agent["constraints"]["need"]["equal"] for agent in data["agents"].values() if "constraints" in agent)
    warning = checkup(coalloc.load(data)).big_m
    assert "'from1'" not in warning and "1e+06" in warning
    assert need <= float(warning.partition("about ")[2].partition(",")[0]) <= 1.02 * need


@pytest.mark.parametrize("family", ["depots", "makespan", "knapsack", "appliances", "on_off_generators"])
def test_ordinary_models_raise_no_warning(family):
    assert Target(Problem(coalloc.load(getattr(families, family)(0).data))).big_m is None


@pytest.mark.parametrize("big", [20, 1e6, 1e8])
def test_solve_finds_the_best_order(big):
    result = coalloc.solve(three_jobs(big))
    assert result.status in ("converged", "feasible") and result.bound <= 12 == pytest.approx(result.cost)


def test_jobs_that_overlap_are_no_allocation_however_big_m_is():
    target = Target(Problem(three_jobs(1e8)))
    assert target.flaw(target.problem.at(np.array([0, 1, 3, 1, 5, 0.0]))) is None
    assert "'first1' is broken by 0.5" in target.flaw(target.problem.at(np.array([0, 1, 3, 1, 4.5, 0.0])))


def test_a_run_that_finds_nothing_ends_early_and_names_the_coefficient(monkeypatch):
    monkeypatch.setattr(verdict, "BIG_M_ROUNDS", 100)
    result = coalloc.simulate(three_jobs(1e8))
    assert result.status == "degraded" and result.rounds < 400
    assert "1e+08" in result.reason and "prices cannot guide" in result.reason
