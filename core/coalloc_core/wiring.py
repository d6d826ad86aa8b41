"""A node's links taken together: which are live, and what must be held because of those that are not."""

import zlib
from collections.abc import Collection

from coalloc_core.brief import Brief
from coalloc_core.link import HEARTBEAT, SILENCE, Link, LinkState
from coalloc_core.local import LocalProblem
from coalloc_core.models import Array


class Wiring:
    def __init__(self) -> None:
        self.links: list[Link] = []
        self.live: list[Link] = []
        self.stale = True
        """Some link has changed since the last `review`."""
        self.waiting = self.has_dead_link = False
        self._states: list[LinkState] = []

    @property
    def cut_off(self) -> bool:
        return self.has_dead_link and not self.live

    def extend(self, brief: Brief, now: float) -> None:
        """Add a link for each neighbour in `brief` that has none."""
        self._is_proxy, self.stale = brief.role == "proxy", True
        for index, peer in list(enumerate(brief.neighbours))[len(self.links) :]:
            jitter = 0.9 + zlib.crc32(f"{brief.name} {peer.name}".encode()) % 201 / 1000
            self.links.append(Link(index, peer, now, brief.grace, jitter))
            self._states.append(LinkState.PENDING)

    def retire(self, names: Collection[str], now: float) -> None:
        """Exactly these neighbours have left the team. One that returns or arrives is waited for, as at the start."""
        for link in self.links:
            if (link.name in names) != (link.state is LinkState.RETIRED):
                link.expire()
                link.state, self.stale = LinkState.RETIRED, True
                if link.name not in names:
                    link.state, link.expires_at, link.resend_at = LinkState.PENDING, now + SILENCE, now

    def expire(self, now: float) -> None:
        for link in self.links:
            if now >= link.expires_at:
                # Links that fell silent together go together, or an isolated node would lean on its last one.
                for silent in self.links:
                    if silent.expires_at <= now + 2 * HEARTBEAT:
                        silent.expire()
                self.stale = True

    def review(self) -> list[tuple[Link, LinkState]]:
        """The links whose state has changed, each with the state that it had."""
        states = [link.state for link in self.links]
        changed = [(link, old) for link, old in zip(self.links, self._states, strict=True) if link.state is not old]
        self._states, self.stale = states, False
        self.live = [link for link in self.links if link.state is LinkState.LIVE]
        self.waiting, self.has_dead_link = LinkState.PENDING in states, LinkState.DEAD in states
        return changed

    def bounds(self, problem: LocalProblem, x: Array) -> tuple[Array, Array]:
        """The problem's own, closed on any x that a proxy and its agent can no longer agree on."""
        lower, upper = problem.lower.copy(), problem.upper.copy()
        for link in self.links:
            if not link.neighbour.parts or link.state is LinkState.LIVE:
                continue
            if not self._is_proxy:
                if link.state is not LinkState.RETIRED:
                    lower[link.parts] = upper[link.parts] = (x if link.acked_x is None else link.acked_x)[link.parts]
            elif link.state is LinkState.RETIRED:
                lower[link.parts] = upper[link.parts] = 0.0
            else:
                lower[link.parts] = upper[link.parts] = link.newest.x if link.newest else x[link.parts]
        return lower, upper
