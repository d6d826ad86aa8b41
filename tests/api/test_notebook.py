"""A result as a table, as HTML and as figures."""

import sys
from html import escape

import pytest

import coalloc
from families import charging
from owners import made_private
from problems import small_cell

AWKWARD = "<script>$\\frac$"


def test_a_frame_has_a_line_for_each_step_and_none_for_a_private_node():
    data, own = made_private("charging", ["van"])
    result = coalloc.simulate(data, own=own)
    frame = result.to_frame()
    assert list(frame) == ["node", "part", "step", "amount"] and set(frame.node) == {"taxi", "estate", "mini"}
    power = frame[(frame.node == "mini") & (frame.part == "power")]
    assert list(power.step) == list(range(12)) and list(power.amount) == list(result.x["mini"][:12])


def test_a_frame_has_the_humans_too_and_a_single_part_has_no_step():
    result = coalloc.solve("paper")
    frame = result.to_frame().set_index(["node", "part"])
    assert frame.amount["inspector", "seals"] == result.y["inspector"][2] and frame.step.isna().all()


def test_without_pandas_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        coalloc.solve("dispatch").to_frame()


def test_a_notebook_shows_names_as_text_and_no_more_than_fits():
    data = small_cell()
    data["agents"]["press"]["parts"] = [AWKWARD]
    result = coalloc.solve(data)
    shown = result._repr_html_()
    assert f"{escape(AWKWARD)}: {result.x['press'][0]:.4g}" in shown and "<script" not in shown
    assert "<b>converged</b>" in shown and "<td>demand</td>" in shown
    assert "more lines" in coalloc.solve(charging(0, cars=40, steps=6).data)._repr_html_()


def test_the_reports_figures_come_from_a_folder_a_record_or_a_result():
    data = small_cell()
    data["agents"]["press"]["parts"] = [AWKWARD]
    result = coalloc.simulate(data, out="record")
    for run in ("record", coalloc.open_record("record")):
        assert list(coalloc.figures(run)) == ["allocation", "told", "convergence", "prices"]
    (figure,) = coalloc.figures(result).values()
    assert [bar.get_width() for bar in figure.axes[0].patches][:2] == pytest.approx(result.x["arm"])
    assert figure._repr_png_().startswith(b"\x89PNG")
