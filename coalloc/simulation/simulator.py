"""The same runners, nodes and fault layer as in a live run, in one process and on a virtual clock."""

import gc
import heapq
import itertools
import random
from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from coalloc.observer.observer import Observer
from coalloc.result import Result
from coalloc_agents.problem import agent_problem
from coalloc_agents.runner import NodeRunner
from coalloc_core.brief import Brief
from coalloc_proxy.problem import proxy_problem
from coalloc_proxy.refitting import Refitter

LATENCY = 0.0002
WAKE_UP = 0.0003
"""From a frame's arrival at an idle node to its turn, which takes in all that has arrived by then."""
STEP_TIME = (0.0008, 0.0012)
"""A step keeps a node busy for a time drawn from this range, so nodes drift apart as real ones do."""


def make_runner(brief: Brief, now: float) -> NodeRunner:
    problem = agent_problem(brief) if brief.role == "agent" else proxy_problem(brief)
    return NodeRunner(brief, problem, now, Refitter(brief) if brief.learning else None)


class Simulator:
    def __init__(self, observer: Observer, briefs: Sequence[Brief]) -> None:
        self.observer, self.now = observer, 0.0
        self.runners = [make_runner(brief, 0.0) for brief in briefs]
        self.on_frame: Callable[[str, str, bytes], None] | None = None
        self._chance = random.Random(observer.plan.settings.seed)
        self._number = number = {brief.name: index for index, brief in enumerate(briefs)}
        slot = {(brief.name, peer.name): index for brief in briefs for index, peer in enumerate(brief.neighbours)}
        self._routes = [
            [(number[peer.name], slot[peer.name, brief.name]) for peer in brief.neighbours] for brief in briefs
        ]
        self._turns: list[tuple[float, int]] = []
        # As in a real process, frames wait for their node's next turn: (arrival, tie-breaker, link, payload).
        self._inboxes: list[list[tuple[float, int, int, bytes]]] = [[] for _ in briefs]
        self._order = itertools.count()
        self._turn_at, self._busy_until = [inf] * len(briefs), [0.0] * len(briefs)
        self._stirred_at = 0.0
        observer.start(0.0)

    def run(self, timeout: float, on_tick: Callable[[], None] = lambda: None) -> Result:
        # Steps make no cycles, and in a large team the collector's passes over live state take a third of the time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            while True:
                self.tick()
                on_tick()
                if self.observer.finished or self.now >= timeout:
                    return self.observer.result(self.now, None if self.observer.finished else "timeout")
                self.advance(timeout)
        except KeyboardInterrupt:
            return self.observer.result(self.now, "interrupted")
        finally:
            if collecting:
                gc.enable()

    def tick(self) -> None:
        """Telemetry and orders travel at once."""
        observer = self.observer
        for runner in self.runners:
            observer.reports.hear(runner.brief.name, runner.report(), self.now)
        observer.tick(self.now)
        for index, runner in enumerate(self.runners):
            orders = observer.orders[runner.brief.name]
            if orders.revision != runner.orders.revision:
                runner.take_orders(orders.encode(), self.now)
                self._give_turn(index, self.now)
                self._stirred_at = self.now
        for name, observation in observer.observations(self.now):
            runner = self.runners[self._number[name]]
            if runner.learning is not None and not runner.orders.halt:
                runner.learning.observe(observation)
                self._give_turn(self._number[name], self.now)

    @np.errstate(all="ignore")
    def advance(self, limit: float = inf) -> None:
        """Run the nodes up to the next tick. Ticks are dense just after a change, when there is most to see."""
        pause = min(max(0.02 * (self.now - self._stirred_at), 0.001), 0.25)
        until = max(min(self.now + pause, self.observer.schedule.next_change, limit), self.now)
        turns = self._turns
        while turns and turns[0][0] <= until:
            now, index = heapq.heappop(turns)
            if now == self._turn_at[index]:
                self._work(index, now)
        self.now = until

    def _give_turn(self, index: int, when: float) -> None:
        when = max(when, self._busy_until[index])
        if when < self._turn_at[index]:
            self._turn_at[index] = when
            heapq.heappush(self._turns, (when, index))

    def _work(self, index: int, now: float) -> None:
        runner, inbox = self.runners[index], self._inboxes[index]
        self._turn_at[index] = inf
        while inbox and inbox[0][0] <= now:
            _, _, link, payload = heapq.heappop(inbox)
            runner.receive(link, payload, now)
        node = runner.running(now)
        if node is not None and node.plan(now):
            node.commit(node.compute(), now)
            self._busy_until[index] = now + self._chance.uniform(*STEP_TIME)
        for delay, link, payload in runner.transmit(now):
            peer, peer_link = self._routes[index][link]
            arrival = now + LATENCY + delay
            heapq.heappush(self._inboxes[peer], (arrival, next(self._order), peer_link, payload))
            self._give_turn(peer, arrival + WAKE_UP)
            if self.on_frame is not None:
                self.on_frame(runner.brief.name, self.runners[peer].brief.name, payload)
        self._give_turn(index, min(max(runner.wake_at, now + 1e-6), inbox[0][0] + WAKE_UP if inbox else inf))
