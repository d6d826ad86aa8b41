"""Child processes that cannot outlive their launcher, however it ends."""

import contextlib
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from pathlib import Path
from typing import BinaryIO, Self

from coalloc.team.launch.forking import COALLOC, Forked, ForkServer, can_fork, fork_server, node_environment
from coalloc.team.launch.logfiles import LogFiles

CROWD = 16
"""Forked nodes together get the processor time of at most this many ordinary processes. Without that, hundreds of
them starve a broker on the same machine until every link times out."""
STEADY = 60.0
"""A node that has run for so many seconds is forgiven its earlier failures."""

# It leads the children's process group, and waits for the pipe from the launcher to close.
_REAPER = """
import os, signal, sys
signal.signal(signal.SIGHUP, signal.SIG_IGN)
files = sys.stdin.buffer.read().split(b"\\0")
import shutil
shutil.rmtree(sys.argv[1], ignore_errors=True)
for file in filter(os.path.exists, files):
    try:
        os.remove(file)
    except OSError:
        pass
os.killpg(0, signal.SIGKILL)
"""
_SIGNALS = {number.value: number.name for number in signal.Signals}


def restart_waits() -> Iterator[float]:
    """The seconds before each new start of a node that keeps ending."""
    yield from (0.5, 1.0, 2.0, 5.0)
    yield from repeat(10.0)


def _opened(log: Path) -> BinaryIO:
    try:
        return log.open("ab")
    except OSError:  # a full disk costs the log, and not the process
        return Path(os.devnull).open("ab")


class Child:
    def __init__(self, process: subprocess.Popen[bytes] | Forked, log: Path | None) -> None:
        self.process = process
        self._log = log

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def last_words(self) -> str:
        """How it ended, with the end of its log."""
        code = self.process.wait()
        ending = f"killed by {_SIGNALS.get(-code, f'signal {-code}')}" if code < 0 else f"exit status {code}"
        with contextlib.suppress(OSError):
            lines = self._log.read_text(errors="replace").splitlines() if self._log else []
            if lines and code > 0:
                return f"{ending}: {lines[-1].removeprefix('error: ').rstrip('.')}"
        return ending


class ProcessGroup:
    """The children, and a private folder for their secrets."""

    def __init__(self, nodes: int) -> None:
        self._niceness = min(round(math.log(max(nodes / CROWD, 1), 1.25)), 19)  # a step weighs 1.25 times less
        self._forks: ForkServer | None = fork_server() if can_fork() else None
        self.folder = Path(tempfile.mkdtemp(prefix="coalloc-"))
        self.logs = LogFiles()
        self._leftovers: set[Path] = set()
        self._spawned: list[subprocess.Popen[bytes]] = []
        self._reaper = None
        if os.name == "posix":
            command = [sys.executable, "-I", "-S", "-c", _REAPER, str(self.folder)]
            self._reaper = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0
            )

    def remove_at_the_end(self, file: Path) -> None:
        self._leftovers.add(file)
        if self._reaper is not None and self._reaper.stdin is not None:
            with contextlib.suppress(OSError):
                os.write(self._reaper.stdin.fileno(), os.fsencode(file) + b"\0")

    def spawn(self, command: Sequence[str], log: Path | None, environment: Mapping[str, str] | None = None) -> Child:
        """Without `log`, the child writes to this process's standard error."""
        with _opened(log) if log else contextlib.nullcontext(2) as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
                process_group=self._reaper.pid if self._reaper else None,
            )
        self._spawned = [*(other for other in self._spawned if other.returncode is None), process]
        return Child(process, log)

    def start_node(self, arguments: Sequence[str], log: Path | None, path: Sequence[str] = ()) -> Child:
        """`coalloc node ARGUMENTS`, which looks for modules in `path` first."""
        if self._forks is None:
            environment = node_environment() | ({"PYTHONPATH": os.pathsep.join(path)} if path else {})
            return self.spawn([*COALLOC, "node", *arguments], log, environment)
        if self._forks.ended:
            self._forks = ForkServer()
        return Child(
            self._forks.start(["node", *arguments], str(log.resolve()) if log else None, path, self._niceness), log
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._forks is not None:
            self._forks.close()
        for process in reversed(self._spawned):  # the broker last, so that no node logs its loss
            process.kill()
        for process in self._spawned:
            process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)
        for file in self._leftovers:
            with contextlib.suppress(OSError):
                file.unlink()
        if self._reaper is not None:
            self._reaper.communicate()
