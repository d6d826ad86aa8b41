import json
from pathlib import Path

import numpy as np
import pytest

import coalloc
from coalloc.files.tables import read_table
from coalloc.importers.fitting import utility_fit
from coalloc.importers.fitting.evidence import read_choices
from coalloc.importers.fitting.response_fit import fit_response
from coalloc_proxy.problem import build_response
from live import cli, cli_json
from problems import distance, oracle, small_cell
from support import shared_data

X = np.random.default_rng(0).uniform(0, 10, (100, 3))
NOISE = np.random.default_rng(1).normal(0, 0.05, len(X))


def table(y, x=X, header="x.arm.bolt,x.arm.nut,x.press,y"):
    np.savetxt("seen.csv", np.column_stack([x, y]), delimiter=",", header=header, comments="")
    return read_table(Path("seen.csv"))


def with_response(response):
    data = small_cell()
    data["humans"]["inspector"]["response"] = response
    return data


def test_least_squares_on_tversky_and_kahnemans_table_and_its_use_in_a_scenario():
    found = cli_json("fit", shared_data("human/tk1992_table3.csv"), "--out", "person.json")
    published = {"alpha": 0.839, "gamma": 0.643, "beta": 0.906, "delta": 0.704}
    assert {name: found["utility"][name] for name in published} == pytest.approx(published, abs=6e-4)
    assert found["not_identified"] == ["loss_aversion"]
    assert found["held_out_rmse"]["expected-value"] == pytest.approx(13.072, abs=1e-3)
    assert found["fitted_rmse"] < 4.248 < found["held_out_rmse"]["prospect-theory"]
    assert Path("person.png").read_bytes().startswith(b"\x89PNG")
    named, stated = (with_response({"utility": utility}) for utility in ({"file": "person.json"}, found["utility"]))
    assert coalloc.solve(named).cost == coalloc.solve(stated).cost


def test_every_utility_beats_the_baselines_on_cpc18():
    evidence = read_choices(read_table(shared_data("human/cpc18_two_outcome.csv")), None)
    errors = utility_fit.fit_utility(evidence, "auto", 0, "").errors
    assert errors["prospect-theory"] < min(errors["expected-utility"], errors["regret-theory"])
    assert max(errors["expected-utility"], errors["regret-theory"]) < errors["expected-value"] < errors["mean"]


def test_a_fitted_response_gives_the_true_optimum_whatever_the_order_of_its_columns():
    table(4 - X @ [0.1, 0.2, 0.1], header="x.press,x.arm.nut,x.arm.bolt,y")
    assert "baseline" in cli("fit", "seen.csv", "--out", "models/inspector.json").stdout
    Path("models/team.json").write_text(json.dumps(with_response({"file": "inspector.json"})))
    scenario = coalloc.load("models/team.json")
    assert "never overwritten" in cli("fit", "seen.csv", "--out", "models/inspector.json", expect=2).stderr
    model = Path("models/inspector.json")
    model.write_text(model.read_text().replace('"version": 1', '"version": 2'))
    assert distance(coalloc.simulate(scenario.data).x, oracle(small_cell())[0]) < 1e-5  # it needs the file no more
    with pytest.raises(coalloc.InputError, match=r"response\.file: .*version 2"):
        coalloc.load("models/team.json")


def test_a_curved_response_needs_the_network_and_keeps_its_values_in_a_scenario():
    y = 200 + 10 * (X[:, 0] - 5) ** 2 - 8 * X[:, 2]
    table(y + 20 * NOISE, header="x1,x2,x3,y")
    found = cli_json("fit", "seen.csv")
    assert found["response"]["model"] == "network" and not found["warnings"]
    assert found["held_out_rmse"]["network"] < 0.1 * found["held_out_rmse"]["affine"]
    with pytest.raises(coalloc.InputError, match="List under `agents`"):
        coalloc.load(with_response({"file": "seen.model.json"}))
    human = coalloc.load(with_response({"file": "seen.model.json", "agents": ["arm", "press"]})).humans["inspector"]
    assert [build_response(human.response).value(x).item() for x in X] == pytest.approx(y, abs=10)


@pytest.mark.parametrize(("y", "warned"), [(9 - X[:, 0] ** 2 / 12, True), (5 + 0 * NOISE, True), (X[:, 0] / 9, False)])
def test_a_warning_when_no_convex_response_fits(y, warned):
    warnings = fit_response(table(y + NOISE), [], [], "auto", 0).warnings
    assert [text[:18] for text in warnings] == ["no convex response"] * warned


def test_bad_tables_are_refused_by_name():
    with pytest.raises(coalloc.InputError, match="too few observations: 6"):
        fit_response(table(NOISE[:6], X[:6]), [], [], "auto", 0)
    with pytest.raises(coalloc.InputError, match="'hours' is missing"):
        fit_response(table(NOISE), [], ["hours"], "auto", 0)
    with pytest.raises(coalloc.InputError, match="press: never varies"):
        fit_response(table(NOISE, X * [1, 1, 0]), [], [], "auto", 0)
    Path("cash.csv").write_text("x1,x2,p2,ce\n0,50,0.5,21\n0,50,90,37\n")
    assert "cash.csv:3: p2: 90 is not a probability" in cli("fit", "cash.csv", expect=2).stderr
    Path("cash.csv").write_text("x1,x2,ce\n0,50,21\n")
    assert "'p2' is missing" in cli("fit", "cash.csv", expect=2).stderr
