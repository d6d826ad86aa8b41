"""Every row of the table in docs/faults.md, on real processes."""

import re
import time
from pathlib import Path

import pytest

import coalloc
from live import cli, cli_json, scenario_file, up, wait_for
from problems import distance, oracle, small_cell

BEST = oracle(small_cell())[0]


def with_demand(demand):
    return small_cell(constraints={"hours": {"at_most": 40}, "demand": {"at_least": demand}})


def link_state(state, one, other):
    return next(link["state"] for link in state["links"] if set(link["nodes"]) == {one, other})


@pytest.mark.parametrize("law", ["admm", "saddle"])
def test_loss_delay_duplication_and_reordering(law):
    data = small_cell(faults=[{"duplicate": 0.1, "reorder": 0.1}])
    result = cli_json("run", scenario_file(data), "--law", law, "--loss", "0.3", "--delay", "10ms", "--jitter", "10ms")
    assert distance(result["x"], BEST) < 1e-5


@pytest.mark.parametrize(("law", "one_way"), [("admm", False), ("admm", True), ("saddle", False), ("saddle", True)])
def test_a_cut_between_agents_that_leaves_the_graph_connected(law, one_way):
    faults = [{"delay": "5ms"}, {"at": "50ms", "link": ["arm", "press"], "cut": True, "one_way": one_way}]
    result = cli_json("run", scenario_file(small_cell(faults=faults)), "--law", law)
    assert distance(result["x"], BEST) < 1e-5


def test_a_scheduled_crash_kills_the_process_and_until_starts_another():
    data = small_cell(faults=[{"delay": "5ms"}, {"at": "0.1s", "until": "3.5s", "node": "press", "crash": True}])
    result = cli_json("run", scenario_file(data), "--out", "record")
    assert distance(result["x"], BEST) < 1e-5 and result["seconds"] > 3.5
    assert Path("record/logs/press.log").read_text().count("connected") == 2
    assert "degraded" in {sample["status"] for sample in coalloc.open_record("record").series}


def test_a_node_gone_for_good_is_degraded():
    data = small_cell(faults=[{"at": "0.5s", "node": "press", "crash": True}])
    result = cli_json("run", scenario_file(data), expect=3)
    assert result["status"] == "degraded" and "press has crashed" in result["reason"]
    # A third of the demand if the team had not come to rest by then, and otherwise what it had taken on.
    assert re.search(
        rf"share uncovered .* 4 of demand|budget uncovered .* {BEST['press'][0]:.4g} of demand", result["reason"]
    )


def test_live_cuts_and_partitions_and_their_healing():
    with up(scenario_file(small_cell())) as team:
        held = team.until("converged")["x"]["arm"]
        assert "confirmed by the nodes" in cli("fault", "cut", "arm", "inspector").stdout
        team.until("degraded", lambda state: state["nodes"]["arm"]["steps"] and "arm holds its x" in state["reason"])
        assert [fault["description"] for fault in cli_json("fault", "list")["faults"]] == ["arm ↔ inspector: cut"]
        wait_for(lambda: "link dead" in next(Path("runs").glob("*/logs/arm.log")).read_text())
        cli("set", "demand", "14")
        around = oracle(with_demand(14), held={"arm": held})[0]
        team.until("degraded", lambda state: distance(state["x"], around) < 1e-5)
        cli("fault", "remove", "1")
        assert distance(team.until("converged")["x"], oracle(with_demand(14))[0]) < 1e-5

        cli("fault", "partition", "press")
        assert "split" in cli_json("status", expect=3)["reason"]
        cli("fault", "clear")
        team.until("converged", lambda state: link_state(state, "arm", "press") == "live")
        cli("fault", "add", "arm", "press", "--delay", "20ms", "--one-way", "--for", "1s")
        team.until("converged", lambda state: not state["faults"])
        assert "arm ↔ press" in cli("status").stdout


def test_bad_commands_leave_the_team_untouched():
    line = small_cell(graph={"edges": [["arm", "inspector"], ["press", "inspector"]]})
    with up(scenario_file(line)) as team:
        before = team.until("converged")
        for command, words in [
            ("fault cut arm press", "no link between arm and press"),
            ("fault add arm inspector --loss 1.5", "between 0 and 1"),
            ("fault add arm inspector --delay 20", "no unit"),
            ("fault cut arm inspector --for 10", "--for: '10' has no unit"),
            ("fault remove 7", "no fault 7"),
            ("set demand=13 huors=1", "'hours'"),
            ("set demand nan", "NaN"),
            ("restart --law sadle", "'saddle'"),
        ]:
            assert words in cli(*command.split(), expect=2).stderr
        after = team.until("converged")
    assert [after[key] for key in ("x", "rounds", "faults", "rows")] == [
        before[key] for key in ("x", "rounds", "faults", "rows")
    ]
    assert "no team is running" in cli("status", expect=2).stderr


