"""Runaway prices: noticing that a cut-off part cannot meet its shares, and dropping its prices once it rejoins.

They are dropped by beginning a new era, whose number spreads with the frames.
"""

from collections.abc import Sequence

import numpy as np

from coalloc_core.link import Link
from coalloc_core.models import Array

WINDOW = 100
"""Steps between two looks at the prices."""
STRAINED_PACE = 0.1
"""Seconds between the steps of a part that cannot cope. At full speed it would burn a core for nothing."""
RUNAWAY, SUSPECT = 20, 3
"""In usual prices: the height above which a steady climb is strain, and above which a returning link resets them."""


class Eras:
    def __init__(self, typical: Array) -> None:
        self.era = self.newest = 0
        self.strain = 0
        """Above 0 near a node whose prices climb without end. It falls by one with each hop."""
        self._typical = self._usual = typical
        self.watch_afresh()

    def watch_afresh(self) -> None:
        self._climbing = False
        self._steps, self._height, self._rise = 0, 0.0, np.inf

    def _height_of(self, lam: Array) -> float:
        return float((np.abs(lam) / self._usual).max())

    def rested_at(self, lam: Array) -> None:
        self._usual, self.strain = np.maximum(self._typical, np.abs(lam)), 0
        self.watch_afresh()

    def watch(self, lam: Array) -> None:
        """Prices that are on their way to a high optimum level off; these keep their speed."""
        self._steps += 1
        if self._steps % WINDOW == 0:
            height = self._height_of(lam)
            rise = height - self._height
            self._climbing = height > RUNAWAY and rise > max(0.7 * self._rise, 0.05)
            self._height, self._rise = height, rise

    def spread_strain(self, live: Sequence[Link], top: int) -> None:
        self.strain = top if self._climbing else 0
        for link in live:
            if link.peer_strain > self.strain + 1:
                self.strain = min(link.peer_strain - 1, top)

    def end_if_runaway(self, lam: Array) -> None:
        if self._height_of(lam) > SUSPECT:
            self.end()

    def end(self) -> None:
        self.newest = max(self.newest, self.era + 1)

    def begin(self) -> None:
        """Each era raises the bar at every node, so that flapping links cannot reset the team for ever."""
        self.era, self.strain, self._usual = self.newest, 0, 1.5 * self._usual
        self.watch_afresh()
