import os
import time
from dataclasses import replace

import numpy as np
import pytest
import typer

import coalloc
from coalloc.views.presentation.summary import summarise
from coalloc.views.terminal.results import conclude, print_result
from coalloc.views.terminal.tables import sparkline
from families import charging
from live import cli
from owners import made_private


@pytest.fixture
def printed(capsys):
    def lines(result):
        print_result(result)
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return lines


def test_a_series_takes_one_line(printed):
    result = coalloc.solve(charging(0).data)
    lines = printed(result)
    assert len(lines) == 29
    *_, marks, low, _, high, total = next(line for line in lines if line.startswith("car3 ")).split()
    power = result.x["car3"][:24]
    assert [mark == "·" for mark in marks] == (power < 1e-6).tolist()
    assert [float(low), float(high), float(total)] == pytest.approx([0, power.max(), power.sum()], rel=1e-3)


def test_sparklines_of_awkward_values():
    assert sparkline([0, 1, 8, np.nan], 10) == "·▂█?"
    assert sparkline([-4, 0, 4], 10) == "▁·█"
    assert sparkline([0, 0, 2, 2, 2], 3) == "·██"


@pytest.mark.parametrize(
    ("zone", "times"), [("CET-1CEST,M3.5.0,M10.5.0/3", ["01:00", "03:00"]), ("UTC0", ["01:00", "02:00"])]
)
def test_times_follow_daylight_saving_where_the_start_is_in_this_zone(monkeypatch, printed, zone, times):
    result = coalloc.solve(coalloc.load("shift").data | {"clock": {"step": "1h", "start": "2026-03-29T01:00+01:00"}})
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            lines, page = printed(result), result._repr_html_()
    finally:
        time.tzset()
    assert lines[0].startswith(f"Now: {'–'.join(times)}.")
    assert any(line.startswith("ana human work (orders) [") for line in lines)
    assert f"<td>{times[0]} (now)</td>" in page and f"<tr><td>{times[1]}</td>" in page


def test_a_terminal_without_blocks_gets_ascii():
    assert "__" in cli("solve", "charging", env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout


def test_tasks_are_listed_by_node_without_the_zeros(printed):
    assert printed(coalloc.solve("tasks"))[2:5] == [
        "arm drill, deburr, pack",
        "gantry weld, glue",
        "fitter (person) wire, paint",
    ]
    whole = {"integer": True, "bounds": {"min": 0}, "cost": {"linear": 1}}
    agents = {
        "oven": whole | {"parts": {"on": 5}, "contributes": {"heat": {"on@t": 1}}},
        "cart": whole | {"parts": ["[b]trips"], "contributes": {"loads": 1}},
        "idler": whole,
    }
    rows = {"heat": {"equal": [1, 1, 1, 0, 1]}, "loads": {"at_least": 2.5}}
    result = coalloc.solve({"version": 1, "constraints": rows, "agents": agents, "graph": {"kind": "ring"}})
    assert printed(result)[2:5] == ["oven on 0–2, 4", "cart [b]trips ×3", "idler nothing"]


def test_feasible_is_a_success_with_its_bound_and_gap(capsys):
    with pytest.raises(typer.Exit) as ended:
        conclude(replace(coalloc.solve("tasks"), status="feasible", bound=44.46, gap=0.025), as_json=False)
    shown = capsys.readouterr().out
    assert ended.value.exit_code == 0
    assert "bound 44.46   gap 2.50%" in shown and "the prices are" in shown


def test_a_private_node_has_no_amounts_and_its_team_no_cost(printed):
    data, own = made_private("dispatch")
    lines = printed(coalloc.simulate(data, own=own))
    assert [line for line in lines if line.endswith("agent private")] == [f"{name} agent private" for name in own]
    assert not any(word in line for line in lines for word in ("nan", "cost ", "W ", "convex") if "Private" not in line)


def test_a_whole_part_with_no_name_does_not_read_as_an_amount():
    agent = {"integer": True, "bounds": {"min": 0, "max": 9}, "cost": {"linear": 1}, "contributes": {"need": 1}}
    agents = {"press": agent, "crane": agent | {"parts": ["lift"], "cost": {"linear": 2}}}
    summary = summarise(coalloc.solve(coalloc.build(constraints={"need": {"at_least": 11}}, agents=agents)))
    assert summary.tasks == {"press": ["part 0 ×9"], "crane": ["lift ×2"]}
