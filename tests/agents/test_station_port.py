"""The node's end of the station protocol, and its state file, with no broker."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import coalloc
from coalloc.team.jobs.options import Options, prepare
from coalloc_agents.role import Role
from coalloc_agents.runner import NodeRunner
from coalloc_agents.station import BURST, LEASE, MOST_BYTES, RATE, StationPort
from coalloc_agents.store import MOST_LINES, StateFile
from problems import small_cell

ARM = prepare(coalloc.load(small_cell()), Options(), live=False)[1][0]


def runner(path="state"):
    return NodeRunner(ARM, Role(), StateFile(Path(path), ARM), 0.0)


def send(port, request, now=1.0):
    answer = port.take(request if isinstance(request, bytes) else json.dumps(request).encode(), now)
    return answer and json.loads(answer)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (b"\xff{", "not a JSON object"),
        (b"[1]", "not a JSON object"),
        (b"[" * 100_000, "not a JSON object"),
        (b" " * (MOST_BYTES + 1), "bytes"),
        (b'{"bounds": {"min": 0}, "bounds": {"max": 1}}', "twice"),
        (b'{"cost": {"linear": NaN}}', "NaN"),
        (b'{"cost": {"linear": 1' + b"0" * 400 + b"}}", "cannot be used"),
        ({"id": [1], "bounds": {}}, "whole number"),
        ({"bonds": {"max": 1}}, "bounds"),
        ({"parts": ["one"]}, "cannot change"),
        ({"cost": {"quadratic": [[1, 0], [0, -1]]}}, "not convex"),
        ({"cost": {"linear": [1, 2, 3]}}, "3 entries"),
        ({"cost": {"model": "nothing"}}, "nothing"),
        ({"bounds": {"min": 3, "max": 2}}, "crossed"),
        ({"constraints": {"sum": {"terms": [1, 1], "at_least": 31}}}, "cannot hold"),
        ({"contributes": {"huors": 1}}, "hours"),
        ({"observed": [1]}, "does not learn"),
        ({"acted": 1}, "no allocation with the serial 1 was sent"),
        ({"acted": "1"}, "whole number"),
        ({"confirm": True}, "cannot change"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_says_why_and_changes_nothing(request_, words):
    node = runner()
    before, saved = node.brief, Path("state").read_text()
    answer = send(node.station, request_)
    assert not answer["ok"] and words in f"{answer['error']} {answer['remedy']}"
    assert node.brief is before and Path("state").read_text() == saved


def test_a_late_copy_of_a_request_does_not_undo_a_later_one():
    node = runner()
    for ticket, most in ((1, 5), (2, 6), (1, 5)):
        assert send(node.station, {"id": ticket, "bounds": {"max": most}}) == {"id": ticket, "ok": True}
    assert node.brief.statement["bounds"] == runner().brief.statement["bounds"] == {"max": 6}


def test_an_id_that_is_used_again_for_another_update_is_not_a_repeat():
    node = runner()
    for most, now in ((5, 1.0), (6, 2.0), (5, 100.0)):
        send(node.station, {"id": 1, "bounds": {"max": most}}, now)
        assert node.brief.statement["bounds"] == {"max": most}


def test_a_flood_is_cut_to_the_rate_and_told_so():
    taken = []
    port = StationPort(lambda request, now: taken.append(now), private=False)
    answers = [send(port, {"id": count, "bounds": {}}, count / 1000) for count in range(5000)]
    assert 5 * RATE <= len(taken) <= BURST + 5 * RATE
    assert sum(answer is not None and "too many" in answer.get("error", "") for answer in answers) == 5


def test_a_private_node_speaks_only_when_asked():
    port = StationPort(lambda request, now: None, private=True)
    assert port.news(1, dict, 0.0) is None
    send(port, {}, 1.0)
    assert port.news(1, dict, 1.0) is not None
    assert port.news(2, dict, 2.0 + LEASE) is None


def test_an_update_that_cannot_be_saved_is_refused():
    Path("file").touch()
    node = runner("file/state")
    assert "cannot write its state file" in send(node.station, {"bounds": {"max": 5}})["error"]
    assert node.brief.statement == ARM.statement and "cannot write" in node.report()["trouble"]


@pytest.mark.parametrize("damage", [lambda text: text[:9], lambda text: text.replace('"version": 2', '"version": 9')])
def test_a_damaged_state_file_is_set_aside_and_reported(damage):
    send(runner().station, {"bounds": {"max": 5}})
    Path("state").write_text(damaged := damage(Path("state").read_text()))
    node = runner()
    assert node.brief.statement == ARM.statement and "must be sent again" in node.report()["trouble"]
    assert Path("state.damaged").read_text() == damaged


def test_a_save_that_was_cut_short_costs_only_itself():
    node = runner()
    for most in (5, 6):
        send(node.station, {"bounds": {"max": most}})
    Path("state").write_text(Path("state").read_text()[:-9])
    node = runner()
    assert node.brief.statement["bounds"] == {"max": 5} and "cut short" in node.report()["trouble"]
    send(node.station, {"bounds": {"max": 7}})
    assert node.report()["trouble"] is None and runner().brief.statement["bounds"] == {"max": 7}


def test_saves_leave_the_folder_alone_and_the_file_stays_short():
    node, replaced = runner(), 0
    for second in range(1, 2 * MOST_LINES + 1):
        before = Path("state").stat().st_ino
        send(node.station, {"bounds": {"max": second}}, second)
        replaced += Path("state").stat().st_ino != before
        assert Path("state").read_text().count("\n") <= MOST_LINES
    assert replaced == 2 and runner().brief.statement["bounds"] == {"max": 2 * MOST_LINES}


def test_a_later_node_of_the_same_name_takes_up_nothing_of_the_one_that_left():
    StateFile(Path("state"), ARM).keep(step=3)
    assert StateFile(Path("state"), ARM).kept.step == 3
    namesake = replace(ARM, neighbours=[replace(neighbour, born=4) for neighbour in ARM.neighbours])
    assert StateFile(Path("state"), namesake).kept.step == 0
