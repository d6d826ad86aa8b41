"""`admm` for a team with whole numbers: a heuristic that needs no coordinator.

The nodes step in lockstep, so all know the round, and an attempt has three stages.

    relaxing    plain `admm` on fractions, for its prices
    searching   exact whole steps, with a small impedance that doubles now and then: an auction with a growing increment
    refining    plain `admm` with the whole numbers fixed, which settles only if they can meet every row

Each frame carries the last round in which any node changed a whole number or saw a row unmet. Once that lies further
back than the graph is wide, every node knows it, and all turn to refining.
"""

import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coalloc_core.firm import Firm
from coalloc_core.heard import Heard
from coalloc_core.laws.admm import Admm
from coalloc_core.laws.base import Search, Setting, State
from coalloc_core.laws.gears import GEARS_PER_OCTAVE
from coalloc_core.laws.local_model import Pull
from coalloc_core.laws.subproblem import Hint, Solution
from coalloc_core.laws.whole_step import WholeStep
from coalloc_core.models import Array

ATTEMPTS, ROUNDS = 5, 2000
"""An attempt that fails is in a cycle, so the next starts from the relaxation again."""
RELAXED, LOOK_EVERY, MOST_RELAXING = 2e-2, 30, 600
"""The relaxation goes on until no node's error is above this. A search moves prices too slowly to find their level."""
FIRST_OCTAVE, DOUBLING = -1.5, 150
"""The search starts this far below the usual impedance. A larger or quicker increment ends sooner, and further off."""
TOLL_FROM, TOLL = 500, 0.008
"""From this round of the search, each round adds this share of an inequality's price to the node's cost for good.
Without it a row with a little slack falls to price 0, is overfilled, and cycles. Each attempt doubles the share."""
PUSH = 0.002
"""The same share for a row that made refining fail, while it stays unmet. A small shortfall hardly moves a price."""
JITTER = 0.3
"""In increments: the noise on a whole part's cost in each round. Without it, nodes that are alike take and drop the
same tasks together for ever. From 0.5 on it would undo choices that conflict with nothing."""
NOISES = 10_007
"""Draws that are made once and used in turn, so that a step depends on its round alone."""
UNMET, STRICTER = 1e-2, 3
"""In typical quantities: a link that leaks more than this shows that some row is not met. It is divided by the second
figure whenever refining fails."""
CALM = 3
MIXING = 10
"""Rounds that a search goes on for at least, so that the leaks can show what is still unmet."""
RUNAWAY, REFINING, LONGER = 2.0, 400, 1.5
"""Refining has failed once a price is this many times its usual size, or after this many unsettled rounds. Both grow
by the third figure with each failure, since the numbers may be right and only slow to settle."""


class Memory(NamedTuple):
    inner: State
    """That of `admm`."""
    toll: Array
    blame: Array
    """Per row: 1 if its price rose when refining last failed, −1 if it fell, and 0 if it hardly moved."""
    locked: State
    """The search as it stood when refining last began, to go back to."""
    relaxed: State | None = None
    began: int = 0
    """The round in which the attempts began, moved on by the time spent refining."""
    unsettled: int = 0
    failures: int = 0
    rested: bool = False
    waits_until: int = 0


