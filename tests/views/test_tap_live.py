"""The tap on running teams."""

import base64
import contextlib
import json
import math
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import msgpack
import pytest

from live import COALLOC, cli, cli_json, started, up, wait_for
from support import require


@contextlib.contextmanager
def tapping(*arguments, **options):
    with subprocess.Popen([*COALLOC, "tap", *arguments], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_statistics_report_an_injected_delay_and_loss(mosquitto):
    # This pace and tolerance keep the team from settling, when it would fall to heartbeats.
    with up("dispatch", "--law", "euler", "--tol", "1e-12", "--pace", "5ms"):
        cli("fault", "add", "unit1", "unit2", "--delay", "50ms", "--loss", "0.2")
        links = cli_json("tap", "--stats", "--node", "unit1", "--count", 1500)["links"]
    impaired = [link for link in links if "unit2" in (link["from"], link["to"])]
    clear = [link for link in links if link not in impaired]
    sent = sum(link["sent"] for link in impaired)
    assert sent > 400
    assert sum(link["lost"] for link in impaired) / sent == pytest.approx(0.2, abs=4.5 * math.sqrt(0.2 * 0.8 / sent))
    assert [link["lost"] for link in clear] == [0, 0]
    # The clear links measure what this machine adds, however busy it is.
    overhead = max(link["latency_p95"] for link in clear)
    for link in impaired:
        assert 0.048 < link["latency"] < 0.055 + 2 * overhead
        assert link["staleness"] > 0.048


def test_real_traffic_passes_the_audit_until_a_violation_is_planted(broker):
    law = "admm" if broker == "embedded" else "saddle"
    with up("paper", "--broker", broker, "--law", law) as team:
        team.until("converged")
        live = cli_json("tap", "--audit", "--record", "capture", "--count", 60)
    assert live["passed"] and live == cli_json("tap", "--audit", "--read", "capture")
    header, *records = map(json.loads, Path("capture").read_text().splitlines())
    record = next(record for record in records if record.get("topic", "").endswith(("/arm/mill", "/mill/arm")))
    frame = msgpack.unpackb(base64.b64decode(record["payload"]))
    record["payload"] = base64.b64encode(msgpack.packb({**frame, "x": [1.0]})).decode()
    Path("planted").write_text("\n".join(map(json.dumps, [header, *records])))
    assert "private-field" in cli("tap", "--audit", "--read", "planted", expect=3).stdout


def test_the_tap_outlives_the_broker_and_ends_with_its_reader(mosquitto):
    with up("dispatch") as team:
        with tapping(stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert "lam=[" in process.stdout.readline()
            process.stdout.close()
            assert (process.wait(60), process.stderr.read()) == (0, "")

        def recorded():
            return Path("capture").read_text() if Path("capture").exists() else ""

        with tapping("--record", "capture", "--stats", "--json", "--for", "1h", stdout=subprocess.PIPE) as process:
            wait_for(lambda: "payload" in recorded())
            team.broker().kill()
            wait_for(lambda: "payload" in recorded().partition('"hearing":false')[2])
            process.send_signal(signal.SIGINT)
            total = json.loads(process.communicate(timeout=60)[0])
        assert process.returncode == 130
        assert total == cli_json("tap", "--stats", "--read", "capture")
        login = cli_json("tap", "--login")
        assert (login["username"], login["password"]) == ("viewer", team.team.viewer.password)


def test_the_commands_printed_for_a_station_work_as_they_are():
    require(shutil.which("mosquitto_sub"), "Mosquitto's clients are not installed")
    with up("dispatch", "--no-dashboard") as team:
        team.until("converged")
        lines = cli("tap", "--station", "unit1").stdout.splitlines()
        watch, send = (shlex.split(line) for line in lines if line.startswith("mosquitto_"))
        heard = Path("heard")
        with started(*watch, log=heard):
            wait_for(lambda: '/allocation/unit1 {"node": "unit1"' in heard.read_text())
            subprocess.run(send, input='{"id": 7}\n', text=True, check=True, timeout=60)
            wait_for(lambda: '/answer/unit1 {"id": 7, "ok": true}' in heard.read_text())
