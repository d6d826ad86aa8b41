"""Keeping the best allocation in whole numbers, and looking for a better one. docs/method.md has the method.

Whenever the island has come to rest, it holds a poll. The winner learns whether this rest costs less than the best,
and calls the next try, in which it forces one of its own whole parts away from its value in the best.
"""

import hashlib
import zlib
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from coalloc_core.configuration import Configuration
from coalloc_core.frames import Vote
from coalloc_core.generation import Generation, Purpose
from coalloc_core.laws.base import Search, Stage, State
from coalloc_core.laws.tuning import SEARCH
from coalloc_core.link import Link
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask, array
from coalloc_core.poll import Poll
from coalloc_core.snapshot import Snapshot

NAME_BITS = 40
"""A bid ends in so many bits of a hash of the node's name, which break its ties."""
PROMISES = 4000
"""The range of a move's promise within one pass over the moves."""


class Found(NamedTuple):
    """An allocation on which the island has rested."""

    reset: int
    snapshot: Snapshot
    cost: float
    """This node's part of the cost."""
    use: Array
    residual: float

    def report(self, tries: int) -> dict[str, Any]:
        """While a node tries for a better allocation, it reports this one in place of its state."""
        search = {"stage": Stage.REFINING.value, "attempt": 1, "best": self.reset, "tries": tries}
        state = {"x": self.snapshot.x, "lam": self.snapshot.lam, "use": self.use.tolist()}
        return state | {"residual": self.residual, "search": search}


def cost_at_rest(configuration: Configuration, state: State, share: Array, live: Collection[Link]) -> float:
    """With this node's part of the penalties for the shared rows that the team misses."""
    assert state.per_link is not None and state.use is not None
    flows = (array(state.per_link.flows[link.index][: len(state.use)]) for link in live)
    missed = np.abs(state.lam) >= configuration.penalty
    shortfall = np.abs(state.use + share + sum(flows))
    return configuration.problem.value(state.x) + float(configuration.penalty[missed] @ shortfall[missed])


def _buys_room(configuration: Configuration) -> Mask:
    """The continuous parts that relieve several inequality rows and use none, as a makespan or a peak does.

    No single whole part decides such a cost, and prices are a poor guide to it, since only the worst row has one.
    """
    problem = configuration.problem
    terms = Entries.of(problem.at(configuration.start).jacobian)
    relieves = (terms.value < 0) & ~configuration.equality[terms.row]
    buys: Mask = (terms.column_sums(relieves) > 1) & (terms.column_sums(~relieves) == 0)
    return buys if problem.integer is None else buys & ~problem.integer


class Move(NamedTuple):
    """A bound that a try forces on one part."""

    part: int
    bound: float
    is_upward: bool


