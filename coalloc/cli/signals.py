"""Ending a live command cleanly on Ctrl-C, SIGTERM or a closed terminal."""

import asyncio
import contextlib
import signal


class Interrupts:
    def __init__(self) -> None:
        self.stop = asyncio.Event()
        self.ctrl_c = False

    def listen(self) -> None:
        """Call this inside the event loop."""
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            with contextlib.suppress(NotImplementedError, AttributeError):  # Windows
                number = getattr(signal, name)
                if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                    asyncio.get_running_loop().add_signal_handler(number, self._take, number)

    def _take(self, number: int) -> None:
        self.ctrl_c = self.ctrl_c or number == signal.SIGINT
        self.stop.set()