class WholeAdmm:
    staleness: int | None = 0

    def __init__(self, setting: Setting) -> None:
        self._setting, self._admm = setting, Admm(setting)
        integer = setting.problem.integer
        self._whole = np.zeros(len(setting.start), bool) if integer is None else integer
        self._step = WholeStep(setting) if self._whole.any() else None
        self._first, self._inequality = self._admm.init(setting.start), np.isfinite(setting.least_price)
        touched = setting.problem.at(setting.start).jacobian != 0
        self._rigid = touched.any(axis=1) & ~touched[:, ~self._whole].any(axis=1)
        self._noise = np.random.default_rng(zlib.crc32(setting.seed.encode())).uniform(-JITTER, JITTER, NOISES)
        # A channel of x pulls with 1/Z, so its gear goes the other way.
        self._octave = GEARS_PER_OCTAVE * np.where(np.arange(self._admm.channels.shape[1]) < setting.rows, 1.0, -1.0)

    def _memory(self, inner: State) -> Memory:
        return Memory(inner, 0 * inner.lam, 0 * inner.lam, inner)

    def init(self, x: Array, /) -> State:
        return _state(self._memory(self._first), Search("relaxing", 1, 0))

    def resume(self, firm: Firm, /) -> State:
        inner = self._admm.resume(firm)
        return _state(self._memory(inner)._replace(rested=True), Search("refining", 1, 0))

    def flows(self, state: State, heard: Heard, /) -> list[list[float]]:
        return self._admm.flows(state, heard)

    def update(self, state: State, heard: Heard, /) -> State:
        memory, last = state.memory, state.search
        assert last is not None
        search = last._replace(stirred=max([last.stirred, *(frame.stirred for frame in heard.frames if frame)]))
        if last.stage == "relaxing":
            return self._relax(memory, search, heard)
        if last.stage == "refining" and search.stirred > last.stirred and not memory.rested:
            return self._give_up_refining(memory, search)
        if last.stage == "refining" or (last.stage == "searching" and self._is_calm(memory, search, heard)):
            return self._refine(memory, search, heard)
        return self._search(memory, search, heard)

    def _is_calm(self, memory: Memory, search: Search, heard: Heard) -> bool:
        return heard.round - max(search.stirred, memory.waits_until + MIXING) > self._setting.diameter + CALM

    def _relax(self, memory: Memory, search: Search, heard: Heard) -> State:
        """All nodes look in the same round, and decide once the news has had time to cross the graph."""
        inner, now, period = self._admm.update(memory.inner, heard), heard.round, LOOK_EVERY + self._setting.diameter
        if now % period == LOOK_EVERY - 2 and inner.worst > RELAXED and now < MOST_RELAXING:
            search = search._replace(stirred=now)
        if now % period == period - 1 and search.stirred <= now + 1 - period:
            return _state(memory._replace(inner=inner, relaxed=inner, began=now), Search("searching", 1, now))
        return _state(memory._replace(inner=inner), search)

    def _search(self, memory: Memory, search: Search, heard: Heard) -> State:
        if heard.round < memory.waits_until:
            return _state(memory, search)
        attempt, age = divmod(heard.round - memory.began, ROUNDS)
        if attempt >= ATTEMPTS:
            return _state(memory, search._replace(stage="exhausted"))
        if attempt + 1 != search.attempt:
            # Wait until all have gone back, or their last prices would spoil the new start.
            nothing, wait = 0 * memory.toll, heard.round + self._setting.diameter + 1
            memory = Memory(
                memory.relaxed or self._first, nothing, nothing, memory.locked, memory.relaxed, memory.began
            )
            return _state(memory._replace(waits_until=wait), search._replace(attempt=attempt + 1, stirred=heard.round))
        before, excess = memory.inner, self._excess(memory.inner, heard)
        to_blame = memory.blame * excess > UNMET / STRICTER ** (memory.failures + 3)
        toll = memory.toll + PUSH * to_blame * memory.blame * np.maximum(abs(before.lam), 0.1 * self._setting.price)
        if age >= TOLL_FROM:
            toll = toll + TOLL * 2**attempt * self._inequality * before.lam
        _, _, use, jacobian = self._setting.problem.at(before.x)
        noise = self._whole * self._noise.take(heard.round * len(before.x) + np.arange(len(before.x)), mode="wrap")
        rest = use - jacobian @ (self._whole * before.x)

        def solve(x: Array, hint: Hint | None, pull: Pull, lower: Array, upper: Array) -> Solution:
            # On an inequality noise unsettles more than it helps, so it waits for a second attempt and a full row.
            full = attempt > 0 and pull.price + pull.impedance * rest > 0
            priced = (~self._inequality | full) & (heard.degree > 0)
            extra = toll @ jacobian + noise * ((priced * pull.impedance) @ jacobian**2)
            pull = pull._replace(spring_force=pull.spring_force - extra)
            if self._step is None:
                return self._admm.subproblem.solve(x, hint, pull, lower, upper)
            return self._step.solve(x, pull, lower, upper)

        gear = self._first.memory.gears.gear + self._octave * (FIRST_OCTAVE + age // DOUBLING)
        inner = self._admm.step(before, heard, solve, self._admm.gearbox.at(gear))
        moved = (inner.x != before.x.round())[self._whole].any()  # also true of a step that found no whole numbers
        # Continuous parts may yet make a row up, so only one that has whole parts alone, or was to blame, counts.
        wrong = self._rigid * np.where(self._inequality, excess, abs(excess))
        unmet = to_blame.any() or wrong.max() > max(UNMET / STRICTER**memory.failures, heard.tol)
        search = Search("searching", attempt + 1, heard.round if moved or unmet else search.stirred)
        return _state(memory._replace(inner=inner, toll=toll), search)

    def _excess(self, inner: State, heard: Heard) -> Array:
        """In typical quantities. A row's excess is minus the sum of all links' leaks, which even out between them."""
        theirs = self._admm.channels.read(heard)
        leaks = (theirs.live * (theirs.flow + inner.memory.flow))[:, : self._setting.rows]
        return np.asarray(-leaks.sum(axis=0) / (max(heard.degree, 1) * self._setting.quantity))

    def _refine(self, memory: Memory, search: Search, heard: Heard) -> State:
        setting, inner = self._setting, memory.inner
        if search.stage != "refining":
            memory, search = memory._replace(locked=inner, unsettled=0), search._replace(stage="refining")
            inner = replace(inner, memory=inner.memory._replace(gears=self._first.memory.gears))

        def solve(x: Array, hint: Hint | None, pull: Pull, lower: Array, upper: Array) -> Solution:
            lower, upper = np.where(self._whole, x, lower), np.where(self._whole, x, upper)
            return self._admm.subproblem.solve(x, hint, pull, lower, upper)

        inner = self._admm.step(inner, heard, solve)
        memory = memory._replace(inner=inner, began=memory.began + 1)
        if inner.worst <= heard.tol:
            rested = all(frame.hops >= setting.diameter for frame in heard.frames if frame)
            return _state(memory._replace(rested=True, locked=inner, unsettled=0) if rested else memory, search)
        patience, usual = LONGER**memory.failures, setting.price + abs(memory.locked.lam)
        if memory.unsettled < REFINING * patience and (abs(inner.lam) < RUNAWAY * patience * usual).all():
            return _state(memory._replace(unsettled=memory.unsettled + 1), search)
        if memory.rested:
            return _state(memory, search._replace(lost=True))
        return self._give_up_refining(memory, search._replace(stirred=heard.round))

    def _give_up_refining(self, memory: Memory, search: Search) -> State:
        """Go back to the search once all have heard, or the prices of those who have not would spoil it."""
        drift = (memory.inner.lam - memory.locked.lam) / self._setting.price
        memory = memory._replace(
            inner=memory.locked,
            blame=np.sign(drift) * (abs(drift) >= max(abs(drift).max() / 4, 0.3)) * ((drift > 0) | ~self._inequality),
            failures=memory.failures + 1,
            waits_until=search.stirred + self._setting.diameter + 1,
        )
        return _state(memory, search._replace(stage="searching"))


def _state(memory: Memory, search: Search) -> State:
    """Only a node that is refining can settle, and one that has given up counts as settled."""
    inner, links = memory.inner, memory.inner.per_link
    assert links is not None
    if search.stage == "exhausted":
        return replace(inner, memory=memory, search=search, residual=0.0, per_link=links._replace(errors=[]))
    return replace(
        inner, memory=memory, search=search, residual=inner.residual if search.stage == "refining" else np.inf
    )
