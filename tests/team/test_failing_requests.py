"""No request ends the observer, or keeps it from answering others."""

from pathlib import Path

import pytest

from live import cli, scenario_file, up, wait_for

PLUGIN = """
import sys
import time
from pathlib import Path

import numpy as np

import coalloc


@coalloc.cost("pump")
class Pump:
    convex = True

    def value(self, x):
        return float(x[0] ** 2)

    def gradient(self, x):
        if x[0] > 70:
            {beyond_the_table}
        return np.array([2 * x[0]])
"""
WAITS = """while "up" in sys.argv and Path("wait").exists():
                Path("waiting").touch()
                time.sleep(0.01)"""


def pumps(beyond_the_table):
    Path("pump.py").write_text(PLUGIN.format(beyond_the_table=beyond_the_table))
    pump = {"bounds": {"min": 0, "max": 100}, "contributes": {"flow": 1}}
    agents = {"a": pump | {"cost": {"model": "pump"}}, "b": pump | {"cost": {"quadratic": 1}}}
    data = {"version": 1, "constraints": {"flow": {"at_least": 20}}, "agents": agents, "graph": {"kind": "ring"}}
    return up(scenario_file(data), "--plugin", "pump.py", "--no-dashboard")


def test_a_plugin_that_raises_in_the_central_solve_refuses_the_change_and_keeps_the_plan():
    with pumps("raise IndexError('the table ends at 70')") as team:
        team.until("converged")
        error = cli("set", "flow=180", expect=2).stderr
        assert "IndexError: the table ends at 70" in error and "Nothing has changed" in error
        assert team.until("converged")["rows"]["flow"]["limit"] == 20
        cli("set", "flow=40")
        assert team.until("converged")["x"]["a"] == pytest.approx([20], abs=1e-4)
        assert "Traceback" not in team.output()


def test_the_observer_answers_while_a_central_solve_is_under_way():
    with pumps(WAITS) as team:
        team.until("converged")
        Path("wait").touch()
        cli("set", "flow=180")
        wait_for(Path("waiting").exists)
        assert "solving the changed problem centrally" in team.ask("status")["reason"]
        Path("wait").unlink()
        assert team.until("converged")["x"]["a"] == pytest.approx([90], abs=1e-3)
