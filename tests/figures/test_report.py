import csv
from pathlib import Path

import pytest

import coalloc
from browser import opened
from coalloc.files.output import csv_text
from live import cli
from problems import small_cell

AWKWARD = "=1+1 <script>alert(1)</script> $\\frac$"


def test_a_report_stands_alone_and_keeps_names_as_text():
    data = small_cell(name=AWKWARD, faults=[{"at": "10ms", "until": "4s", "link": ["arm", "press"], "cut": True}])
    data["constraints"][AWKWARD] = {"at_most": 100}
    data["agents"]["press"]["parts"] = [AWKWARD]
    result = coalloc.simulate(data, out="record")
    cli("report", "record", "--out", "out")
    for name in ("convergence", "prices", "allocation"):
        assert Path(f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert "<script" not in Path(f"out/{name}.svg").read_text()
    *_, last = csv.DictReader(Path("out/series.csv").read_text().splitlines())
    assert float(last["cost"]) == pytest.approx(result.cost)
    assert float(last["price arm demand"]) == pytest.approx(result.prices["demand"], rel=1e-4)
    with opened(Path("out/report.html").rename("alone.html").resolve().as_uri()) as page:
        assert page.locator("h1").inner_text() == AWKWARD
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        assert "arm ↔ press: cut" in page.locator("body").inner_text()
    assert "never overwritten" in cli("report", "record", "--out", "out", expect=2).stderr


def test_the_record_of_a_killed_run_can_be_reported():
    coalloc.simulate("dispatch", out="record")
    Path("record/result.json").unlink()
    series = Path("record/series.jsonl")
    series.write_bytes(series.read_bytes()[:-20])
    cli("report", "record")
    assert "killed" in Path("record/report/report.html").read_text()
    assert "not a run record" in cli("report", ".", expect=2).stderr


def test_csv_holds_no_formula():
    assert csv_text([["=A1", "@x", "-name", -1.5]]) == "'=A1,'@x,'-name,-1.5\n"
