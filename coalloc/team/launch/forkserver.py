"""The parent of forked nodes. It has imported what a node needs, and is told only each node's command line.

It reads orders on standard input and writes exits on standard output, as one JSON list a line. When its input
closes, however the launcher ended, it kills its nodes.
"""

import contextlib
import json
import os
import select
import signal
import sys
from collections.abc import Callable

_INPUT = 0
_OUTPUT = 1
_ERROR = 2


def serve() -> list[str]:
    """Returns only in a forked child, with the arguments of the `coalloc` command that it is to be."""
    set_title = _title_setter()
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    pids: dict[int, int] = {}
    unread = b""
    while True:
        ready = select.select([_INPUT, woken], [], [])[0]
        if woken in ready:
            os.read(woken, 4096)
            _report_exits(pids)
        if _INPUT not in ready:
            continue
        if not (data := os.read(_INPUT, 1 << 16)):
            _end(pids)
        *lines, unread = (unread + data).split(b"\n")
        for line in lines:
            match json.loads(line):
                case ["signal", serial, number] if serial in pids:
                    os.kill(pids[serial], number)
                case ["start", serial, arguments, log, path, niceness]:
                    if pid := os.fork():
                        pids[serial] = pid
                        continue
                    signal.set_wakeup_fd(-1)
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    os.close(woken)
                    os.close(wake)
                    _redirect(log)
                    os.nice(niceness)
                    set_title(" ".join([*sys.orig_argv[:-1], *arguments]))  # as if it had been spawned
                    sys.path[:0] = path
                    return list(arguments)


def _title_setter() -> Callable[[str], None]:
    """Without a title of its own, no node could be told from another in `ps`."""
    try:
        from setproctitle import setproctitle
    except ImportError:
        return lambda _: None
    return setproctitle


def _redirect(log: str | None) -> None:
    nothing = os.open(os.devnull, os.O_RDONLY)
    try:
        output = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666) if log else os.dup(_ERROR)
    except OSError:  # a full disk costs the log, and not the node
        output = os.open(os.devnull, os.O_WRONLY)
    for source, target in ((nothing, _INPUT), (output, _OUTPUT), (output, _ERROR)):
        os.dup2(source, target)
    os.close(nothing)
    os.close(output)


def _report_exits(pids: dict[int, int]) -> None:
    while pids and (ended := os.waitpid(-1, os.WNOHANG))[0]:
        for serial in [serial for serial, pid in pids.items() if pid == ended[0]]:
            del pids[serial]
            with contextlib.suppress(BrokenPipeError):  # the launcher has gone, which the input will show
                os.write(_OUTPUT, f"[{serial}, {os.waitstatus_to_exitcode(ended[1])}]\n".encode())


def _end(pids: dict[int, int]) -> None:
    for pid in pids.values():
        os.kill(pid, signal.SIGKILL)
    for pid in pids.values():
        os.waitpid(pid, 0)
    os._exit(0)
