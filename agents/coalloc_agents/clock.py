"""The one clock of live processes."""

import time

_EPOCH = time.time() - time.monotonic()


def clock() -> float:
    """Unix time, which lets a tap measure latency, that never steps when the system's clock is set."""
    return _EPOCH + time.monotonic()
