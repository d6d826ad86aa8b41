"""Slow central work for a live observer, which must go on hearing reports and sending orders in the meantime."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any


def in_a_thread(job: Callable[[], Any]) -> "Future[Any]":
    future: Future[Any] = Future()

    def work() -> None:
        try:
            future.set_result(job())
        except Exception as error:  # a plugin can raise anything
            future.set_exception(error)

    # A pool's thread would keep the process alive until a solve that nobody wants any more has ended.
    threading.Thread(target=work, name="central", daemon=True).start()
    return future
