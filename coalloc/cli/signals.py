"""Ending a command cleanly on Ctrl-C, SIGTERM or a closed terminal."""

import asyncio
import contextlib
import signal


def _endings() -> list[signal.Signals]:
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none, and nohup ignores it
    heeded = hang_up is not None and signal.getsignal(hang_up) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([hang_up] if hang_up and heeded else [])]


class Interrupts:
    """In a command with an event loop, Ctrl-C, SIGTERM and a closed terminal set `stop`."""

    def __init__(self) -> None:
        self.stop = asyncio.Event()
        self.ctrl_c = False

    def listen(self) -> None:
        """Call this inside the event loop."""
        for number in _endings():
            with contextlib.suppress(NotImplementedError):  # Windows
                asyncio.get_running_loop().add_signal_handler(number, self._take, number)

    def _take(self, number: int) -> None:
        self.ctrl_c = self.ctrl_c or number == signal.SIGINT
        self.stop.set()


class Terminations:
    """In a command with no event loop, SIGTERM and a closed terminal raise KeyboardInterrupt, as Ctrl-C does.

    The first such signal is held back until `allow` is called, so that even an early one ends in a result.
    """

    def __init__(self) -> None:
        self.received = self._allowed = False
        for number in _endings()[1:]:
            signal.signal(number, self._take)

    def allow(self) -> None:
        self._allowed = True
        if self.received:
            raise KeyboardInterrupt

    def _take(self, *_: object) -> None:
        again = self.received
        self.received = True
        if again or self._allowed:
            raise KeyboardInterrupt
