"""Logs on standard error: readable on a terminal, or one JSON object per line."""

import contextlib
import logging
import os
import queue
import sys
import threading
from collections.abc import Iterator

import structlog

BACKLOG = 1000
"""Lines that may wait to be written. Later ones are dropped, or a reader that has stopped would fill the memory."""
GOODBYE = 2.0
"""Seconds for which a node that is ending waits for its last lines to be written."""


class _Writer(threading.Thread):
    """A write can block for seconds, on a full pipe or a file that hundreds of nodes share. Links must not wait."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def info(self, line: str) -> None:
        if self._lines.qsize() < BACKLOG:
            self._lines.put(line)

    warning = error = critical = info  # structlog calls the method that is named after the level

    def run(self) -> None:
        for line in iter(self._lines.get, None):
            with contextlib.suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="backslashreplace"))  # sys.stderr's lock would hold up the exit

    def finish(self) -> None:
        self._lines.put(None)
        self.join(GOODBYE)


@contextlib.contextmanager
def logging_as(format: str) -> Iterator[None]:
    writer = _Writer()
    renderer: structlog.typing.Processor = (
        structlog.processors.JSONRenderer()
        if format == "json"
        else structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), sort_keys=False)
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso" if format == "json" else "%H:%M:%S", utc=format == "json"),
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda: writer,
    )
    writer.start()
    try:
        yield
    finally:
        writer.finish()
