import csv

import numpy as np
import pytest

from coalloc_proxy.choice import DecisionField, Logit, reliance
from coalloc_proxy.utility import ExpectedUtility, Prospects, ProspectTheory, RegretTheory
from support import shared_data


def prospect(outcome, chance, otherwise):
    return Prospects.of(*np.array([[outcome], [chance], [otherwise]], dtype=float))


@pytest.mark.parametrize(("utility", "published"), [(ProspectTheory(), 4.248), (ExpectedUtility(), 13.072)])
def test_errors_on_tversky_and_kahnemans_table(utility, published):
    x1, x2, p2, cash = np.loadtxt(shared_data("human/tk1992_table3.csv"), delimiter=",", skiprows=1).T
    errors = utility.cash_equivalent(Prospects.of(x2, p2, x1)) - cash
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(published, abs=5e-4)


def test_decision_field_theory_shows_the_three_context_effects():
    for row in list(csv.reader(shared_data("human/mdft_effects.csv").read_text().splitlines()))[1:]:
        values = np.array(row[1:], dtype=float)
        shares = DecisionField(sensitivity=1, trials=12_000).shares(values[:6].reshape(3, 2))
        assert shares == pytest.approx(values[6:], abs=0.02), row


def test_decision_field_theory_repeats_from_its_seed():
    first, again, other = (DecisionField(trials=300, seed=seed).shares(np.eye(2)).tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_cash_equivalents_worked_by_hand():
    coin = prospect(1, 0.5, -1)
    assert ExpectedUtility(1).cash_equivalent(coin) == pytest.approx(-np.log(np.cosh(1)))
    assert RegretTheory(1, regret=1).cash_equivalent(coin) == pytest.approx(-np.log(np.cosh(1)))
    assert ProspectTheory(1, 1, 2, 1, 1).cash_equivalent(coin) == pytest.approx(-0.25)
    assert RegretTheory(regret=2).cash_equivalent(prospect(1, 0.9, -5)) == pytest.approx(-np.sqrt(2.5 - 0.9))
    assert ExpectedUtility(5).cash_equivalent(prospect(1e6, 1, -1e6)) == pytest.approx(1e6)


@pytest.mark.parametrize(("correlation", "felt"), [(1, (4 - 1) / 2), (-1, (25 - 16) / 2), (0, 3)])
def test_regret_depends_on_how_outcomes_are_paired(correlation, felt):
    advantage = RegretTheory(regret=2).advantage(prospect(6, 0.5, 0), prospect(4, 0.5, 1), np.array([correlation]))
    assert advantage == pytest.approx(np.sqrt(felt))


def test_reliance_favours_the_reliable_agent_in_any_currency():
    def relied(unit):
        agents = Prospects(np.full(2, unit), np.array([0.99, 0.8]), np.full(2, -5 * unit))
        return reliance(agents, ProspectTheory(), Logit())

    assert relied(1.0)[0] > relied(1.0)[1] > 0
    assert relied(1.0).sum() < 1
    assert relied(1000.0) == pytest.approx(relied(1.0))
