"""What the release wrote, in `samples`, still opens and means the same. The samples are never rewritten."""

import json
import shutil
from pathlib import Path

import msgpack
import pytest

import coalloc
from coalloc.jobs.options import Options, prepare
from coalloc_core import frames
from coalloc_core.orders import Orders
from live import cli, cli_json
from problems import distance, oracle, small_cell

SAMPLES = Path(__file__).with_name("samples")
MESSAGES = json.loads((SAMPLES / "messages.json").read_text())
ANSWERS = json.loads((SAMPLES / "surface.json").read_text())["answers"]


@pytest.mark.parametrize("name", ANSWERS)
def test_scenarios_and_their_model_files_give_what_they_gave(name):
    result, before = coalloc.solve(SAMPLES / name), ANSWERS[name]
    assert result.cost == pytest.approx(before["cost"], rel=1e-8)
    assert distance(result.x, before["x"]) < 1e-7 and distance(result.y, before["y"]) < 1e-7


def test_a_run_record_opens_whole_and_is_drawn():
    record = coalloc.open_record(SAMPLES / "record")
    stored = json.loads((SAMPLES / "record" / "result.json").read_text())
    assert stored.items() <= record.result.to_dict().items()
    assert len(record.series) == (SAMPLES / "record" / "series.jsonl").read_text().count("\n")
    assert [event["kind"] for event in record.events] == ["fault", "heal"]
    cli("report", shutil.copytree(SAMPLES / "record", "record"))
    assert "arm ↔ press: loss 0.2" in Path("record/report/report.html").read_text()


def test_a_capture_is_read_and_passes_the_audit():
    assert len(cli("tap", "--read", SAMPLES / "capture.jsonl", "--json").stdout.splitlines()) == 12
    cli("tap", "--read", SAMPLES / "capture.jsonl", "--audit")


@pytest.mark.parametrize("link", MESSAGES["frames"])
def test_frames_keep_every_field(link):
    payload = bytes.fromhex(MESSAGES["frames"][link])
    assert msgpack.unpackb(frames.encode(frames.decode(payload, len(payload)))) == msgpack.unpackb(payload)


def test_orders_keep_every_field():
    payload = bytes.fromhex(MESSAGES["orders"]["arm"])
    assert msgpack.unpackb(payload).items() <= msgpack.unpackb(Orders.decode(payload, rows=2).encode()).items()


def test_reports_are_judged():
    observer, _ = prepare(coalloc.load(small_cell()), Options(), live=False)
    observer.start(0.0)
    for name, payload in MESSAGES["reports"].items():
        report = msgpack.unpackb(bytes.fromhex(payload)) | {"revision": observer.orders[name].revision}
        observer.reports.hear(name, report, 0.1)
    assert observer.tick(0.1).status == "converged"
    assert distance(observer.result(0.1).x, oracle(small_cell())[0]) < 1e-6


@pytest.mark.parametrize("name", ["wear_cost", "trust_response"])
def test_plugged_costs_and_responses_reach_the_central_optimum(name):
    arguments = (SAMPLES / "plugins" / f"{name}.yaml", "--plugin", SAMPLES / "plugins" / f"{name}.py")
    assert distance(cli_json("simulate", *arguments)["x"], cli_json("solve", *arguments)["x"]) < 1e-5


def test_a_plugged_law_converges():
    plugin = SAMPLES / "plugins" / "dual_subgradient.py"
    result = cli_json("simulate", "dispatch", "--plugin", plugin, "--law", "dual-subgradient", "--tol", "1e-3")
    assert result["cost"] == pytest.approx(8194.356, rel=1e-3)
