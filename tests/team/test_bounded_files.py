"""What a team that stays up writes to disk."""

import os
from pathlib import Path

from coalloc.team.launch import logfiles
from coalloc.team.records import record
from coalloc.team.records.history import History


def test_a_record_keeps_its_whole_span_and_its_latest_events_within_a_bound(monkeypatch):
    monkeypatch.setattr(record, "MOST_BYTES", 4000)
    record.Recorder(Path("run"), history := History(), {}, "run")
    for t in range(2000):
        history.add_sample({"t": t})
        history.add_event(t, "change", "something")
    assert max(file.stat().st_size for file in Path("run").iterdir()) <= 4000
    kept = record.open_record("run")
    assert [kept.series[0]["t"], kept.series[-1]["t"]] == [0, 1999]
    assert len(kept.events) > 30
    assert [event["t"] for event in kept.events] == list(range(2000 - len(kept.events), 2000))


def test_logs_are_bounded_in_size_and_in_number(monkeypatch):
    monkeypatch.setattr(logfiles, "MOST_BYTES", 100)
    logs = logfiles.LogFiles()
    logs.open(Path("depot.log"))
    with Path("depot.log").open("ab", buffering=0) as output:
        for visit in range(200):
            logs.open(log := Path(f"car{visit}.log"))
            log.write_text("connected\n")
            output.write(f"car{visit} came\n".encode())
            logs.trim(visit * logfiles.LOOK)
            logs.close(log)
    assert len(list(Path().glob("car*"))) == logfiles.LEAVERS and Path("car199.log").exists()
    assert max(map(os.path.getsize, Path().glob("depot.log*"))) <= 100
    assert (Path("depot.log.1").read_text() + Path("depot.log").read_text()).endswith("car198 came\ncar199 came\n")
