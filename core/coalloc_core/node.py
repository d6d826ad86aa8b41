"""A node as a state machine: frames and the time go in, frames come out.

A driver calls `receive` for each frame that has arrived; then `plan` and, if a step is due, `compute` and `commit`;
then `transmit`. It repeats all but `receive` by `wake_at`. Only `compute` can be slow, and it may run in a thread.

`Wiring` knows which links work, `Holding` keeps the budgets of those that do not, `Eras` drops runaway prices, the
pacer says when to step and `Settling` when to stop, `Rests` keeps the firm allocation, and `Outbox` writes the frames.
"""

from collections import Counter
from math import inf
from typing import Any

import numpy as np
from msgspec.structs import replace

from coalloc_core import frames
from coalloc_core.brief import Brief
from coalloc_core.eras import STRAINED_PACE, Eras
from coalloc_core.firm import Firm
from coalloc_core.heard import Heard
from coalloc_core.holding import Holding
from coalloc_core.laws import build_law, margin_of
from coalloc_core.laws.base import Resumable, Setting, State
from coalloc_core.link import LinkState
from coalloc_core.local import LocalProblem
from coalloc_core.models import Array, array
from coalloc_core.orders import Orders
from coalloc_core.outbox import Outbox
from coalloc_core.pacing import Bounded, Free, Settling
from coalloc_core.resting import Rests
from coalloc_core.wiring import Wiring

BOUNDLESS = 1e13
"""In typical sizes: a state beyond this has diverged."""


