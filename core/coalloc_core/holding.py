"""Keeping the budget that a dead link had traded, for as long as its two ends are apart.

Each part of a split team then stays at the optimum. But the two ends may hold different values, since one can rest a
moment later or restart, and in a connected team that would be a silent error. So each end of a dead link floods a
beacon, and an end that hears the other's lets its value go.
"""

import zlib
from collections.abc import Sequence
from itertools import islice
from math import inf

from coalloc_core.frames import MOST_BEACONS, Frame
from coalloc_core.link import HEARTBEAT, Link, LinkState

RETURN = 1.2 * HEARTBEAT
"""Seconds from hearing a beacon to letting go. Links that heal together return within it, and nothing has to move."""
FORGOTTEN = 20
"""Heartbeats without a beacon after which its next one is news again, and does not wait for a frame."""
MOST_KNOWN = 100_000


def _beacon(sender: str, receiver: str) -> int:
    return zlib.crc32(f"{sender} {receiver}".encode())


class Holding:
    def __init__(self, name: str, links: Sequence[Link]) -> None:
        self._name, self._links = name, links
        self.flows: dict[str, list[float]] = {}
        """By neighbour: the link's values at the last rest."""
        self.relayed = True
        """False once the team is known to have a released node, which passes no beacon on. Nothing is held then."""
        self.bridged: set[str] = set()
        """Neighbours whose link is down, and who have been reached another way."""
        self._stamps: dict[int, int] = {}
        self._let_go_at: dict[str, float] = {}

    def held(self) -> dict[int, list[float]]:
        return {link.index: self.flows[link.name] for link in self._links if link.is_down and link.name in self.flows}

    def remember(self, flows: Sequence[list[float]]) -> None:
        if self.relayed:
            self.flows |= {link.name: flows[link.index] for link in self._links if link.state is LinkState.LIVE}

    def forget(self, link: Link) -> None:
        """Call this when a link returns or retires."""
        self.bridged.discard(link.name)
        self._let_go_at.pop(link.name, None)
        if link.state is LinkState.RETIRED:
            self.flows.pop(link.name, None)

    def hear(self, frame: Frame, now: float) -> None:
        if frame.beacons is None:
            if self.relayed:
                self.relayed, self._let_go_at = False, dict.fromkeys(self.flows, now)
            return
        for beacon, stamp in frame.beacons:
            if self._flood(beacon, stamp):
                for link in self._links:
                    if link.is_down and link.name not in self.bridged and beacon == _beacon(link.name, self._name):
                        self._let_go_at.setdefault(link.name, now + RETURN)

    def _flood(self, beacon: int, stamp: int) -> bool:
        known = self._stamps.get(beacon, -inf)
        if stamp <= known:
            return False
        if len(self._stamps) >= MOST_KNOWN:
            self._stamps.clear()
        self._stamps[beacon] = stamp
        for link in self._links:
            if link.state is LinkState.LIVE:
                link.beacons[beacon] = stamp
                link.has_news = link.has_news or stamp > known + FORGOTTEN
        return True

    def send_beacons(self, now: float) -> None:
        for link in self._links:
            if link.state is LinkState.DEAD or (link.is_down and link.name in self.flows):
                self._flood(_beacon(self._name, link.name), int(now / HEARTBEAT))

    def let_go(self, now: float) -> bool:
        """Whether any value was dropped."""
        dropped = False
        for name in [name for name, at in self._let_go_at.items() if now >= at]:
            del self._let_go_at[name]
            self.bridged.add(name)
            dropped = self.flows.pop(name, None) is not None or dropped
        return dropped

    def for_frame(self, link: Link) -> list[tuple[int, int]] | None:
        if not self.relayed:
            return None
        if not link.beacons:
            return []
        return [(beacon, link.beacons.pop(beacon)) for beacon in list(islice(link.beacons, MOST_BEACONS))]
