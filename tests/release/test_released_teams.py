"""Stored deployments still start, and released nodes work beside today's."""

import contextlib
import json
import shutil
import subprocess
from pathlib import Path

import pytest

from live import COALLOC, cli, free_port, scenario_file, wait_for
from problems import distance, oracle, small_cell
from released import released_environment

SAMPLES = Path(__file__).with_name("samples")


def best(demand):
    return oracle(small_cell(constraints={"hours": {"at_most": 40}, "demand": {"at_least": demand}}))[0]


@pytest.fixture
def start():
    with contextlib.ExitStack() as stack:

        def start(*command, env=None):
            stack.callback(stack.enter_context(subprocess.Popen(list(map(str, command)), env=env)).kill)

        yield start


def converged(also=lambda state: True):
    def status():
        done = subprocess.run([*COALLOC, "status", "--json", "--team", "site"], capture_output=True, check=False)
        return done.returncode == 0 and also(state := json.loads(done.stdout)) and state

    return wait_for(status)


def test_stored_briefs_team_file_and_plan(mosquitto, start):
    port = free_port()
    shutil.copytree(SAMPLES, "site")
    for path in (Path("site/team.json"), *Path("site/briefs").iterdir()):
        path.write_text(path.read_text().replace(":18831", f":{port}"))
    Path("open.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    start(mosquitto, "-c", "open.conf")
    for brief in Path("site/briefs").iterdir():
        start(*COALLOC, "node", brief)
    start(*COALLOC, "observe", "site", "--no-dashboard")
    assert distance(converged()["x"], best(14)) < 1e-5  # the plan holds that limit


@pytest.mark.parametrize(("deployed_by", "law", "old"), [("release", "admm", "arm"), ("today", "saddle", "inspector")])
def test_released_nodes_beside_new_ones(mosquitto, start, deployed_by, law, old):
    release = released_environment(Path("release"))
    options = ("--out", "site", "--law", law, "--broker", f"mqtt://127.0.0.1:{free_port()}")
    cli("deploy", scenario_file(small_cell()), *options, env=release if deployed_by == "release" else None)
    start(mosquitto, "-c", "site/broker/mosquitto.conf")
    for name in ("arm", "press", "inspector"):
        start(*COALLOC, "node", f"site/briefs/{name}.json", env=release if name == old else None)
    start(*COALLOC, "observe", "site", "--no-dashboard")
    assert distance(converged()["x"], best(12)) < 1e-5

    cli("fault", "cut", "arm", "press", "--team", "site")
    cli("set", "demand", "15", "--team", "site")
    assert distance(converged()["x"], best(15)) < 1e-5
