"""The launcher's end of the fork server. It imports little, so that the server can start before the launcher has."""

import atexit
import contextlib
import itertools
import json
import os
import select
import signal
import subprocess
import sys
from collections.abc import Sequence

COALLOC = (sys.executable, "-P", "-m", "coalloc")
SERVE = "fork-server"
_LOGINS = ("COALLOC_BROKER", "COALLOC_USERNAME", "COALLOC_PASSWORD")


def can_fork() -> bool:
    """Windows has no fork, and macOS's own libraries may crash after one."""
    return sys.platform == "linux" and os.environ.get("COALLOC_START") != "spawn"


def can_pause() -> bool:
    """Where no signal stops a process, as on Windows, the observer must order the node to pause."""
    return hasattr(signal, "SIGSTOP")


def node_environment() -> dict[str, str]:
    """A node has its login from its brief, and has no need of the operator's."""
    return {name: value for name, value in os.environ.items() if name not in _LOGINS}


class Forked:
    """As much of `Popen` as a launcher needs. Signals go through the server, which alone knows that a pid is good."""

    def __init__(self, server: "ForkServer", serial: int) -> None:
        self._server = server
        self._serial = serial
        self.returncode: int | None = None

    def poll(self) -> int | None:
        self._server.hear(wait=False)
        return self.returncode

    def wait(self) -> int:
        while self.returncode is None:
            self._server.hear(wait=True)
        return self.returncode

    def send_signal(self, number: int, /) -> None:
        self._server.tell("signal", self._serial, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


class ForkServer:
    def __init__(self) -> None:
        orders, self._orders = os.pipe()
        self._exits, exits = os.pipe()
        self._process = subprocess.Popen(
            [*COALLOC, SERVE], stdin=orders, stdout=exits, env=node_environment(), process_group=0
        )
        os.close(orders)
        os.close(exits)
        self._exit_waits = select.poll()
        self._exit_waits.register(self._exits)
        self._running: dict[int, Forked] = {}
        self._serials = itertools.count()
        self._unread = b""
        self.ended = False

    def start(self, arguments: Sequence[str], log: str | None, path: Sequence[str], niceness: int) -> Forked:
        """`coalloc ARGUMENTS`, with `path` at the front of its `sys.path`."""
        serial = next(self._serials)
        self._running[serial] = forked = Forked(self, serial)
        self.tell("start", serial, arguments, log, path, niceness)
        return forked

    def tell(self, *order: object) -> None:
        line = json.dumps(order).encode() + b"\n"
        with contextlib.suppress(BrokenPipeError):  # it has died, which `hear` will find
            while line and not self.ended:
                line = line[os.write(self._orders, line) :]

    def hear(self, *, wait: bool) -> None:
        if self.ended or not self._exit_waits.poll(None if wait else 0):
            return
        if not (data := os.read(self._exits, 1 << 16)):
            self._kill_all()
            return
        *lines, self._unread = (self._unread + data).split(b"\n")
        for serial, code in map(json.loads, lines):
            self._running.pop(serial).returncode = code

    def close(self) -> None:
        """Returns once no node is left."""
        if not self.ended:
            self._kill_all(patience=10.0 if self._running else 0.0)

    def _kill_all(self, patience: float = 0.0) -> None:
        """The server kills its nodes when its input closes. The signal is for one that is itself dead or stopped."""
        self.ended = True
        os.close(self._orders)
        while self._exit_waits.poll(1000 * patience) and os.read(self._exits, 1 << 16):
            pass
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        os.close(self._exits)
        for forked in self._running.values():
            forked.returncode = -signal.SIGKILL


_started_early: list[ForkServer] = []


def start_early() -> None:
    """Let the nodes' imports run beside the launcher's own."""
    if can_fork():
        _started_early.append(server := ForkServer())
        atexit.register(server.close)


def fork_server() -> ForkServer:
    return _started_early.pop() if _started_early else ForkServer()
