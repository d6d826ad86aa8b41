"""The node processes of a local team: starting them, crashing and pausing them on order, and replacing the dead."""

import os
import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from coalloc.launch.processes import Child, ProcessGroup
from coalloc.observer.observer import Observer
from coalloc_agents.brief_file import write_brief
from coalloc_broker.transport import backoff
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError

FAILURES = 3
"""A node that ends with an error this often is left out."""


@dataclass
class _NodeProcess:
    command: list[str]
    log: Path | None
    child: Child | None = None
    paused: bool = False
    failures: int = 0
    started_at: float = 0.0
    start_at: float = 0.0
    waits: Iterator[float] = field(default_factory=lambda: backoff(0.5, 10.0))


class NodeProcesses:
    def __init__(self, group: ProcessGroup, observer: Observer, plugins: Sequence[str], log_format: str | None) -> None:
        """With `log_format` the nodes log to standard error; otherwise each logs to a file of its own."""
        self._group, self._observer, self._log_format = group, observer, log_format
        self._options = [f"--log={log_format or 'text'}", *(f"--plugin={plugin}" for plugin in plugins)]
        # A plugin that was imported by name must be found where this process found it.
        self._environment = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))} if plugins else {}
        self._nodes: dict[str, _NodeProcess] = {}

    def add(self, brief: Brief, logs: Path, now: float) -> None:
        path = self._group.folder / "briefs" / f"{brief.name}.json"
        write_brief(path, brief)
        command = [sys.executable, "-P", "-m", "coalloc", "node", str(path), *self._options]
        self._nodes[brief.name] = _NodeProcess(command, None if self._log_format else logs / f"{brief.name}.log")
        self._start(self._nodes[brief.name], now)

    def _start(self, node: _NodeProcess, now: float) -> None:
        node.child = self._group.spawn(node.command, node.log, self._environment)
        node.paused, node.started_at = False, now

    def reconcile(self, now: float) -> None:
        observer = self._observer
        halts = observer.schedule.halts()
        for name, node in self._nodes.items():
            if node.child is not None and node.child.process.poll() is not None:
                self._handle_exit(name, node, node.child, now)
            if halts.get(name) == "crash":
                if node.child is not None:
                    node.child.stop()
                    node.child = None
                observer.reports.forget(name)
            elif node.child is None:
                if name not in observer.exits and now >= node.start_at:
                    self._start(node, now)
            elif (halts.get(name) == "pause") != node.paused:
                node.paused = not node.paused
                node.child.process.send_signal(signal.SIGSTOP if node.paused else signal.SIGCONT)

    def _handle_exit(self, name: str, node: _NodeProcess, child: Child, now: float) -> None:
        observer, failed = self._observer, child.process.returncode > 0
        if observer.started_at is None or (failed and not observer.reports.latest[name].steps):
            raise InputError(f"the node {name} died at start-up ({child.last_words()})")
        observer.reports.forget(name)
        observer.history.add_event(observer.elapsed(now), "node", f"{name} ended ({child.last_words()})")
        if now - node.started_at > 60:
            node.failures, node.waits = 0, backoff(0.5, 10.0)
        node.child, node.failures, node.start_at = None, node.failures + failed, now + next(node.waits)
        if node.failures >= FAILURES:
            observer.exits[name] = f"keeps failing ({child.last_words()})"
