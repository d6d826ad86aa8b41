import csv
import os
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import coalloc
from live import cli, cli_json
from problems import distance
from support import ROOT

EXAMPLES = ROOT / "examples"
WEAR = (EXAMPLES / "wear_cost.yaml", "--plugin", EXAMPLES / "wear_cost.py")
SUBGRADIENT = ("--plugin", EXAMPLES / "dual_subgradient.py", "--law", "dual-subgradient")
EXACT = {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


@pytest.mark.parametrize("law", ["admm", "saddle"])
def test_a_cost(law):
    x = cp.Variable(3)
    cost = np.array([2, 2.5, 4]) @ x + np.array([30, 20, 10]) @ cp.exp(x / np.array([40, 30, 25]))
    best = cp.Problem(cp.Minimize(cost), [x >= 0, x <= [100, 100, 60], cp.sum(x) >= 150]).solve(**EXACT)
    result = cli_json("run", *WEAR, "--law", law)
    assert np.ravel(list(result["x"].values())) == pytest.approx(x.value, rel=1e-4)
    assert result["cost"] == pytest.approx(best, rel=1e-6) and result["convex"]


def test_a_response():
    x = cp.Variable(2, nonneg=True)
    y = 8 * cp.exp(-0.2 * x[0])
    cost = x[0] ** 2 + 2 * x[1] ** 2 + 4 * 64 * cp.exp(-0.4 * x[0])
    cp.Problem(cp.Minimize(cost), [cp.sum(x) >= 9, x[0] + 1.5 * x[1] + y <= 16]).solve(**EXACT)
    result = cli_json("run", EXAMPLES / "trust_response.yaml", "--plugin", EXAMPLES / "trust_response.py")
    assert np.ravel(list(result["x"].values())) == pytest.approx(x.value, rel=1e-4)


def test_a_law():
    result = cli_json("run", "dispatch", *SUBGRADIENT, "--tol", "1e-3", "--timeout", 90)
    assert distance(result["x"], {"unit1": [393.17], "unit2": [334.60], "unit3": [122.23]}) < 3e-3
    assert "needs a team of agents" in cli("run", "paper", *SUBGRADIENT, expect=2).stderr


def test_check_finds_a_wrong_gradient():
    assert "agree with finite differences" in cli("check", *WEAR).stdout
    Path("wrong.py").write_text(WEAR[2].read_text().replace("self.wear / self.rating", "self.wear"))
    assert "disagrees with finite differences" in cli("check", WEAR[0], "--plugin", "wrong.py", expect=2).stderr


def test_a_scenario_alone_imports_nothing():
    Path("wear.py").write_text("open('imported', 'w')\n")
    error = cli("run", WEAR[0], expect=2, env=os.environ | {"PYTHONPATH": "."}).stderr
    assert "unknown cost 'wear'" in error and "--plugin" in error and not Path("imported").exists()


def test_an_entry_point_needs_no_flag():
    package = Path("site/pumps-1.0.dist-info")
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: pumps\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[coalloc.plugins]\npumps = pumps\n")
    Path("site/pumps.py").write_text(WEAR[2].read_text())
    result = cli_json("run", WEAR[0], env=os.environ | {"PYTHONPATH": str(Path("site").resolve())})
    assert result["cost"] == pytest.approx(cli_json("solve", *WEAR)["cost"], rel=1e-6)


def test_a_law_that_takes_humans():
    law = ("--plugin", EXAMPLES / "primal_dual.py", "--law", "primal-dual")
    result = cli_json("simulate", "paper", *law, "--tol", "1e-4")
    assert result["status"] == "converged" and distance(result["x"], coalloc.solve("paper").x) < 1e-3


def test_the_convergence_experiment_takes_a_plugins_law():
    words = ["experiment", "convergence", "dispatch", "--plugin", EXAMPLES / "primal_dual.py", "--out", "out"]
    assert "Did you mean 'primal-dual'" in cli(*words, "--law", "admm,primal-duel", expect=2).stderr
    cli(*words, "--law", "primal-dual", "--timeout", "0.2")
    samples = csv.DictReader(Path("out/convergence.csv").read_text().splitlines())
    distances = [float(one["w"]) for one in samples if (one["network"], one["law"]) == ("no faults", "primal-dual")]
    assert distances[-1] < distances[0] / 2
