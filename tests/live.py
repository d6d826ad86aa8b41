"""Driving the real command and real teams from tests."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

from coalloc.team.serving.client import ask
from coalloc.team.serving.teamfile import find_team
from coalloc_core.errors import InputError
from forked import run_forked

COALLOC = [sys.executable, "-P", "-m", "coalloc"]


def attempt(*arguments, timeout=240, fresh=False, **options):
    """With `fresh` or any option of `subprocess.run`, it starts an interpreter of its own, as it does for a user."""
    words = list(map(str, arguments))
    if fresh or options or os.environ.get("COALLOC_START") == "spawn":
        return subprocess.run([*COALLOC, *words], capture_output=True, text=True, timeout=timeout, **options)
    return run_forked(words, timeout)


def cli(*arguments, expect=0, **options):
    done = attempt(*arguments, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def scenario_file(data):
    Path("team.json").write_text(json.dumps(data))
    return "team.json"


def wait_for(condition, timeout=90, what=None, pause=0.05):
    """Poll until `condition` gives something true, and return that. `what` describes the state on failure."""
    deadline = time.monotonic() + timeout
    while True:
        asked_at = time.monotonic()
        if value := condition():
            return value
        assert time.monotonic() < deadline, f"gave up waiting: {what() if what else condition}"
        # Asking takes the processor from what is awaited, so a costly question is asked less often.
        time.sleep(max(pause, min(3 * (time.monotonic() - asked_at), 1.0)))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Launched:
    """A `coalloc up` or `coalloc run` in the background."""

    def __init__(self, process, output):
        self.process, self._output = process, output
        self.team = wait_for(self._registered, what=self.output)

    def _registered(self):
        assert self.process.poll() is None, self.output()
        with contextlib.suppress(InputError):
            return find_team()

    def output(self):
        return self._output.read_text()

    def ask(self, op, **fields):
        return ask(self.team, {"op": op, **fields})

    def status(self):
        with contextlib.suppress(InputError):  # the broker may be restarting
            return self.ask("status")

    def until(self, status, also=lambda state: True, **waiting):
        def reached():
            state = self.status()
            return state if state and state["status"] == status and also(state) else None

        return wait_for(reached, what=lambda: f"{self.status()}\n{self.output()}", **waiting)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, *words):
        """The child process whose command line holds any of these words."""
        for child in self.children():
            with contextlib.suppress(psutil.Error):
                if any(word in " ".join(child.cmdline()) for word in words):
                    return child
        return None

    def node(self, name):
        return self.child(f"briefs/{name}.json")

    def broker(self):
        return self.child("mosquitto.conf", "coalloc_broker.embedded")


@contextlib.contextmanager
def started(*command, log=None, **options):
    """A process that is killed at the end."""
    with Path(log or os.devnull).open("ab") as output:
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def patched(code):
    """The command, after `code` has run in its process."""
    return [sys.executable, "-P", "-c", f"{code}\nfrom coalloc.__main__ import main\nmain()"]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextlib.contextmanager
def launched(*arguments, command=COALLOC, env=None):
    output = Path(f"launched-{time.monotonic_ns()}.log").resolve()
    with output.open("w") as file:
        process = subprocess.Popen([*command, *map(str, arguments)], stdout=file, stderr=subprocess.STDOUT, env=env)
    try:
        yield Launched(process, output)
    finally:
        process.send_signal(signal.SIGCONT)
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


def up(scenario, *arguments):
    return launched("up", scenario, "--port", 0, *arguments)
