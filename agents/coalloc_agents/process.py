"""A node's process: the asyncio loop that joins its state machine to the broker and the clock."""

import asyncio
import contextlib
import signal
import threading
from math import inf

import msgspec
import structlog

from coalloc_agents.clock import clock
from coalloc_agents.runner import Learning, NodeRunner
from coalloc_broker import eventloop
from coalloc_broker.topics import Topics
from coalloc_broker.transport import BrokerError, Session
from coalloc_core.brief import Brief
from coalloc_core.laws.base import State
from coalloc_core.local import LocalProblem
from coalloc_core.node import Node

IDLE_REPORT = 1.0
SLOW_STEP = 0.1
"""Steps that have taken this long go to a thread, so that heartbeats go on."""


class NodeProcess:
    def __init__(self, brief: Brief, problem: LocalProblem, learning: Learning | None) -> None:
        assert brief.login is not None
        self._runner = NodeRunner(brief, problem, clock(), learning)
        self._log = structlog.get_logger().bind(node=brief.name)
        topics = Topics(brief.run)
        self._inbound = {topics.link(peer.name, brief.name): index for index, peer in enumerate(brief.neighbours)}
        self._outbound = [topics.link(brief.name, peer.name) for peer in brief.neighbours]
        self._control, self._telemetry = topics.control(brief.name), topics.telemetry(brief.name)
        wanted = [*self._inbound, self._control, *([topics.observation(brief.name)] if learning else [])]
        self._session = Session(brief.login, wanted, self._take, on_drained=self._work, on_change=self._connection)
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._timer: asyncio.Handle | None = None
        self._timer_at = inf
        # A plugin's step may take any time on any round, so it never runs on the loop.
        self._always_threaded = brief.cost["model"] != "quadratic" or "parameters" in (brief.response or {})
        self._threaded, self._computing = True, False
        self._reported_at = -inf
        self._reported: tuple[object, ...] | None = None
        self._link_states = ["pending"] * len(brief.neighbours)

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            with contextlib.suppress(NotImplementedError):  # Windows
                self._loop.add_signal_handler(number, self._end, None)
        session = asyncio.create_task(self._session.keep_up(), name="broker")
        await asyncio.wait((session, self._ended), return_when=asyncio.FIRST_COMPLETED)
        session.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await session
        self._ended.result()

    def _end(self, error: BaseException | None) -> None:
        if not self._ended.done():
            self._ended.set_result(None) if error is None else self._ended.set_exception(error)

    def _connection(self, error: BrokerError | None) -> None:
        if error is None:
            self._log.info("connected")
            self._reported = None
            self._work()
        else:
            self._log.warning("trying the broker again", cause=str(error))

    def _take(self, topic: str, payload: bytes) -> None:
        index = self._inbound.get(topic)
        if index is not None:
            self._runner.receive(index, payload, clock())
        elif topic == self._control:
            self._runner.take_orders(payload, clock())
        elif self._runner.learning is not None:
            self._runner.learning.observe(payload)

    def _work(self) -> None:
        try:
            runner, now = self._runner, clock()
            if self._computing:
                if runner.node is not None:
                    runner.node.expire_links(now)
            elif (node := runner.running(now)) is not None and node.plan(now):
                now = self._step(node, now)
            outgoing = []
            for delay, index, payload in runner.transmit(now):
                if delay:
                    self._loop.call_later(delay, self._session.publish, self._outbound[index], payload)
                else:
                    outgoing.append((self._outbound[index], payload))
            if outgoing:
                self._session.publish_all(outgoing)
            wake_at = min(runner.wake_at, self._report(now))
            self._wake(max(wake_at, now + 0.01) if self._computing else wake_at, now)
        except Exception as error:
            self._end(error)

    def _step(self, node: Node, began: float) -> float:
        if self._threaded:
            self._computing = True
            # A daemon, because a step that never returns must not keep the process from stopping.
            threading.Thread(target=self._compute, args=(node, began), daemon=True).start()
            return began
        state = node.compute()
        now = clock()
        self._threaded = now - began > SLOW_STEP
        node.commit(state, now)
        return now

    def _compute(self, node: Node, began: float) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            try:
                state = node.compute()
            except Exception as error:
                self._loop.call_soon_threadsafe(self._end, error)
            else:
                self._loop.call_soon_threadsafe(self._computed, node, state, began)

    def _computed(self, node: Node, state: State, began: float) -> None:
        now = clock()
        self._computing = False
        plugged_law = node.orders.settings.law not in ("admm", "saddle", "euler")
        self._threaded = self._always_threaded or plugged_law or now - began > SLOW_STEP
        try:
            node.commit(state, now)
        except Exception as error:
            self._end(error)
        self._work()

    def _wake(self, when: float, now: float) -> None:
        """Timers cost more than a needless wake-up, so one that is already set earlier stays."""
        if when < self._timer_at:
            if self._timer is not None:
                self._timer.cancel()
            self._timer_at = when
            # uvloop rounds to milliseconds, and would spin on anything less.
            wait = when - now
            self._timer = (
                self._loop.call_later(wait + 0.001, self._woken) if wait > 0 else self._loop.call_soon(self._woken)
            )

    def _woken(self) -> None:
        self._timer, self._timer_at = None, inf
        self._work()

    def _report(self, now: float) -> float:
        """Send telemetry if it is due, and say when it next is."""
        runner, node = self._runner, self._runner.node
        learned = runner.learning and runner.learning.headline
        headline = (runner.orders.revision, node is None or node.resting, node is not None and node.diverged, learned)
        if node is None:
            interval = 0.2
        else:
            idle = (node.resting and not (learned and learned[1])) or runner.orders.halt
            interval = IDLE_REPORT if idle else runner.brief.report_interval
        if headline != self._reported or now >= self._reported_at + interval:
            self._session.publish(self._telemetry, msgspec.msgpack.encode(runner.report()))
            if node is not None:
                self._log_changes(node, settled=node.resting and headline != self._reported)
            self._reported, self._reported_at = headline, now
        return self._reported_at + interval

    def _log_changes(self, node: Node, *, settled: bool) -> None:
        for link in node.links:
            if link.state != self._link_states[link.index]:
                self._link_states[link.index] = link.state
                self._log.info(f"link {link.state}", neighbour=link.name)
        if settled:
            self._log.info("settled", steps=node.steps, x=node.state.x.tolist(), lam=node.state.lam.tolist())


def run_node(brief: Brief, problem: LocalProblem, learning: Learning | None = None) -> None:
    """Run until SIGTERM or Ctrl-C. Raises Refused if the broker turns the first login away."""

    async def main() -> None:
        await NodeProcess(brief, problem, learning).run()

    eventloop.run(main())
