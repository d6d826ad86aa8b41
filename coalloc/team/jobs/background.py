"""A live team on an event loop of its own, since the caller's may be running, or unable to watch sockets."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor

from coalloc.model.result import Result
from coalloc_broker import eventloop


class Background:
    def __init__(self, work: Callable[[asyncio.Event], Awaitable[Result]]) -> None:
        """`work` must end soon after the event that it is given is set."""
        self._started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
        executor = ThreadPoolExecutor(1, "coalloc")
        self.outcome = executor.submit(eventloop.run, self._main(work))
        executor.shutdown(wait=False)

    async def _main(self, work: Callable[[asyncio.Event], Awaitable[Result]]) -> Result:
        stop = asyncio.Event()
        self._started.set_result((asyncio.get_running_loop(), stop))
        return await work(stop)

    def close(self) -> None:
        """Return only once no process is left."""
        loop, stop = self._started.result()
        with contextlib.suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(stop.set)
        self.outcome.exception()
