"""`admm` for a team with whole numbers: a heuristic that needs no coordinator.

The nodes step in lockstep, so all know the round, and an attempt has three stages.

    relaxing    plain `admm` on fractions, for its prices
    searching   exact whole steps, with a small impedance that doubles now and then: an auction with a growing increment
    refining    plain `admm` with the whole numbers fixed, which settles only if they can meet every row

Each frame carries the last round in which any node changed a whole number or saw a row unmet. Once that lies further
back than the graph is wide, every node knows it, and all turn to refining.
"""

import random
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

ATTEMPTS, ROUNDS = 4, 2500
"""An attempt that fails is in a cycle, so the next starts from the relaxation with other noise."""
RELAXING = 100
FIRST_OCTAVE, DOUBLING = -5.5, 150
"""The search starts this far below the usual impedance. A larger or quicker increment ends sooner, and further off."""
TOLL_FROM, TOLL = 500, 0.01
"""From this round of the search, each round adds this share of an inequality's price to the node's cost for good.
Without it a row with a little slack falls to price 0, is overfilled, and cycles."""
NOISE, NOISIER = 1e-3, 3.0
"""In typical gradients, and its factor per attempt. Identical nodes would otherwise never choose differently."""
UNMET = 2e-3
"""In typical quantities: a link that leaks more than this shows that some row is not met."""
CALM = 3
RUNAWAY, REFINING = 1e4, 2000
"""Refining has failed once a price is this many times its usual size, or after this many unsettled rounds."""


class Memory(NamedTuple):
    inner: State
    """That of `admm`."""
    toll: Array
    paused: State | None = None
    """While refining: the search, to go back to. None there means that the team has rested on these numbers."""
    unsettled: int = 0


class WholeAdmm:
    staleness: int | None = 0

    def __init__(self, setting: Setting) -> None:
        self._setting, self._admm = setting, Admm(setting)
        integer = setting.problem.integer
        self._whole = np.zeros(len(setting.start), bool) if integer is None else integer
        self._step = WholeStep(setting) if self._whole.any() else None
        self._first = self._admm.init(setting.start)
        self._noise = [self._draw_noise(attempt) for attempt in range(ATTEMPTS)]

    def _draw_noise(self, attempt: int) -> Array:
        chance = random.Random(f"{self._setting.seed} {attempt}")
        draws = np.array([chance.uniform(-1, 1) for _ in self._whole])
        return NOISE * NOISIER**attempt * self._whole * draws * self._setting.gradient

    def init(self, x: Array, /) -> State:
        return self._state(Memory(self._first, 0 * self._first.lam), Search("relaxing", 1, 0))

    def resume(self, firm: Firm, /) -> State:
        inner = self._admm.resume(firm)
        return self._state(Memory(inner, 0 * inner.lam), Search("refining", 1, 0))

    def flows(self, state: State, heard: Heard, /) -> list[list[float]]:
        return self._admm.flows(state, heard)

    def _state(self, memory: Memory, search: Search) -> State:
        residual = memory.inner.residual if search.stage == "refining" else np.inf
        return replace(memory.inner, memory=memory, search=search, residual=residual)

    def update(self, state: State, heard: Heard, /) -> State:
        memory, last, now = state.memory, state.search, heard.round
        assert last is not None
        stirred = max([last.stirred, *(frame.stirred for frame in heard.frames if frame)])
        refining = last.stage == "refining"
        if (refining and stirred == last.stirred) or now - stirred > self._setting.diameter + CALM:
            if last.stage != "exhausted":
                return self._refine(memory, last._replace(stirred=stirred), heard)
        attempt, age = divmod(now, ROUNDS)
        if attempt >= ATTEMPTS:
            links = state.per_link and state.per_link._replace(errors=[])
            return replace(
                state,
                residual=0.0,
                per_link=links and links._replace(errors=[0.0] * len(heard.frames)),
                search=Search("exhausted", ATTEMPTS, stirred),
            )
        if attempt + 1 != last.attempt:
            memory = Memory(self._first, 0 * memory.toll)
        elif refining:
            memory = Memory(memory.paused or memory.inner, memory.toll)
        if age < RELAXING:
            inner = self._admm.update(memory.inner, heard)
            return self._state(memory._replace(inner=inner), Search("relaxing", attempt + 1, now))
        memory, wanting = self._search(memory, heard, attempt, age - RELAXING)
        return self._state(memory, Search("searching", attempt + 1, now if wanting else stirred))

    def _search(self, memory: Memory, heard: Heard, attempt: int, age: int) -> tuple[Memory, bool]:
        setting, before = self._setting, memory.inner
        inequality = np.isfinite(setting.least_price)
        toll = memory.toll + TOLL * inequality * before.lam if age >= TOLL_FROM else memory.toll
        extra = self._noise[attempt] + toll @ setting.problem.at(before.x).jacobian

        def solve(x: Array, hint: Hint | None, pull: Pull, lower: Array, upper: Array) -> Solution:
            pull = pull._replace(spring_force=pull.spring_force - extra)
            if self._step is None:
                return self._admm.subproblem.solve(x, hint, pull, lower, upper)
            return self._step.solve(x, pull, lower, upper)

        # A channel of x pulls with 1/Z, so its gear goes the other way.
        sign = np.where(np.arange(self._admm.channels.shape[1]) < setting.rows, 1.0, -1.0)
        base = self._base(before, age)
        gears = self._admm.gearbox.at(base + sign * GEARS_PER_OCTAVE * (FIRST_OCTAVE + age // DOUBLING))
        inner = self._admm.step(before, heard, solve, gears)
        moved = (inner.x != before.x)[self._whole].any()
        broken = self._step is not None and inner.residual > UNMET
        return Memory(inner, toll), bool(moved or broken or self._unmet(before, heard) > UNMET)

    def _base(self, before: State, age: int) -> Array:
        return self._first.memory.gears.gear

    def _unmet(self, before: State, heard: Heard) -> float:
        """The rows' excess is minus the sum of all links' leaks, so they hold if no link leaks the wrong way."""
        channels, rows = self._admm.channels, self._setting.rows
        theirs = channels.read(heard)
        leak = (theirs.live * (theirs.flow + before.memory.flow))[:, :rows]
        wrong = np.where(np.isfinite(self._setting.least_price), -leak, abs(leak)) / self._setting.quantity
        return float(wrong.max(initial=0.0))

    def _refine(self, memory: Memory, last: Search, heard: Heard) -> State:
        setting, inner = self._setting, memory.inner
        if last.stage != "refining":
            memory = memory._replace(paused=inner)
            inner = replace(inner, memory=inner.memory._replace(gears=self._first.memory.gears))

        def solve(x: Array, hint: Hint | None, pull: Pull, lower: Array, upper: Array) -> Solution:
            lower, upper = np.where(self._whole, x, lower), np.where(self._whole, x, upper)
            return self._admm.subproblem.solve(x, hint, pull, lower, upper)

        inner = self._admm.step(inner, heard, solve)
        if inner.worst <= heard.tol:
            rested = all(frame.hops > setting.diameter for frame in heard.frames if frame)
            return self._state(
                Memory(inner, memory.toll, None if rested else memory.paused), last._replace(stage="refining")
            )
        memory = memory._replace(inner=inner, unsettled=memory.unsettled + 1)
        if memory.unsettled < REFINING and (abs(inner.lam) < RUNAWAY * setting.price).all():
            return self._state(memory, last._replace(stage="refining"))
        if memory.paused is None:
            return self._state(memory, last._replace(stage="refining", lost=True))
        return self._state(Memory(memory.paused, memory.toll), Search("searching", last.attempt, heard.round))
