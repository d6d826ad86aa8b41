"""Noticing that a cut-off part of the team cannot meet its shares: its prices climb without end."""

import numpy as np

from coalloc_core.models import Array

WINDOW = 100
SLOW_PACE = 0.1


class PriceWatch:
    def __init__(self, typical: Array) -> None:
        self._typical = self._usual = typical
        self.restart()

    def restart(self) -> None:
        self.climbing = False
        self._steps, self._height, self._rise = 0, 0.0, np.inf

    def _height_of(self, lam: Array) -> float:
        return float((np.abs(lam) / self._usual).max())

    def settled_at(self, lam: Array) -> None:
        self._usual = np.maximum(self._typical, np.abs(lam))
        self.restart()

    def step(self, lam: Array) -> None:
        """Prices that are on their way to a high optimum level off; these keep their speed."""
        self._steps += 1
        if self._steps % WINDOW == 0:
            height = self._height_of(lam)
            rise = height - self._height
            self.climbing = height > 20 and rise > max(0.7 * self._rise, 0.05)
            self._height, self._rise = height, rise

    def warrants_reset(self, lam: Array) -> bool:
        """Asked when a link returns. Each yes raises the bar, so a flapping link cannot reset the team for ever."""
        if self._height_of(lam) <= 3:
            return False
        self._usual = 1.5 * self._usual
        return True
