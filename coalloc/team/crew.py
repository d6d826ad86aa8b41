"""The node processes of a local team: starting them, crashing and pausing them on order, and replacing the dead."""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from coalloc.errors import InputError
from coalloc.team.processes import Child, Family
from coalloc.team.supervisor import Supervisor
from coalloc_broker.files import write_brief
from coalloc_broker.transport import backoff
from coalloc_core.brief import Brief

FAILURES = 3
"""A node that ends with an error this often is left out."""


@dataclass
class _Post:
    command: list[str]
    log: Path | None
    child: Child | None = None
    paused: bool = False
    failures: int = 0
    started_at: float = 0.0
    start_at: float = 0.0
    waits: Iterator[float] = field(default_factory=lambda: backoff(0.5, 10.0))


class Crew:
    def __init__(self, family: Family, supervisor: Supervisor, plugins: Sequence[str], log_format: str | None) -> None:
        """With `log_format` the nodes log to standard error; otherwise each logs to a file of its own."""
        self._family, self._supervisor, self._log_format = family, supervisor, log_format
        self._options = [f"--log={log_format or 'text'}", *(f"--plugin={plugin}" for plugin in plugins)]
        # A plugin that was imported by name must be found where this process found it.
        self._environment = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))} if plugins else {}
        self._posts: dict[str, _Post] = {}

    def hire(self, brief: Brief, logs: Path, now: float) -> None:
        path = self._family.folder / "briefs" / f"{brief.name}.json"
        write_brief(path, brief)
        command = [sys.executable, "-P", "-m", "coalloc", "node", str(path), *self._options]
        self._posts[brief.name] = _Post(command, None if self._log_format else logs / f"{brief.name}.log")
        self._start(self._posts[brief.name], now)

    def _start(self, post: _Post, now: float) -> None:
        post.child = self._family.spawn(post.command, post.log, self._environment)
        post.paused, post.started_at = False, now

    def tend(self, now: float) -> None:
        supervisor = self._supervisor
        halts = supervisor.schedule.halts()
        for name, post in self._posts.items():
            if post.child is not None and post.child.process.poll() is not None:
                self._bury(name, post, post.child, now)
            if halts.get(name) == "crash":
                if post.child is not None:
                    post.child.stop()
                    post.child = None
                supervisor.observer.forget(name)
            elif post.child is None:
                if name not in supervisor.exits and now >= post.start_at:
                    self._start(post, now)
            elif (halts.get(name) == "pause") != post.paused:
                post.paused = not post.paused
                post.child.process.send_signal(signal.SIGSTOP if post.paused else signal.SIGCONT)

    def _bury(self, name: str, post: _Post, child: Child, now: float) -> None:
        supervisor, failed = self._supervisor, child.process.returncode > 0
        if supervisor.started_at is None or (failed and not supervisor.observer.reports[name].steps):
            raise InputError(f"the node {name} died at start-up ({child.last_words()})")
        supervisor.observer.forget(name)
        supervisor.history.add_event(supervisor.elapsed(now), "node", f"{name} ended ({child.last_words()})")
        if now - post.started_at > 60:
            post.failures, post.waits = 0, backoff(0.5, 10.0)
        post.child, post.failures, post.start_at = None, post.failures + failed, now + next(post.waits)
        if post.failures >= FAILURES:
            supervisor.exits[name] = f"keeps failing ({child.last_words()})"
