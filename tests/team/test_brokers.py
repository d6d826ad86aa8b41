"""Brokers that do not start, or do not carry the team's topics."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from cluster import own_broker
from live import cli, cli_json, free_port, listening, patched, started, wait_for


def install_mosquitto(script):
    Path("bin").mkdir()
    Path("bin/mosquitto").write_text(script)
    Path("bin/mosquitto").chmod(0o755)
    return os.environ | {"PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}"}


def test_a_mosquitto_that_cannot_start_gives_way_to_the_embedded_broker():
    env = install_mosquitto("#!/bin/sh\necho 'Error: Unable to open config file.' >&2\nexit 3\n")
    done = cli("run", "dispatch", "--json", env=env)
    assert json.loads(done.stdout)["status"] == "converged"
    assert all(words in done.stderr for words in ("Unable to open config file", "embedded broker", "AppArmor"))

    Path("bin/mosquitto").write_bytes(b"\x7fELF for another machine")
    error = cli("run", "dispatch", "--broker", "mosquitto", env=env, expect=2).stderr
    assert "did not start (Exec format error)" in error


def run_impatiently(*arguments, **options):
    code = "from coalloc.team.launch import brokers, launcher\nbrokers.ECHO = brokers.MOSQUITTO_START = 2"
    done = subprocess.run([*patched(code), "run", "dispatch", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 2, done.stderr
    return done.stderr


def test_a_mosquitto_that_hangs_is_given_up():
    env = install_mosquitto("#!/bin/sh\nexec sleep 600\n")
    assert "it does not answer" in run_impatiently("--broker", "mosquitto", env=env)


def test_a_broker_that_drops_some_of_the_teams_topics_is_named(mosquitto):
    port = free_port()
    Path("acl").write_text("topic readwrite coalloc/+/link/#\ntopic readwrite coalloc/+/control/#\n")
    as_root = "user root\n" if os.geteuid() == 0 else ""
    Path("strict.conf").write_text(f"{as_root}listener {port} 127.0.0.1\nallow_anonymous true\nacl_file acl\n")
    with started(mosquitto, "-c", "strict.conf"):
        wait_for(lambda: listening(port))
        error = run_impatiently("--broker", f"mqtt://127.0.0.1:{port}")
    assert "drops the messages on" in error and "/telemetry/#" in error and "/link/" not in error


def test_a_team_runs_on_a_users_own_nats_server():
    with own_broker("nats") as url:
        assert cli_json("run", "dispatch", "--broker", url)["status"] == "converged"


@pytest.mark.usefixtures("mosquitto")
def test_nodes_that_never_report_end_the_run():
    Path("stuck.py").write_text("import sys, threading\nif 'node' in sys.argv:\n    threading.Event().wait()\n")
    error = cli("run", "dispatch", "--plugin", "stuck.py", "--timeout", "1", expect=2).stderr
    assert "no node has reported within" in error
