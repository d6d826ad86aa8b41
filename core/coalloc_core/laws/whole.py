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
"""An attempt that fails is in a cycle, so the next starts from the relaxation again, with other noise."""
RELAXED, LOOK_EVERY, MOST_RELAXING = 2e-2, 30, 600
"""The relaxation goes on until no node's error is above this. A search moves prices too slowly to find their level."""
FIRST_OCTAVE, DOUBLING = -1.5, 150
"""The search starts this far below the usual impedance. A larger or quicker increment ends sooner, and further off."""
TOLL_FROM, TOLL = 500, 0.004
"""From this round of the search, each round adds this share of an inequality's price to the node's cost for good.
Without it a row with a little slack falls to price 0, is overfilled, and cycles. Each attempt doubles the share."""
JITTER = 0.3
"""In increments: the noise on a whole part's cost in each round. Without it, nodes that are alike take and drop the
same tasks together for ever. From 0.5 on it would undo choices that conflict with nothing."""
NOISES = 10_007
UNMET, STRICTER = 1e-2, 5
"""In typical quantities: a link that leaks more than this shows that some row is not met. Continuous parts settle
slowly during a search, so it starts loose, and is divided by the second figure whenever refining fails."""
CALM = 3
RUNAWAY, REFINING = 1e3, 200
"""Refining has failed once a price is this many times its usual size, or after this many unsettled rounds. After each
failure it gets twice as long."""


class Memory(NamedTuple):
    inner: State
    """That of `admm`."""
    toll: Array
    relaxed: State | None = None
    began: int = 0
    """The round in which the attempts began, moved on by the time spent refining."""
    paused: State | None = None
    """While refining: the search, to go back to. None there means that the team has rested on these numbers."""
    unsettled: int = 0
    failures: int = 0

    def failed(self) -> "Memory":
        return self._replace(inner=self.paused or self.inner, failures=self.failures + 1)


