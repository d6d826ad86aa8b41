"""What a team is told when its time runs out."""

import coalloc


def test_a_slow_team_is_still_improving_and_its_lagging_row_is_named():
    reason = coalloc.simulate("shift", law="saddle", timeout=0.15).reason
    assert "still improving" in reason and "'orders@" in reason and reason.endswith("raise --timeout")


def test_a_team_that_swings_for_ever_has_stalled():
    unit = {"cost": {"linear": 1}, "bounds": {"min": 0, "max": 10}, "contributes": {"load": 1, "idle": 1}}
    rows = {"load": {"equal": 7}, "idle": {"at_most": 100}}
    data = {"version": 1, "constraints": rows, "agents": {"a": unit, "b": unit}, "graph": {"kind": "path"}}
    reason = coalloc.simulate(data | {"algorithm": {"law": "euler", "step": 0.1}}, timeout=1).reason
    assert "had stalled" in reason and "the row 'load' lags" in reason and "raise --timeout" not in reason


def test_a_few_rounds_show_no_trend():
    assert "too soon to tell" in coalloc.simulate("charging", timeout=0.01).reason
