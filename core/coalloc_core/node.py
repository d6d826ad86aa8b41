"""A node as a state machine: frames and the time go in, frames come out.

A driver calls `receive` for each frame that has arrived; then `plan` and, if a step is due, `compute` and `commit`;
then `transmit`. It repeats all but `receive` by `wake_at`. Only `compute` can be slow, and it may run in a thread.
"""

import zlib
from collections import Counter
from math import inf
from typing import Any

import numpy as np

from coalloc_core import frames
from coalloc_core.brief import Brief
from coalloc_core.heard import Heard
from coalloc_core.laws import build_law
from coalloc_core.laws.base import Setting, State
from coalloc_core.link import DEAD, HEARTBEAT, LIVE, PENDING, RETIRED, Link
from coalloc_core.local import LocalProblem
from coalloc_core.models import array
from coalloc_core.orders import Orders
from coalloc_core.outbox import Outbox
from coalloc_core.pacing import Bounded, Free, Settling
from coalloc_core.strain import SLOW_PACE, PriceWatch

NEAR_ROUNDING, LOOSE = 1e-11, 5e-6


class Node:
    def __init__(self, brief: Brief, problem: LocalProblem, orders: Orders, *, start: int, now: float) -> None:
        """`start` identifies this life of the node, and must be larger than that of any earlier one."""
        self.brief, self.start, self.epoch = brief, start, orders.epoch
        self.links = [
            Link(index, peer, now, brief.grace, 0.9 + zlib.crc32(f"{brief.name} {peer.name}".encode()) % 201 / 1000)
            for index, peer in enumerate(brief.neighbours)
        ]
        self._live: list[Link] = []
        self._lockstep = orders.settings.pacing == "sync"
        self.orders = orders
        self.settling = Settling(brief.scales.diameter + 1)
        self._set_problem(problem)
        self._calm_x = array(brief.start)
        self.state = self._law.init(array(brief.start))
        self._heard = Heard(brief.neighbours, array(orders.share), problem.lower, problem.upper)
        staleness = 0 if self._lockstep else self._law.staleness
        self._pacer = Free(self.settling) if staleness is None else Bounded(self.settling, staleness)
        self._outbox = Outbox(brief, start, self.epoch, lockstep=self._lockstep)
        self._outbox.publish(self.state, 0, self.links)
        self._shapes = [self._outbox.expected_shape(link) for link in self.links]
        self._size_limit = frames.size_limit(len(brief.equality), len(brief.start))
        self._watch = PriceWatch(array(brief.scales.price))
        self._limit = 1e13 * array([*brief.scales.size, *(100 * price for price in brief.scales.price)])
        self._era = self._newest_era = self._strain = 0
        self._stepped_at = -inf
        self._links_changed = True
        self._link_states = [PENDING] * len(self.links)
        self._waiting = self._cut_off = self._has_dead_link = False
        self.round = self.steps = 0
        self.diverged = False
        self.resting = False
        """The whole of this node's part of the team has settled, as far as it can tell."""
        self.rejected: Counter[str] = Counter()
        self.wake_at = now
        self.obey(orders, now)

    def change_problem(self, problem: LocalProblem) -> None:
        """Go on from the current state with another local problem, as a proxy does when it has learned."""
        self._set_problem(problem)
        if self._watch.warrants_reset(self.state.lam):  # the last one may have been infeasible
            self._newest_era += 1

    def _set_problem(self, problem: LocalProblem) -> None:
        self._problem = problem
        setting = Setting(self.brief, problem, lockstep=self._lockstep)
        self._law = build_law(self.orders.settings.law, setting)
        self.settling.disturb()

    def obey(self, orders: Orders, now: float) -> None:
        """Take orders of this node's own epoch."""
        if orders.share != self.orders.share or orders.settings.tol != self.orders.settings.tol:
            self.settling.disturb()
        self.orders = orders
        self._heard.share = array(orders.share)
        # Errors add up along the graph, and the cost is printed to one digit more than the default tolerance.
        # A loose tolerance does not ask for that digit, and rounding leaves a very tight one no room for it.
        margin = 30 if NEAR_ROUNDING < orders.settings.tol < LOOSE else 2
        self._heard.tol = self.settling.tol = orders.settings.tol / (margin + self.brief.scales.diameter)
        for link in self.links:
            if (link.name in orders.retired) != (link.state == RETIRED):
                link.expire()
                link.state = RETIRED if link.name in orders.retired else DEAD
                self._links_changed = True
        self.wake_at = now

    def receive(self, index: int, payload: bytes, now: float) -> None:
        link = self.links[index]
        try:
            frame = frames.decode(payload, self._size_limit)
        except frames.BadFrame as bad:
            self.rejected[bad.kind] += 1
            return
        before = link.state
        if frame.epoch != self.epoch or before == RETIRED:
            return
        if frame.shape != self._shapes[index]:
            self.rejected["malformed"] += 1
            return
        if not link.hear(frame, now):
            return
        if frame.era == self._era:
            link.keep(frame)
        elif frame.era > self._newest_era:
            self._newest_era = frame.era
        if link.state != before or (before != LIVE and link.neighbour.parts):
            self._links_changed = True

    def plan(self, now: float) -> bool:
        """Whether a step is due. If so, its inputs are now fixed, whatever is received until `commit`."""
        self.expire_links(now)
        if self._links_changed:
            self._rewire()
        if self._newest_era > self._era:
            self._reset_prices()
        self._pacer.due_at = inf
        if self.diverged or (self._waiting and (self._pacer.waits or not self._live)):
            return False
        if self._cut_off:
            self.settling.hold()
            return False
        ready_at = self._stepped_at + (max(self.orders.settings.pace, SLOW_PACE * (self._strain > 0)))
        if now < ready_at:
            self._pacer.due_at = ready_at
            return False
        caught_up = self._pacer.catch_up(self._live, self.round)
        if caught_up != self.round:
            self.round = caught_up
            self._outbox.publish(self.state, caught_up, self.links, follows=False)
        return self._pacer.gather(self._live, self._heard, self.round, now)

    def compute(self) -> State:
        return self._law.update(self.state, self._heard)

    def commit(self, state: State, now: float) -> None:
        # The first comparison is false for NaN too. The full check costs a tenth of a step, so it runs seldom.
        finite = abs(sum(state.x.tolist()) + sum(state.lam.tolist())) < 1e100
        if not finite or (self.steps % 16 == 0 and not self._is_bounded(state)):
            self.diverged = True
            self.settling.disturb()
            return
        if self._pacer.accept(state, self._live, now):
            self.state, self._stepped_at = state, now
            self.round += 1
            self.steps += 1
            self._outbox.publish(state, self.round, self.links)
            if self._has_dead_link:
                self._watch.step(state.lam)
            self._strain = self.settling.top if self._watch.climbing else 0
            for link in self._live:
                if link.peer_strain > self._strain + 1:
                    self._strain = min(link.peer_strain - 1, self.settling.top)

    def _is_bounded(self, state: State) -> bool:
        return bool((np.abs(np.concatenate((state.x, state.lam))) < self._limit).all())

    def expire_links(self, now: float) -> None:
        for link in self.links:
            if now >= link.expires_at:
                # Links that fell silent together go together, or an isolated node would lean on its last one.
                for silent in self.links:
                    if silent.expires_at <= now + 2 * HEARTBEAT:
                        silent.expire()
                self._links_changed = True

    def transmit(self, now: float) -> list[tuple[int, bytes]]:
        """The frames to send now, each with the index of its link."""
        resting = not self._waiting and not self._links_changed and self._pacer.at_rest(self._live, self.round)
        if resting and not self.resting and not self._cut_off:
            self._watch.settled_at(self.state.lam)
            self._calm_x, self._strain = self.state.x, 0
        self.resting = resting
        header = (self._era, self.settling.hops, self._strain)
        outgoing, timer = self._outbox.flush(self.links, header, now, windowed=not self._pacer.waits, resting=resting)
        self.wake_at = min(timer, self._pacer.due_at)
        return outgoing

    def _rewire(self) -> None:
        """Take dead links out of the sums, and hold any x that a proxy and its agent can no longer agree on."""
        self._links_changed = False
        states = [link.state for link in self.links]
        returned = any(
            old == DEAD and new in (LIVE, RETIRED) for old, new in zip(self._link_states, states, strict=True)
        )
        if returned and self._watch.warrants_reset(self.state.lam):
            self._newest_era += 1
        lower, upper = self._problem.lower.copy(), self._problem.upper.copy()
        for link in self.links:
            if link.neighbour.parts and link.state != LIVE and (held := self._held_x(link)) is not None:
                lower[link.parts] = upper[link.parts] = held
        if states != self._link_states or not np.array_equal(lower, self._heard.lower):
            self.settling.disturb()
        if states != self._link_states:
            self._watch.restart()
        self._heard.lower, self._heard.upper = lower, upper
        self._heard.frames, self._heard.degree = [None] * len(states), states.count(LIVE)
        self._link_states = states
        self._live = [link for link in self.links if link.state == LIVE]
        self._waiting, self._has_dead_link = PENDING in states, DEAD in states
        self._cut_off = self._has_dead_link and not self._live

    def _held_x(self, link: Link) -> Any:
        if self.brief.role == "agent":
            if link.state == RETIRED:
                return None
            return self.state.x if link.acked_x is None else link.acked_x
        if link.state == RETIRED:
            return 0.0
        return link.newest.x if link.newest else self.state.x[link.parts]

    def _reset_prices(self) -> None:
        """Begin a new era: every node that hears of it drops the prices that ran away during a split."""
        self._era, self._strain = self._newest_era, 0
        # One step on such prices can fling an unbounded x so far that it would bring them back.
        self.state = self._law.init(np.clip(self._calm_x, self._heard.lower, self._heard.upper))
        for link in self.links:
            link.forget_values()
            if link.state == DEAD:  # it may have healed too, and finding that out later would cost a second solve
                link.resend_at = -inf
        self._outbox.publish(self.state, self.round, self.links, follows=False)
        self._watch.restart()
        self.settling.disturb()

    def report(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "epoch": self.epoch,
            "steps": self.steps,
            "x": self.state.x.tolist(),
            "lam": self.state.lam.tolist(),
            "resting": self.resting,
            "strained": self._strain > 0,
            "diverged": self.diverged,
            "rejected": dict(self.rejected),
            "links": {
                link.name: [link.state, link.seq, link.received, link.missed, link.round_trip] for link in self.links
            },
        }
