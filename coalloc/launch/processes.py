"""Child processes that cannot outlive their launcher, however it ends."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

# It leads the children's process group, and waits for the pipe from the launcher to close.
_REAPER = """
import os, signal, sys
signal.signal(signal.SIGHUP, signal.SIG_IGN)
sys.stdin.buffer.read()
import shutil
shutil.rmtree(sys.argv[1], ignore_errors=True)
if os.path.exists(sys.argv[2]):
    os.remove(sys.argv[2])
os.killpg(0, signal.SIGKILL)
"""


class Child:
    def __init__(self, process: subprocess.Popen[bytes], log: Path | None) -> None:
        self.process, self._log = process, log

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()

    def last_words(self) -> str:
        """How it ended, with the end of its log."""
        code = self.process.returncode
        ending = f"killed by {signal.Signals(-code).name}" if code < 0 else f"exit status {code}"
        with contextlib.suppress(OSError):
            lines = self._log.read_text(errors="replace").splitlines() if self._log else []
            if lines and code > 0:
                return f"{ending}: {lines[-1].removeprefix('error: ').rstrip('.')}"
        return ending


class ProcessGroup:
    """The children, and a private folder for their secrets. `registration` is a file to remove with them."""

    def __init__(self, registration: Path) -> None:
        self.folder, self._registration = Path(tempfile.mkdtemp(prefix="coalloc-")), registration
        self._children: list[Child] = []
        self._reaper = None
        if os.name == "posix":
            command = [sys.executable, "-I", "-S", "-c", _REAPER, str(self.folder), str(registration)]
            self._reaper = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0
            )

    def spawn(self, command: Sequence[str], log: Path | None, environment: Mapping[str, str] | None = None) -> Child:
        """Without `log`, the child writes to this process's standard error."""
        with log.open("ab") if log else contextlib.nullcontext(2) as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env={**os.environ, **(environment or {})},
                process_group=self._reaper.pid if self._reaper else None,
            )
        self._children = [child for child in self._children if child.process.returncode is None]
        self._children.append(Child(process, log))
        return self._children[-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.process.kill()
        for child in self._children:
            child.process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self._registration.unlink()
        if self._reaper is not None:
            self._reaper.communicate()