class WholeAdmm:
    staleness: int | None = 0

    def __init__(self, setting: Setting) -> None:
        self._setting, self._admm = setting, Admm(setting)
        integer = setting.problem.integer
        self._whole = np.zeros(len(setting.start), bool) if integer is None else integer
        self._step = WholeStep(setting) if self._whole.any() else None
        self._first, self._inequality = self._admm.init(setting.start), np.isfinite(setting.least_price)
        self._noise = np.random.default_rng(zlib.crc32(setting.seed.encode())).uniform(-JITTER, JITTER, NOISES)
        # A channel of x pulls with 1/Z, so its gear goes the other way.
        self._octave = GEARS_PER_OCTAVE * np.where(np.arange(self._admm.channels.shape[1]) < setting.rows, 1.0, -1.0)

    def init(self, x: Array, /) -> State:
        return _state(Memory(self._first, 0 * self._first.lam), Search("relaxing", 1, 0))

    def resume(self, firm: Firm, /) -> State:
        inner = self._admm.resume(firm)
        return _state(Memory(inner, 0 * inner.lam), Search("refining", 1, 0))

    def flows(self, state: State, heard: Heard, /) -> list[list[float]]:
        return self._admm.flows(state, heard)

    def update(self, state: State, heard: Heard, /) -> State:
        memory, last = state.memory, state.search
        assert last is not None
        search = last._replace(stirred=max([last.stirred, *(frame.stirred for frame in heard.frames if frame)]))
        if last.stage == "relaxing":
            return self._relax(memory, search, heard)
        if last.stage == "refining" and search.stirred > last.stirred and memory.paused is not None:
            return self._search(memory.failed(), search, heard)
        if last.stage == "refining" or (last.stage == "searching" and self._is_calm(search, heard)):
            return self._refine(memory, search, heard)
        return self._search(memory, search, heard)

    def _is_calm(self, search: Search, heard: Heard) -> bool:
        return heard.round - search.stirred > self._setting.diameter + CALM

    def _relax(self, memory: Memory, search: Search, heard: Heard) -> State:
        """All nodes look in the same round, and decide once the news has had time to cross the graph."""
        inner, now, period = self._admm.update(memory.inner, heard), heard.round, LOOK_EVERY + self._setting.diameter
        if now % period == LOOK_EVERY - 2 and inner.worst > RELAXED and now < MOST_RELAXING:
            search = search._replace(stirred=now)
        if now % period == period - 1 and search.stirred <= now + 1 - period:
            return _state(Memory(inner, memory.toll, inner, now), Search("searching", 1, now))
        return _state(memory._replace(inner=inner), search)

    def _search(self, memory: Memory, search: Search, heard: Heard) -> State:
        attempt, age = divmod(heard.round - memory.began, ROUNDS)
        if attempt >= ATTEMPTS:
            return _state(memory, search._replace(stage="exhausted"))
        if attempt + 1 != search.attempt:
            memory = memory._replace(inner=memory.relaxed or self._first, toll=0 * memory.toll, failures=0)
        before, toll = memory.inner, memory.toll
        if age >= TOLL_FROM:
            toll = toll + TOLL * 2**attempt * self._inequality * before.lam
        jacobian = self._setting.problem.at(before.x).jacobian
        noise = self._whole * self._noise.take(heard.round * len(before.x) + np.arange(len(before.x)), mode="wrap")
        priced = (~self._inequality | (before.lam > 0)) & (heard.degree > 0)

        def solve(x: Array, hint: Hint | None, pull: Pull, lower: Array, upper: Array) -> Solution:
            extra = toll @ jacobian + noise * ((priced * pull.impedance) @ jacobian**2)
            pull = pull._replace(spring_force=pull.spring_force - extra)
            if self._step is None:
                return self._admm.subproblem.solve(x, hint, pull, lower, upper)
            return self._step.solve(x, pull, lower, upper)

        gear = self._first.memory.gears.gear + self._octave * (FIRST_OCTAVE + age // DOUBLING)
        inner = self._admm.step(before, heard, solve, self._admm.gearbox.at(gear))
        moved = (inner.x != before.x)[self._whole].any() or (self._step is not None and inner.residual > UNMET)
        stirred = (
            heard.round
            if moved or self._unmet(before, heard) > max(UNMET / STRICTER**memory.failures, heard.tol)
            else search.stirred
        )
        return _state(memory._replace(inner=inner, toll=toll), Search("searching", attempt + 1, stirred))

    def _unmet(self, before: State, heard: Heard) -> float:
        """The rows' excess is minus the sum of all links' leaks, so they hold if no link leaks the wrong way."""
        theirs = self._admm.channels.read(heard)
        leak = (theirs.live * (theirs.flow + before.memory.flow))[:, : self._setting.rows]
        return float((np.where(self._inequality, -leak, abs(leak)) / self._setting.quantity).max(initial=0.0))

    def _refine(self, memory: Memory, search: Search, heard: Heard) -> State:
        setting, inner = self._setting, memory.inner
        if search.stage != "refining":
            memory, search = memory._replace(paused=inner, unsettled=0), search._replace(stage="refining")
            inner = replace(inner, memory=inner.memory._replace(gears=self._first.memory.gears))

        def solve(x: Array, hint: Hint | None, pull: Pull, lower: Array, upper: Array) -> Solution:
            lower, upper = np.where(self._whole, x, lower), np.where(self._whole, x, upper)
            return self._admm.subproblem.solve(x, hint, pull, lower, upper)

        inner = self._admm.step(inner, heard, solve)
        memory = memory._replace(inner=inner, began=memory.began + 1)
        if inner.worst <= heard.tol:
            rested = all(frame.hops >= setting.diameter for frame in heard.frames if frame)
            return _state(memory._replace(paused=None, unsettled=0) if rested else memory, search)
        if memory.unsettled < REFINING * 2**memory.failures and (abs(inner.lam) < RUNAWAY * setting.price).all():
            return _state(memory._replace(unsettled=memory.unsettled + 1), search)
        if memory.paused is None:
            return _state(memory, search._replace(lost=True))
        return _state(memory.failed(), Search("searching", search.attempt, heard.round))


def _state(memory: Memory, search: Search) -> State:
    """Only a node that is refining can settle, and one that has given up counts as settled."""
    inner, links = memory.inner, memory.inner.per_link
    assert links is not None
    if search.stage == "exhausted":
        return replace(inner, memory=memory, search=search, residual=0.0, per_link=links._replace(errors=[]))
    return replace(
        inner, memory=memory, search=search, residual=inner.residual if search.stage == "refining" else np.inf
    )
