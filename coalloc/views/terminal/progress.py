"""The line that shows how a run is going."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coalloc.team.observer.observer import Observer


@contextlib.contextmanager
def progress(observer: "Observer") -> Iterator[Callable[[], None]]:
    """A function to call on each tick. On a terminal it redraws one line; elsewhere it logs one now and then."""
    terminal = sys.stderr.isatty()
    interval = 0.1 if terminal else 2.0
    shown_at = -math.inf

    def show() -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at < interval:
            return
        shown_at = time.monotonic()
        line = f"starting {len(observer.scenario.nodes)} nodes"
        if observer.history.samples:
            last = observer.history.samples[-1]
            figures = "  ".join(
                f"{label} {last[key]:.1e}"
                for label, key in (("W", "w"), ("violation", "violation"))
                if last[key] is not None
            )
            if observer.verdict.so_far is not None and last["cost"] is not None:
                figures = f"best cost {last['cost']:.6g}"
                if observer.target is not None and math.isfinite(gap := observer.target.gap(last["cost"])):
                    figures += f"  gap {gap:.2%}"
            line = f"{last['t']:6.2f} s  round {last['rounds']:,}  {figures}  {last['status']}"
        sys.stderr.write(f"\r\x1b[K{line}" if terminal else f"{line}\n")
        sys.stderr.flush()

    try:
        yield show
    finally:
        if terminal:
            sys.stderr.write("\r\x1b[K")