class Node:
    def __init__(
        self, brief: Brief, problem: LocalProblem, orders: Orders, *, start: int, now: float, firm: Firm | None = None
    ) -> None:
        """`start` must be larger than that of any earlier life of the node. `firm` is what the last life left."""
        self.start, self.epoch, self.orders = start, orders.epoch, orders
        self._rests = Rests(firm, orders.epoch, orders.settings.law)
        self.round = self.steps = 0
        self.diverged = False
        self.resting = False
        """The whole of this node's part of the team has settled, as far as it can tell."""
        self.rejected: Counter[str] = Counter()
        self._stepped_at = -inf
        self._wiring, self.settling = Wiring(), Settling()
        self.links = self._wiring.links
        self._holding = Holding(brief.name, self.links)
        self._bind(brief, problem, now)
        self._eras = Eras(self._setting.usual_price)
        self.state = self._fresh_state(array(brief.start))
        if firm := self._rests.to_go_on_from(brief.start, self.state.lam):
            self._resume(firm)
        staleness = 0 if self._setting.lockstep else self._law.staleness
        self._pacer = Free(self.settling) if staleness is None else Bounded(self.settling, staleness)
        self._outbox = Outbox(brief, start, self.epoch, self._holding, lockstep=self._setting.lockstep)
        self._outbox.publish(self.state, 0, self.links)
        self.obey(orders, now)

    def _bind(self, brief: Brief, problem: LocalProblem, now: float) -> None:
        settings = self.orders.settings
        self.brief, self._setting = (
            brief,
            Setting(brief, problem, lockstep=settings.pacing == "sync", seed=settings.seed),
        )
        self._law = build_law(settings.law, self._setting)
        self._heard = Heard(brief.neighbours, array(self.orders.share), problem.lower, problem.upper)
        self._size_limit = frames.size_limit(len(brief.equality), len(brief.start))
        self._wiring.extend(brief, now)

    def _fresh_state(self, x: Array) -> State:
        return self._with_use(self._law.init(x))

    def _with_use(self, state: State) -> State:
        state.use = self._setting.problem.at(state.x).use
        return state

    def _resume(self, firm: Firm) -> None:
        if isinstance(self._law, Resumable):
            self.state, self._holding.flows = self._with_use(self._law.resume(firm)), dict(firm.flows)
            self._eras.era = self._eras.newest = firm.era
            self._eras.rested_at(self.state.lam)

    def rebrief(self, brief: Brief, problem: LocalProblem, now: float) -> None:
        """Go on from the current state with another local problem, or with more neighbours at the end of the list."""
        before = self._rests.snapshot(self.state, self.links, self._eras.era)
        shape = (len(self.state.x), len(self.links))
        shown = len(self.state.x) - self._setting.problem.auxiliary
        self._bind(brief, problem, now)
        if shape != (len(brief.start), len(self.links)):
            x = array([*before.x[:shown], *brief.start[shown:]] if shape[0] != len(brief.start) else before.x)
            resumed = isinstance(self._law, Resumable) and self._law.resume(replace(before, x=x.tolist()))
            self.state = self._with_use(resumed) if resumed else self._fresh_state(x)
            self._outbox.publish(self.state, self.round, self.links, follows=False)
        self._eras.end_if_runaway(self.state.lam)  # the last problem may have been infeasible
        self._problem_changed()
        self.obey(self.orders, now)

    def obey(self, orders: Orders, now: float) -> None:
        """Take orders of this node's own epoch."""
        if orders.share != self.orders.share or orders.retired != self.orders.retired:
            self._problem_changed()
        self.orders, self.wake_at = orders, now
        self.settling.aim(orders.settings.tol, margin_of(orders.settings.law), self.brief.scales.diameter)
        self._heard.tol = self.settling.tol
        self._wiring.retire(orders.retired, now)

    def _problem_changed(self) -> None:
        self._rests.fits, self._wiring.stale = False, True
        self.settling.disturb()
        if self.brief.whole:  # another choice of whole numbers may now be better
            self._eras.end()

    def receive(self, index: int, payload: bytes, now: float) -> None:
        link = self.links[index]
        try:
            frame = frames.decode(payload, self._size_limit)
        except frames.BadFrame as bad:
            self.rejected[bad.kind] += 1
            return
        before = link.state
        if frame.epoch != self.epoch or before is LinkState.RETIRED:
            return
        if frame.shape != self._outbox.expected_shape(link):
            self.rejected["malformed"] += 1
            return
        if not link.hear(frame, now):
            return
        if frame.beacons != []:
            self._holding.hear(frame, now)
        if frame.era == self._eras.era:
            link.keep(frame)
        elif frame.era > self._eras.newest:
            self._eras.newest = frame.era
        if link.state is not before or (before is not LinkState.LIVE and link.neighbour.parts):
            self._wiring.stale = True

    def expire_links(self, now: float) -> None:
        self._wiring.expire(now)

    def plan(self, now: float) -> bool:
        """Whether a step is due. If so, its inputs are now fixed, whatever is received until `commit`."""
        wiring, pacer = self._wiring, self._pacer
        wiring.expire(now)
        if self._holding.let_go(now) or wiring.stale:
            self._rewire()
        if self._eras.newest > self._eras.era:
            self._begin_era()
        pacer.due_at = inf
        if self.diverged or (wiring.waiting and (pacer.waits or not wiring.live)):
            return False
        if wiring.cut_off:
            self.settling.hold()
            return False
        ready_at = self._stepped_at + max(self.orders.settings.pace, STRAINED_PACE * (self._eras.strain > 0))
        if now < ready_at:
            pacer.due_at = ready_at
            return False
        caught_up = pacer.catch_up(wiring.live, self.round)
        if caught_up != self.round:
            self.round = caught_up
            self._outbox.publish(self.state, caught_up, self.links, follows=False)
        self._heard.round = self.round
        return pacer.gather(wiring.live, self._heard, self.round, now)

    def compute(self) -> State:
        state = self._law.update(self.state, self._heard)
        return self._with_use(state) if state.use is None else state

    def commit(self, state: State, now: float) -> None:
        # The first comparison is false for NaN too. The full check costs a tenth of a step, so it runs seldom.
        finite = abs(sum(state.x.tolist()) + sum(state.lam.tolist())) < 1e100
        if not finite or (self.steps % 16 == 0 and not self._is_bounded(state)):
            self.diverged = True
            self.settling.disturb()
        elif self._pacer.accept(state, self._wiring.live, now):
            self.state, self._stepped_at = state, now
            self.round += 1
            self.steps += 1
            self._outbox.publish(state, self.round, self.links)
            if self._wiring.has_dead_link and not self.brief.whole:  # a search gives up by itself
                self._eras.watch(state.lam)
            self._eras.spread_strain(self._wiring.live, self.settling.top)
            if state.search is not None and state.search.lost:
                self._eras.end()

    def _is_bounded(self, state: State) -> bool:
        typical = np.concatenate(
            (self._setting.size, (1e15 if self.brief.scales.rough else 100) * self._setting.usual_price)
        )
        return bool((np.abs(np.concatenate((state.x, state.lam))) < BOUNDLESS * typical).all())

    def transmit(self, now: float) -> list[tuple[int, bytes]]:
        """The frames to send now, each with the index of its link."""
        wiring, was_resting = self._wiring, self.resting
        self.resting = not wiring.waiting and not wiring.stale and self._pacer.at_rest(wiring.live, self.round)
        if self.resting and not was_resting:
            self._come_to_rest()
        if wiring.has_dead_link or wiring.waiting:
            self._holding.send_beacons(now)
        header = (self._eras.era, self.settling.hops, self._eras.strain)
        outgoing, timer = self._outbox.flush(
            self.links, header, now, windowed=not self._pacer.waits, resting=self.resting
        )
        self.wake_at = min(timer, self._pacer.due_at)
        return outgoing

    @property
    def typical_price(self) -> Array:
        return self._setting.price

    @property
    def firm(self) -> Firm | None:
        return self._rests.firm

    @property
    def current(self) -> bool:
        """Whether `firm` is what this node's part of the team is resting on now."""
        return self.resting and self._rests.fits and not self.settling.disturbed

    def _come_to_rest(self) -> None:
        rests, state, cut_off = self._rests, self.state, self._wiring.cut_off
        moved = not rests.is_near(state.x, self.orders.settings.tol * self._setting.size)
        if cut_off or (state.search is not None and state.search.stage == "exhausted"):
            rests.fits = rests.fits and cut_off and not moved
            return
        self._eras.rested_at(state.lam)
        if isinstance(self._law, Resumable):
            self._holding.remember(self._law.flows(state, self._heard))
        rests.keep(rests.snapshot(state, self.links, self._eras.era), self._holding.flows, moved=moved)

    def _rewire(self) -> None:
        """Take links that are down out of the sums, with the budget and the x that they hold."""
        heard, holding, changed = self._heard, self._holding, self._wiring.review()
        for link, before in changed:
            if before is LinkState.DEAD and not link.is_down:
                self._eras.end_if_runaway(self.state.lam)
                if self.brief.whole and link.name not in holding.flows and link.name not in holding.bridged:
                    self._eras.end()  # the two sides chose apart
            if not link.is_down:
                holding.forget(link)
        lower, upper = self._wiring.bounds(self._setting.problem, self.state.x)
        held, share = holding.held(), array(self.orders.share)
        for flows in held.values():
            share = share + flows[: len(share)]
        if changed or held != heard.held or not np.array_equal(lower, heard.lower):
            self.settling.disturb()
        if changed:
            self._eras.watch_afresh()
        heard.lower, heard.upper, heard.held, heard.share = lower, upper, held, share
        heard.frames, heard.degree = [None] * len(self.links), len(self._wiring.live)

    def _begin_era(self) -> None:
        """Drop the prices, and with them the x: one step on such prices can fling it so far that they would return."""
        self._eras.begin()
        firm = self._rests.to_go_on_from(self.brief.start, self.state.lam)
        calm = firm.x if firm else self.brief.start
        self.state = self._fresh_state(np.clip(calm, self._heard.lower, self._heard.upper))
        if self.brief.whole:  # a search counts its rounds from here
            self.round = 0
        for link in self.links:
            link.forget_values()
            if link.state is LinkState.DEAD:  # it may have healed too, and finding out later would cost a second solve
                link.resend_at = -inf
        self._outbox.publish(self.state, self.round, self.links, follows=False)
        self.settling.disturb()

    def report(self) -> dict[str, Any]:
        """See docs/wire-format.md."""
        state = self.state
        assert state.use is not None
        report = {
            "start": self.start,
            "epoch": self.epoch,
            "steps": self.steps,
            "x": state.x.tolist(),
            "lam": state.lam.tolist(),
            "use": state.use.tolist(),
            "residual": self.settling.residual,
            "budget": self._heard.share.tolist(),
            "holding": [self.links[index].name for index in self._heard.held],
            "resting": self.resting,
            "strained": self._eras.strain > 0,
            "diverged": self.diverged,
            "rejected": dict(self.rejected),
            "links": {link.name: link.report() for link in self.links},
        }
        if state.search is not None:
            report["search"] = {"stage": state.search.stage, "attempt": state.search.attempt}
        return report
