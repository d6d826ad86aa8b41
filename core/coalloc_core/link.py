"""One end of one link: who hears whom, which frame is the newest, and when to send again."""

from collections import deque
from enum import StrEnum
from math import inf

from coalloc_core.brief import Neighbour
from coalloc_core.frames import Frame
from coalloc_core.models import Array

HEARTBEAT = 0.5
SILENCE = 2.8
"""Seconds without a frame, beyond the round trip, after which a link is dead. A sudden 2 s delay fits in it."""
PROBE = 0.05
WINDOW = 2
"""Unacknowledged frames after which new values wait for an acknowledgement or the resend timer."""


class LinkState(StrEnum):
    PENDING = "pending"  # the first handshake is not over
    LIVE = "live"  # each end hears the other's acknowledgements
    DEAD = "dead"
    RETIRED = "retired"  # the neighbour has left the team


class Link:
    def __init__(self, index: int, neighbour: Neighbour, now: float, grace: float, jitter: float) -> None:
        self.index, self.neighbour, self.name = index, neighbour, neighbour.name
        self.parts = slice(neighbour.offset, neighbour.offset + neighbour.parts)
        self.state = LinkState.PENDING
        self.expires_at = now + grace
        self._born_at = now
        self._jitter = jitter  # a fixed factor near 1 keeps a team's timers from firing together
        self.round_trip = 0.0
        self.lossy_until = -inf
        # Sending
        self.seq = self.acked = self._news_seq = 0
        self.has_news = True
        self.resend_at = now
        self._progress_at = now
        self._unacked: deque[tuple[int, float, Array]] = deque(maxlen=256)
        self.acked_x: Array | None = None
        """The last x that the neighbour is known to have."""
        self.beacons: dict[int, int] = {}
        """Those that are still to be passed on, each with its stamp."""
        # Receiving
        self._hearing = False
        self._heard_at = -inf
        self._peer_start = self._peer_seq = self._peer_missed = 0
        self.received = self.missed = self.unanswered = 0
        self.peer_hops = self.peer_strain = 0
        self.forget_values()

    @property
    def is_down(self) -> bool:
        return self.state is LinkState.DEAD or self.state is LinkState.PENDING

    def report(self) -> list[str | float]:
        return [self.state.value, self.seq, self.received, self.missed, self.round_trip]

    def forget_values(self) -> None:
        self.newest: Frame | None = None
        self._previous: Frame | None = None
        self.peer_round = self.used_round = self.seen_round = -1

    def frame_of(self, round: int) -> Frame | None:
        if self.peer_round == round:
            return self.newest
        return self._previous if self._previous and self._previous.round == round else None

    def hear(self, frame: Frame, now: float) -> bool:
        """Take in a frame's header. False means that it comes from an earlier life of the neighbour."""
        if frame.start != self._peer_start or not self._hearing:
            if frame.start < self._peer_start and self._hearing:
                return False
            self._peer_start, self._peer_seq, self._peer_missed = frame.start, frame.seq - 1, frame.missed
            self._hearing = self.has_news = True
            self.resend_at = now
            if self.state is LinkState.PENDING:  # the handshake's second leg can take as long as its first
                self.expires_at = max(self.expires_at, now + SILENCE)
            self.forget_values()
        if frame.seq <= self._peer_seq:
            return True
        if frame.seq > self._peer_seq + 1 or frame.missed > self._peer_missed:
            self.missed += frame.seq - self._peer_seq - 1
            self.lossy_until = now + 10.0
        self._peer_seq, self._peer_missed, self._heard_at = frame.seq, frame.missed, now
        self.peer_hops, self.peer_strain = frame.hops, frame.strain
        self.received += 1
        self.unanswered += 1
        if 0 < frame.ack <= self.seq:
            if frame.ack > self.acked:
                self._acknowledge(frame, now)
            if self.state is not LinkState.LIVE:
                self.state, self.has_news, self.resend_at = LinkState.LIVE, True, now
        elif self.state is LinkState.LIVE:
            self.state = LinkState.DEAD
        if self.state is not LinkState.PENDING:
            self.expires_at = now + SILENCE + self.round_trip
        return True

    def keep(self, frame: Frame) -> None:
        """Keep the values of the two latest rounds: in lockstep a neighbour can be one round ahead."""
        if frame.round > self.peer_round:
            self._previous, self.newest, self.peer_round = self.newest, frame, frame.round
        elif frame.round == self.peer_round - 1:
            self._previous = frame

    def _acknowledge(self, frame: Frame, now: float) -> None:
        self.acked, self._progress_at = frame.ack, now
        while self._unacked and self._unacked[0][0] <= frame.ack:
            seq, sent_at, self.acked_x = self._unacked.popleft()
            if seq == frame.ack:
                sample = now - sent_at - abs(frame.held)
                if sample > 0:
                    self.round_trip += (sample - self.round_trip) * (0.2 if self.round_trip else 1.0)

    def expire(self) -> None:
        self.state, self._hearing, self.expires_at = LinkState.DEAD, False, inf
        self.beacons.clear()

    def stamp(self, x: Array, now: float) -> tuple[int, int, float]:
        """Count a frame as sent, and give its `seq`, `ack` and `held`."""
        self.seq += 1
        self._unacked.append((self.seq, now, x))
        if self.has_news:
            self._news_seq, self.has_news = self.seq, False
        self.unanswered = 0
        # An acknowledgement of 0 says "I do not hear you", which takes a one-way failure out at both ends.
        return (self.seq, self._peer_seq, now - self._heard_at) if self._hearing else (self.seq, 0, 0.0)

    def schedule(self, now: float, peer_behind: bool) -> None:
        """Set the resend timer. Only a link that loses frames resends within a round trip."""
        if self.state is not LinkState.LIVE:
            wait = min(PROBE / 2 + (now - self._born_at) / 4, HEARTBEAT / 2)
        elif now - self._progress_at > 2.2 * HEARTBEAT + self.round_trip:
            wait = PROBE
        elif self.acked >= self._news_seq and not peer_behind:
            wait = HEARTBEAT
        elif now < self.lossy_until:
            wait = min(max(self.round_trip / 3, 0.003), HEARTBEAT / 2)
        else:
            wait = 0.1 if self.round_trip < 0.05 else min(2 * self.round_trip, HEARTBEAT)
        if now >= self.lossy_until:  # a long round trip may be an overloaded broker, which more frames would not help
            wait = max(wait, min(self.round_trip / 2, 2 * HEARTBEAT))
        self.resend_at = now + wait * self._jitter
