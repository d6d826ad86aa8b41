from pathlib import Path

import numpy as np
import pytest

import coalloc
from coalloc.files.tables import read_table
from coalloc.importers.fitting.evidence import read_cash, read_choices
from coalloc.importers.fitting.utility_fit import fit_utility
from live import cli

OURS = "a_high,a_p_high,a_low,b_high,b_p_high,b_low,b_rate"
_RNG = np.random.default_rng(0)
GAINS, LOSSES, CHANCES = _RNG.uniform(1, 10, (2, 30)), -_RNG.uniform(1, 10, (2, 30)), _RNG.uniform(0.05, 0.95, (2, 30))


def weight(p):
    return p**0.7 / (p**0.7 + (1 - p) ** 0.7) ** (1 / 0.7)


# A person with α 0.55, β 1 and a loss aversion of 1.2 in euros.
VALUES = weight(CHANCES) * GAINS**0.55 + 1.2 * weight(1 - CHANCES) * LOSSES
CASH = np.where(VALUES > 0, np.abs(VALUES) ** (1 / 0.55), VALUES / 1.2)
RATES = 1 / (1 + np.exp(-8 * (CASH[1] - CASH[0]) / (GAINS.max(axis=0) - LOSSES.min(axis=0))))


def problems(money=1):
    sides = [column for side in (0, 1) for column in (money * GAINS[side], CHANCES[side], money * LOSSES[side])]
    return [",".join(map(repr, row)) for row in np.column_stack(sides).tolist()]


def table(header, rows):
    Path("seen.csv").write_text("\n".join([header, *rows]))
    return read_table(Path("seen.csv"))


def choices(money=1):
    return read_choices(table(OURS, [f"{row},{rate}" for row, rate in zip(problems(money), RATES, strict=True)]), None)


def cash(money):
    columns = np.column_stack([money * LOSSES[0], money * GAINS[0], CHANCES[0], money * CASH[0]])
    return read_cash(table("x1,x2,p2,ce", [",".join(map(repr, row)) for row in columns.tolist()]))


def workload(utility, **stakes):
    agent = {"cost": {"quadratic": [1]}, "bounds": {"min": 0, "max": 10}, "contributes": {"d": [1]}}
    human = {"cost": {"quadratic": [1]}, "response": {"utility": utility, **stakes}}
    team = {"constraints": {"d": {"at_least": 8}}, "agents": {"bot": agent}, "humans": {"h": human}}
    return coalloc.solve({"version": 1, **team, "graph": {"kind": "path"}}).y["h"][0]


@pytest.mark.parametrize(
    ("read", "model"), [(choices, "prospect-theory"), (choices, "regret-theory"), (cash, "prospect-theory")]
)
def test_a_fit_behaves_the_same_in_any_unit_of_money(read, model):
    euros, cents = (fit_utility(read(money), model, 0, "").content() for money in (1, 100))
    assert cents["typical_amount"] == pytest.approx(100 * euros["typical_amount"])
    assert workload(cents["utility"]) == pytest.approx(workload(euros["utility"]), rel=1e-5)
    assert workload(cents["utility"], labour_saved=100, failure_cost=500) == pytest.approx(workload(cents["utility"]))


def test_with_its_typical_amount_as_the_unit_a_fit_is_the_person_in_real_money():
    fit = fit_utility(choices(100), "auto", 0, "")
    in_cents = fit.content()["utility"] | {"unit": fit.content()["typical_amount"]}
    truth = {"alpha": 0.55, "beta": 1, "loss_aversion": 1.2, "gamma": 0.7, "delta": 0.7}
    assert workload(in_cents, labour_saved=100, failure_cost=500) == pytest.approx(workload(truth), rel=1e-5)
    assert abs(workload(in_cents) - workload(truth)) > 0.5
    with pytest.raises(coalloc.InputError, match=r"utility\.unit: must be above 0"):
        workload(truth | {"unit": 0})


@pytest.mark.parametrize(
    ("header", "plain", "lottery", "hidden"),
    [
        ("LotNumA,LotShapeB,LotNumB,Amb,Corr,B.1,B.2", "1,-,1,0,0,{},0.5", "3,-,1,0,0,0.1,0.5", "1,-,1,1,0,0.1,0.5"),
        (
            "Feedback,LotShapeB,LotNumB,Amb,Corr,bRate,bRate_std",
            "True,0,1,False,0,{},0.3",
            "True,1,5,True,0,0.1,0.3",
            "False,0,1,True,0,0.1,0.3",
        ),
    ],
    ids=["CPC18", "choices13k"],
)
def test_published_headings_are_read_and_other_problems_are_counted(header, plain, lottery, hidden):
    rows = [f"{row},{plain.format(rate)}" for row, rate in zip(problems(), RATES, strict=True)]
    others = [f"9,0.5,0,7,0.5,1,{rest}" for rest in (lottery, lottery, hidden)]
    evidence, ours = read_choices(table(f"Ha,pHa,La,Hb,pHb,Lb,{header}", others + rows), None), choices()
    assert np.array_equal(evidence.outcomes, ours.outcomes) and np.array_equal(evidence.observed, ours.observed)
    assert np.array_equal(evidence.offered.chance, CHANCES[1])
    assert (
        "Set aside 3 of 33 problems: 2 with more than two outcomes, 1 with hidden probabilities." in evidence.account()
    )


def test_single_choices_before_feedback_are_pooled_by_problem():
    rows = ["3,1,3,4,0.8,0,1,0", "3,1,3,4,0.8,0,0,0", "3,1,3,4,0.8,0,1,1", "5,1,5,9,0.5,0,1,0"]
    assert read_choices(table("Ha,pHa,La,Hb,pHb,Lb,B,Feedback", rows), None).observed.tolist() == [0.5, 1]


def test_a_table_of_no_kind_is_told_what_each_kind_needs():
    table("subject,gain,loss,accepted", ["1,10,5,1"])
    said = cli("fit", "seen.csv", expect=2).stderr
    assert all(words in said for words in ("subject, gain", "--y", "x1, x2, p2", "a_high", "pHa"))