def test_kill_9_sigstop_and_a_broker_restart(broker):
    with up(scenario_file(small_cell()), "--broker", broker) as team:
        team.until("converged")
        team.ask("set", limits={"demand": 15})
        best = oracle(with_demand(15))[0]
        team.until("converged")

        victim = team.node("press")
        victim.kill()
        wait_for(lambda: (node := team.node("press")) and node.pid != victim.pid)
        assert distance(team.until("converged")["x"], best) < 1e-5  # the new process was told the new limit

        team.node("inspector").suspend()
        team.until("degraded", lambda state: "inspector is silent" in state["reason"])
        team.node("inspector").resume()
        assert distance(team.until("converged")["x"], best) < 1e-5

        server = team.broker()
        server.kill()
        wait_for(lambda: (new := team.broker()) and new.pid != server.pid and team.status())
        team.ask("set", limits={"demand": 12})
        assert distance(team.until("converged")["x"], BEST) < 1e-5


def test_retiring_a_lost_node_and_restarting_while_frames_flood():
    with up("dispatch", "--law", "euler") as team:
        team.until("running", lambda state: state["rounds"] > 100)
        assert "confirmed by the nodes" in cli("restart", "--law", "admm", "--pace", "5ms").stdout
        assert team.until("converged")["rounds"] < 100
        cli("fault", "add", "unit3", "--crash")
        team.until("degraded")
        assert team.node("unit3") is None
        cli("set", "--retire", "unit3")
        x = team.until("converged")["x"]
    rest = coalloc.load("dispatch").data
    del rest["agents"]["unit3"]
    assert list(x) == ["unit1", "unit2"] and distance(x, oracle(rest)[0]) < 1e-5


SLOW_COST = """
import pathlib, sys, time
import coalloc

if "node" in sys.argv and "press" in sys.argv[2]:
    while pathlib.Path("hold").exists():
        time.sleep(0.05)

@coalloc.cost("slow")
class Slow:
    convex = True

    def value(self, x):
        return 0.5 * x @ x

    def gradient(self, x):
        while "node" in sys.argv and pathlib.Path("think").exists():
            pathlib.Path("thinking").touch()
            time.sleep(0.05)
        return x
"""


def test_a_late_start_and_a_long_local_solve():
    data = small_cell()
    data["agents"]["press"]["cost"] = {"model": "slow"}
    Path("slow.py").write_text(SLOW_COST)
    Path("hold").touch()
    with up(scenario_file(data), "--plugin", "slow.py") as team:
        team.until("degraded", lambda state: state["nodes"]["arm"]["state"] == "settled")
        Path("hold").unlink()
        assert distance(team.until("converged")["x"], BEST) < 1e-5

        Path("think").touch()
        team.ask("set", limits={"demand": 15})
        wait_for(Path("thinking").exists)
        began = time.monotonic()
        while time.monotonic() - began < 4:  # longer than the silence after which a link is dead
            assert link_state(team.status(), "arm", "press") == "live"
        Path("think").unlink()
        assert distance(team.until("converged")["x"], oracle(with_demand(15))[0]) < 1e-5


SLOW_LIBRARY = """
import sys, time

def delay(event, arguments):
    if event == "import" and arguments[0] == "coalloc_core.solvers.clarabel":
        print("loading", file=sys.stderr, flush=True)
        time.sleep(4)  # longer than the silence after which a link is dead

if "node" in sys.argv:
    sys.addaudithook(delay)
"""


def test_a_node_keeps_its_links_while_it_loads_a_solver():
    unit = {"parts": ["a", "b"], "cost": {"quadratic": 1}, "contributes": {"load": {"a": 1, "b": 1}}}
    circle = {"circle": {"norm": [{"a": 1}, {"b": 1}], "at_most": 1}}
    agents = {"round": unit | {"constraints": circle}, "free": unit}
    Path("slow.py").write_text(SLOW_LIBRARY)
    data = {"version": 1, "constraints": {"load": {"equal": 4}}, "agents": agents, "graph": {"kind": "path"}}
    assert cli_json("run", scenario_file(data), "--plugin", "slow.py")["x"]["round"] == pytest.approx([0.5**0.5] * 2)
    logs = "".join(path.read_text() for path in Path("runs").glob("*/logs/*.log"))
    assert "loading" in logs and "link dead" not in logs
