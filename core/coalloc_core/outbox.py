"""Turning a node's state into frames, and choosing the links on which one is due."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from coalloc_core import frames
from coalloc_core.brief import Brief
from coalloc_core.holding import Holding
from coalloc_core.laws.base import State
from coalloc_core.link import WINDOW, Link, LinkState


class _Published(NamedTuple):
    """A state, with its arrays as plain lists, converted once for all links."""

    state: State
    x: list[float]
    lam: list[float]
    z: list[float]
    lam_x: list[float]


class Outbox:
    def __init__(self, brief: Brief, start: int, epoch: int, holding: Holding, *, lockstep: bool) -> None:
        self._rows, self._lockstep, self._is_agent = len(brief.equality), lockstep, brief.role == "agent"
        self._start, self._epoch, self._holding = start, epoch, holding
        self._header = (0, 0, 0)
        self._round = 0
        self._current: _Published
        self._previous: _Published

    def publish(self, state: State, round: int, links: Sequence[Link], *, follows: bool = True) -> None:
        """`follows` says that the state published last was that of the round before."""
        lam_x = [] if state.lam_x is None else state.lam_x.tolist()
        published = _Published(state, state.x.tolist(), state.lam.tolist(), state.z.tolist(), lam_x)
        self._previous = self._current if self._lockstep and follows and round else published
        self._current, self._round = published, round
        for link in links:
            link.has_news = True

    def expected_shape(self, link: Link) -> tuple[int, int, int, int, int]:
        """That of the frames which come in on `link`."""
        rows, parts = self._rows, link.neighbour.parts
        if self._current.state.per_link is not None:
            return rows, rows, parts, parts, rows + parts
        return (rows, rows, 0, parts, 0) if self._is_agent else (rows, rows, parts, 0, 0)

    def flush(
        self, links: Sequence[Link], header: tuple[int, int, int], now: float, *, windowed: bool, resting: bool
    ) -> tuple[list[tuple[int, bytes]], float]:
        """The frames that are due, and the time of the next link timer."""
        if header != self._header:
            self._header = header
            for link in links:
                link.has_news = True
        outgoing = []
        timer = inf
        for link in links:
            if link.state is LinkState.RETIRED:
                continue
            timed = now >= link.resend_at
            if timed or (
                link.state is LinkState.LIVE
                and (
                    (link.has_news and (not windowed or link.seq - link.acked < WINDOW))
                    or (link.unanswered >= WINDOW and (windowed or resting))
                )
            ):
                behind = self._lockstep and link.peer_round < self._round
                if behind and timed and self._round:
                    outgoing.append((link.index, self._frame(link, self._previous, self._round - 1, now)))
                    link.has_news = True
                outgoing.append((link.index, self._frame(link, self._current, self._round, now)))
                link.schedule(now, behind)
            if link.resend_at < timer:
                timer = link.resend_at
            if link.expires_at < timer:
                timer = link.expires_at
        return outgoing, timer

    def _frame(self, link: Link, published: _Published, round: int, now: float) -> bytes:
        state, x, lam, z, lam_x = published
        era, hops, strain = self._header
        seq, ack, held = link.stamp(state.x, now)
        frame = frames.Frame(
            frames.VERSION, self._start, self._epoch, era, round, hops, strain, now, seq, ack, held, link.missed, lam, z
        )
        frame.beacons = self._holding.for_frame(link)
        if state.search is not None:
            frame.last_change = state.search.last_change
        if state.per_link is not None:
            frame.z, frame.level = state.per_link.flows[link.index], state.per_link.levels[link.index]
            if link.neighbour.parts:
                frame.x, frame.z, frame.lam_x = x[link.parts], frame.z[: self._rows], frame.z[self._rows :]
        elif link.neighbour.parts and self._is_agent:
            frame.x = x[link.parts]
        elif link.neighbour.parts:
            frame.lam_x = lam_x[link.parts]
        return frames.encode(frame)
