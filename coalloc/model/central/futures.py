"""Two ways to run a central solve. Both give a future with its result, or with whatever a plugin has raised."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def at_once(job: Callable[[], T]) -> Future[T]:
    future: Future[T] = Future()
    _fulfil(future, job)
    return future


def in_a_thread(job: Callable[[], T], *, daemon: bool) -> Future[T]:
    """Not in a pool, whose threads keep the process alive until a solve that nobody wants any more has ended."""
    future: Future[T] = Future()
    threading.Thread(target=_fulfil, args=(future, job), name="central", daemon=daemon).start()
    return future


def _fulfil(future: Future[T], job: Callable[[], T]) -> None:
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)
