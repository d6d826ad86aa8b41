"""`coalloc node FOLDER`: a process for each brief on a deployed host. This process opens none of the briefs."""

import contextlib
import signal
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from coalloc.team.launch.processes import STEADY, Child, ProcessGroup, restart_waits
from coalloc_core.errors import InputError

LOOK = 0.2
"""Seconds between looks at the folder and the processes."""
BAD_INPUT = 2


@dataclass
class _Node:
    late: bool
    """Its brief came after the start, so it may be half copied, or its login not yet known to the broker."""
    inode: int
    """Tells its brief from a later file of the same name, which is for another node or has another login."""
    child: Child | None = None
    start_at: float = 0.0
    refused: bool = False
    waits: Iterator[float] = field(default_factory=restart_waits)


def briefs_in(folder: Path) -> list[Path]:
    folder = folder / "briefs" if (folder / "briefs").is_dir() else folder
    return sorted(path for path in folder.glob("*.json") if not path.name.startswith("."))


def _inodes(folder: Path) -> dict[Path, int]:
    inodes = {}
    for brief in briefs_in(folder):
        with contextlib.suppress(FileNotFoundError):
            inodes[brief] = brief.stat().st_ino
    return inodes


def _say(text: str) -> None:
    with contextlib.suppress(OSError):  # the nodes would end with this process, so a full disk must not end it
        print(text, file=sys.stderr)


def run_folder(folder: Path, arguments: Callable[[Path], list[str]]) -> None:
    """Until SIGTERM or Ctrl-C. A node that ends is started again, unless its input was bad.

    The processes follow the folder: a new brief is started, and a node whose brief is gone is ended.
    """
    if not (first := set(briefs_in(folder))):
        raise InputError("holds no brief", remedy="`coalloc deploy` writes them to DIR/briefs.", file=str(folder))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    nodes: dict[Path, _Node] = {}
    with contextlib.suppress(KeyboardInterrupt), ProcessGroup(len(first)) as group:
        while not nodes or not all(node.refused for node in nodes.values()):
            now = time.monotonic()
            inodes = _inodes(folder)
            for brief in [brief for brief, node in nodes.items() if inodes.get(brief) != node.inode]:
                first.discard(brief)
                if (child := nodes.pop(brief).child) is not None:
                    child.stop()
                    _say(f"{brief.stem} was ended, since its brief is {'replaced' if brief in inodes else 'gone'}")
            for brief, inode in inodes.items():
                node = nodes.setdefault(brief, _Node(brief not in first, inode))
                if node.child is None and not node.refused and now >= node.start_at:
                    node.child = group.start_node(arguments(brief), None)
                    node.start_at = now
                elif node.child is not None and (code := node.child.process.poll()) is not None:
                    node.refused = code == BAD_INPUT and not node.late
                    fate = "is left out" if node.refused else "will start again"
                    _say(f"{brief.stem} ended ({node.child.last_words()}), and {fate}")
                    if now - node.start_at > STEADY:
                        node.waits = restart_waits()
                    node.child = None
                    node.start_at = now + next(node.waits)
            time.sleep(LOOK)
        raise InputError("none of its nodes can run", remedy="Each has said why, above.", file=str(folder))