class Improver:
    def __init__(self) -> None:
        self.best: Found | None = None
        self.poll: Poll | None = None
        self.votes: dict[str, Vote] = {}
        self._relaxed: State | None = None
        """The state at the end of relaxing, in a search that forced nothing. Tries begin from it."""
        self.is_hasty = False
        """The present search is a try with a forced move."""
        self._latest: Found | None = None
        self._tried: Counter[Move] = Counter()
        self._forced: tuple[Generation, Move] | None = None

    def forget(self) -> None:
        """The problem has changed, so the costs so far mean nothing."""
        self.best = self._latest = self.poll = self._relaxed = None
        self._tried.clear()

    def begin(self, generation: Generation) -> bool:
        """Returns whether this node has the best allocation that the generation names, if it names one."""
        self.poll = None
        self.votes = {}
        self.is_hasty = generation.purpose is Purpose.TRY and self._relaxed is not None
        if generation.purpose >= Purpose.KEEP:
            self.forget()
            return True
        if self._latest is not None and self._latest.reset == generation.best:
            self.best = self._latest
        return self.best is not None and self.best.reset == generation.best

    @property
    def start(self) -> State | None:
        """The state from which the present search begins, unless that is from cold."""
        return self._relaxed if self.is_hasty else None

    def has_failed(self, state: State, rounds: int, diameter: int) -> bool:
        """Follow a search step by step. Returns whether it has gone on for longer than a try may."""
        assert state.search is not None
        if state.search.stage is Stage.RELAXING and not self.is_hasty:
            self._relaxed = replace(state, search=Search(Stage.RELAXING, 1, 0))
        return rounds > (SEARCH.try_rounds + 10 * diameter if self.is_hasty else SEARCH.most_relaxing + SEARCH.rounds)

    def bounds(self, generation: Generation, lower: Array, upper: Array) -> tuple[Array, Array]:
        """With the move that this node forces in this try.

        Every try starts from the relaxation, so a move that was tried alone would end as it did then. A repeated one
        therefore lasts through the next try as well, in which it joins the move of another node.
        """
        if self.best is None or self._forced is None:
            return lower, upper
        called, move = self._forced
        is_next = generation.purpose is Purpose.TRY and generation.tries == called.tries + 1
        if called[:-1] != generation[:-1] and not (is_next and self._tried[move] > 1):
            return lower, upper
        part, bound, is_upward = move
        bounds = (lower.copy(), upper.copy())
        bounds[0 if is_upward else 1][part] = np.clip(bound, lower[part], upper[part])
        return bounds

    def rest(self, found: Found, generation: Generation, configuration: Configuration) -> None:
        """The island has come to rest. Open the poll."""
        self._latest = found
        if generation.purpose >= Purpose.KEEP or self.best is None:
            self.best = found._replace(reset=generation.best)
        promise = max(self._moves(configuration).values(), default=0)
        name = int.from_bytes(hashlib.blake2s(configuration.name.encode(), digest_size=NAME_BITS // 8).digest())
        # A gain within the tolerance is none, or tasks would move for nothing.
        least_gain = SEARCH.least_gain * configuration.tol * abs(self.best.cost)
        has_whole_parts = configuration.problem.integer is not None
        self.poll = Poll((promise + has_whole_parts) << NAME_BITS | name, found.cost - self.best.cost + least_gain)

    def _moves(self, configuration: Configuration) -> dict[Move, int]:
        """Those that lead away from the best and may still be tried, each with how promising it is: 1 or more."""
        problem = configuration.problem
        if self.best is None:
            return {}
        x = array(self.best.snapshot.x)
        pull = 0 * x if self._relaxed is None else self._relaxed.x - x  # parts far from their fractions come first
        moves: dict[Move, int] = {}
        for part in np.flatnonzero(_buys_room(configuration) & (pull < -configuration.tol * abs(x))).tolist():
            moves |= {Move(part, x[part] + cut * pull[part], False): 2000 + round(1000 * cut) for cut in SEARCH.cuts}
        for part in [] if problem.integer is None else np.flatnonzero(problem.integer).tolist():
            for direction in (-1, 1):
                if problem.lower[part] <= x[part] + direction <= problem.upper[part]:
                    promise = min(max(direction * pull[part], 0.0), 1.0) + SEARCH.rather_drop * (direction < 0)
                    moves[Move(part, x[part] + direction, direction > 0)] = 1 + round(1000 * promise)
        for move in moves.keys() & self._tried.keys():  # repeats are shuffled, so that each pass makes other pairs
            moves[move] = 1 + zlib.crc32(f"{configuration.name} {move} {self._tried[move]}".encode()) % (PROMISES - 1)
        return {
            move: promise + PROMISES * later_passes
            for move, promise in moves.items()
            if (later_passes := SEARCH.passes - 1 - self._tried[move]) >= 0
        }

    def count(self, live: Collection[str]) -> bool:
        """Whether this node's votes have changed."""
        return self.poll is not None and self.poll.count(self.votes, live)

    def decide(self, generation: Generation, configuration: Configuration) -> Generation | None:
        """The generation to call, if this node has won the poll."""
        if self.poll is None or (change := self.poll.total) is None:
            return None
        best = generation.best
        if generation.purpose is Purpose.TRY and change < 0:
            best = generation.resets
            self.best = self._latest
        moves = self._moves(configuration)
        is_unsearched = generation.purpose is Purpose.KEEP
        if generation.tries >= configuration.improve or not (moves or is_unsearched or best != generation.best):
            return generation.reset(Purpose.FINISH, best)
        if not (moves or is_unsearched):  # others have moves to try on the new best
            return generation.reset(Purpose.RETURN, best)
        following = generation.reset(Purpose.TRY, best)
        if not is_unsearched:
            self._forced = (following, max(moves, key=moves.__getitem__))
            self._tried[self._forced[1]] += 1
        return following
