"""The node processes of a local team: starting them, crashing and pausing them on order, and replacing the dead."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from coalloc.team.launch.forking import can_pause
from coalloc.team.launch.processes import STEADY, Child, ProcessGroup, restart_waits
from coalloc.team.observer.observer import Observer
from coalloc_core.errors import InputError

FAILURES = 3
"""A node that ends with an error this often is left out."""


@dataclass
class _NodeProcess:
    arguments: list[str]
    log: Path | None
    path: list[str]
    """Where it looks for modules first."""
    child: Child | None = None
    paused: bool = False
    failures: int = 0
    started_at: float = 0.0
    start_at: float = 0.0
    waits: Iterator[float] = field(default_factory=restart_waits)


class NodeProcesses:
    def __init__(self, group: ProcessGroup, observer: Observer, logs: Path | None, log_format: str) -> None:
        """Each node logs to a file of its own in `logs`; without that, to standard error."""
        self._group = group
        self._observer = observer
        self._logs = logs
        self._log_format = log_format
        self._nodes: dict[str, _NodeProcess] = {}
        if logs is not None:
            with contextlib.suppress(OSError):  # the nodes run without their logs
                logs.mkdir(exist_ok=True)

    @property
    def names(self) -> set[str]:
        return set(self._nodes)

    def add(self, name: str, brief: Path, own: Path | None, plugins: Sequence[str], now: float) -> None:
        """Start a node, at the outset or as it joins. `own` is a private node's file."""
        arguments = [str(brief), f"--log={self._log_format}", *(f"--plugin={plugin}" for plugin in plugins)]
        arguments += [] if own is None else [f"--own={own}"]
        # A plugin that was imported by name must be found where this process found it.
        path = list(map(os.path.abspath, sys.path)) if plugins else []
        self._nodes[name] = node = _NodeProcess(arguments, self._logs and self._logs / f"{name}.log", path)
        if node.log is not None:
            self._group.logs.open(node.log)
        self._start(node, now)

    def stop(self, name: str) -> None:
        """End this node's process for good, if it has one."""
        if (node := self._nodes.pop(name, None)) is None:
            return
        if node.child is not None:
            node.child.stop()
        if node.log is not None:
            self._group.logs.close(node.log)

    def _start(self, node: _NodeProcess, now: float) -> None:
        node.child = self._group.start_node(node.arguments, node.log, node.path)
        node.paused = False
        node.started_at = now

    def reconcile(self, now: float) -> None:
        observer = self._observer
        halts = observer.halts()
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
            elif can_pause() and (halts.get(name) == "pause") != node.paused:
                node.paused = not node.paused
                node.child.process.send_signal(signal.SIGSTOP if node.paused else signal.SIGCONT)

    def _handle_exit(self, name: str, node: _NodeProcess, child: Child, now: float) -> None:
        observer = self._observer
        failed = child.process.wait() > 0
        node.child = None
        if name not in observer.reports.latest or (failed and name in observer.plan.awaited):
            # It is a joiner, on which the team does not count yet.
            observer.exits[name] = f"died at start-up ({child.last_words()})"
            return
        if observer.started_at is None or (failed and not observer.reports.latest[name].steps):
            raise InputError(f"the node {name} died at start-up ({child.last_words()})")
        observer.reports.forget(name)
        observer.history.add_event(observer.elapsed(now), "node", f"{name} ended ({child.last_words()})")
        if now - node.started_at > STEADY:
            node.failures = 0
            node.waits = restart_waits()
        node.failures += failed
        node.start_at = now + next(node.waits)
        if node.failures >= FAILURES:
            observer.exits[name] = f"keeps failing ({child.last_words()})"
