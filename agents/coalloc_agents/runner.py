"""What surrounds a node in a process and in the simulator alike: its orders, its restarts and its fault layer."""

from math import inf
from typing import Any, Protocol

from coalloc_broker.faults import Shaper
from coalloc_core.brief import Brief
from coalloc_core.local import LocalProblem
from coalloc_core.node import Node
from coalloc_core.orders import Orders


class Learning(Protocol):
    """A proxy's side job."""

    due_at: float
    headline: tuple[int, bool]
    """The model's revision, and whether it is still moving."""

    def forget(self) -> None: ...

    def observe(self, payload: bytes) -> None: ...

    def offer_model(self, node: Node, now: float) -> None:
        """Hand the node a better model, if there is one."""
        ...

    def report(self) -> dict[str, Any]: ...


class NodeRunner:
    def __init__(self, brief: Brief, problem: LocalProblem, now: float, learning: Learning | None = None) -> None:
        self.brief, self.learning, self._problem = brief, learning, problem
        self.orders = Orders.initial(brief)
        self.node: Node | None = None
        self._start_at = now + brief.patience
        self._start = int(now * 1e6)
        self._shapers = [Shaper(brief.settings.seed, brief.name, peer.name) for peer in brief.neighbours]
        self.frames = self.bytes = self.bad_orders = 0

    def take_orders(self, payload: bytes, now: float) -> None:
        try:
            orders = Orders.decode(payload, len(self.brief.share))
            for shaper, peer in zip(self._shapers, self.brief.neighbours, strict=True):
                shaper.configure(orders.faults.get(peer.name, []))
        except (ValueError, TypeError, AttributeError):
            self.bad_orders += 1
            return
        self.orders, self._start_at = orders, now
        if self.node is not None and (orders.epoch != self.node.epoch or orders.halt in ("crash", "retire")):
            self.node = None
        if self.learning is not None and orders.halt == "crash":
            self.learning.forget()

    def receive(self, index: int, payload: bytes, now: float) -> None:
        if self.node is not None and not self.orders.halt:
            self.node.receive(index, payload, now)

    def running(self, now: float) -> Node | None:
        """The node, brought up to date with its orders, unless it must wait."""
        if self.orders.halt or now < self._start_at:
            return None
        if self.node is None:
            self._start = max(self._start + 1, int(now * 1e6))
            self.node = Node(self.brief, self._problem, self.orders, start=self._start, now=now)
        elif self.node.orders is not self.orders:
            self.node.obey(self.orders, now)
        if self.learning is not None:
            self.learning.offer_model(self.node, now)
        return self.node

    def transmit(self, now: float) -> list[tuple[float, int, bytes]]:
        """Delay, link and payload of each frame that the fault layer lets through."""
        if self.node is None or self.orders.halt:
            return []
        outgoing = []
        for index, payload in self.node.transmit(now):
            self.frames += 1
            self.bytes += len(payload)
            if self.orders.faults:
                outgoing += [(delay, index, payload) for delay in self._shapers[index].delays(now, len(payload))]
            else:
                outgoing.append((0.0, index, payload))
        return outgoing

    @property
    def wake_at(self) -> float:
        if self.orders.halt:
            return inf
        if self.node is None:
            return self._start_at
        return self.node.wake_at if self.learning is None else min(self.node.wake_at, self.learning.due_at)

    def report(self) -> dict[str, Any]:
        """Telemetry. See docs/wire-format.md."""
        report = {"v": 1, "revision": self.orders.revision, "frames": self.frames, "bytes": self.bytes}
        extras = {"learning": self.learning.report()} if self.learning is not None else {}
        if self.node is None:
            return report | extras
        if not self.orders.halt:
            report["revision"] = self.node.orders.revision
        state = self.node.report()
        if self.bad_orders:
            state["rejected"]["orders"] = self.bad_orders
        return report | state | extras
