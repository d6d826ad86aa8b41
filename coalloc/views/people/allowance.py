"""Limiting how often something may be asked for."""

from math import inf


class Allowance:
    def __init__(self, per_second: float, at_once: float) -> None:
        self._per_second = per_second
        self._at_once = at_once
        self._left = at_once
        self._counted_at = -inf

    def spend(self, now: float) -> bool:
        """Whether there was room for one more."""
        self._left = min(self._left + self._per_second * (now - self._counted_at), self._at_once)
        self._counted_at = now
        if self._left < 1:
            return False
        self._left -= 1
        return True
