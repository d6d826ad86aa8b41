"""What surrounds a node in a process and in the simulator alike: its orders, updates, restarts and fault layer."""

import json
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from coalloc_agents.memory import Memory
from coalloc_agents.probing import least_value
from coalloc_agents.role import Role
from coalloc_agents.statement.compiler import statement_of
from coalloc_agents.station import Message, StationPort
from coalloc_agents.updates import with_update
from coalloc_broker.faults import Shaper
from coalloc_core.brief import Brief, Neighbour
from coalloc_core.errors import InputError
from coalloc_core.models import open_ended
from coalloc_core.node import Node
from coalloc_core.orders import Orders


class NodeRunner:
    def __init__(self, brief: Brief, role: Role, memory: Memory, now: float) -> None:
        self.role, self.memory, kept = role, memory, memory.kept
        self.orders = kept.orders or Orders.initial(brief)
        self._stated = with_update(brief, kept.changes, role, self.orders.settings.law) if kept.changes else brief
        self.node: Node | None = None
        self.station = StationPort(self._carry_out, private=brief.private)
        self._start_at = now + (0.0 if kept.orders else brief.patience)
        self._start = int(now * 1e6)
        self._shapers: dict[str, Shaper] = {}
        self._links: dict[str, int] = {}
        self._least: float | None = None
        self.frames = self.bytes = self.bad_orders = 0
        self._rebrief()

    def _rebrief(self) -> None:
        """Put the statement and the orders together. The node gets the outcome at its next turn, between steps."""
        stated, orders = self._stated, self.orders
        self.brief = replace(
            stated,
            neighbours=[*stated.neighbours, *map(Neighbour, orders.joined)],
            scales=replace(stated.scales, diameter=orders.diameter or stated.scales.diameter),
            whole=stated.whole or orders.whole,
        )
        self._problem = self.role.problem(self.brief)

    def take_orders(self, payload: bytes, now: float) -> None:
        try:
            orders = Orders.decode(payload, len(self.brief.share))
            for peer in {*self._shapers, *orders.faults}:
                if peer not in self._shapers:
                    self._shapers[peer] = Shaper(self.brief.settings.seed, self.brief.name, peer)
                self._shapers[peer].configure(orders.faults.get(peer, []))
        except (ValueError, TypeError, AttributeError):
            self.bad_orders += 1
            return
        before, self.orders, self._start_at = self.orders, orders, now
        lost_links = orders.joined[: len(before.joined)] != before.joined
        if orders.epoch != before.epoch or orders.halt in ("crash", "retire") or lost_links:
            self.node = None
        if orders.halt == "crash":
            self.role.forget()
        grown = (orders.joined, orders.diameter, orders.whole) != (before.joined, before.diameter, before.whole)
        if grown or orders.halt == "crash":
            self._rebrief()
        # A life that begins with no observer needs its share and links, but must not be stuck with a passing fault.
        halt = "retire" if orders.halt == "retire" else None
        lasting = replace(orders, revision=0, halt=halt, faults={}, asked=False, probe=None)
        if lasting != self.memory.kept.orders:
            self.memory.keep(orders=lasting)

    def _carry_out(self, request: Message, now: float) -> None:
        if request.keys() == {"observed"}:
            self.role.observe_at(self.memory.kept.firm, request["observed"])
        else:
            self.update(request, now)

    def update(self, keys: Message, now: float) -> None:
        """Replace these keys of the statement. Raises InputError, and then nothing has changed."""
        kept = self.memory.kept
        stated = with_update(self._stated, keys, self.role, self.orders.settings.law)
        if not self.memory.keep(
            changes=kept.changes | keys, updated=max(int(now * 1e6), kept.updated + 1), or_nothing=True
        ):
            remedy = "Start the node with --state in a folder that it can write to."
            raise InputError(f"the node would lose this update on a restart: {self.memory.trouble}", remedy=remedy)
        self._stated = stated
        self._rebrief()

    def receive(self, sender: str, payload: bytes, now: float) -> None:
        if self.node is not None and not self.orders.halt and sender in self._links:
            self.node.receive(self._links[sender], payload, now)

    def running(self, now: float) -> Node | None:
        """The node, brought up to date with its orders and its problem, unless it must wait."""
        node, orders = self.node, self.orders
        if orders.halt or now < self._start_at:
            return None
        if now >= self.role.due_at and self.role.improve(now):
            self._rebrief()
        if node is not None and node.brief is self.brief and node.orders is orders:
            return node
        if node is None:
            self._start, firm = max(self._start + 1, int(now * 1e6)), self.memory.kept.firm
            node = self.node = Node(self.brief, self._problem, orders, start=self._start, now=now, firm=firm)
        elif node.brief is not self.brief:
            node.rebrief(self.brief, self._problem, now)
        node.obey(orders, now)
        self._links = {link.name: link.index for link in node.links}
        # Powers of ten are enough for the verdict, and say little of a private cost.
        self._typical = (10 ** np.ceil(np.log10(np.vstack((node.typical_price, self.brief.scales.quantity))))).tolist()
        probed = orders.probe is not None and self.brief.role == "agent"
        self._least = least_value(self._problem, self.brief.start, orders.probe) if probed and orders.probe else None
        return node

    def transmit(self, now: float) -> list[tuple[float, str, bytes]]:
        """Delay, receiver and payload of each frame that the fault layer lets through."""
        node = self.node
        if node is None or self.orders.halt:
            return []
        outgoing = []
        for index, payload in node.transmit(now):
            peer = node.links[index].name
            self.frames += 1
            self.bytes += len(payload)
            if peer in self.orders.faults:
                outgoing += [(delay, peer, payload) for delay in self._shapers[peer].delays(now, len(payload))]
            else:
                outgoing.append((0.0, peer, payload))
        if node.firm is not self.memory.kept.firm:
            self.memory.keep(firm=node.firm)
        return outgoing

    @property
    def wake_at(self) -> float:
        if self.orders.halt:
            return inf
        return self._start_at if self.node is None else min(self.node.wake_at, self.role.due_at)

    @property
    def resting(self) -> bool:
        """On its latest problem: an update that the node has yet to be given ends its rest already."""
        return self.node is not None and self.node.resting and self.node.brief is self.brief

    @property
    def current(self) -> bool:
        return self.node is not None and self.resting and self.node.current

    def allocation(self) -> Message:
        """See docs/stations.md. Before the first rest, `serial` is 0 and nothing is allocated."""
        brief, firm = self.brief, self.memory.kept.firm
        if firm is None:
            return {"node": brief.name, "serial": 0, "current": False}
        stated = statement_of(brief)
        bounds = {"min": open_ended(stated.lower[: stated.visible]), "max": open_ended(stated.upper[: stated.visible])}
        return {
            "node": brief.name,
            "serial": firm.serial,
            "parts": stated.parts,
            **self.role.amounts(self._problem, firm.x),
            "prices": dict(zip(brief.rows, firm.lam, strict=True)),
            "current": self.current,
            "retired": self.orders.halt == "retire",
            "bounds": bounds,
            "learns": brief.learning is not None,
        }

    def report(self) -> dict[str, Any]:
        """See docs/wire-format.md."""
        node, orders, kept = self.node, self.orders, self.memory.kept
        report: Message = {"v": 1, "revision": orders.revision, "frames": self.frames, "bytes": self.bytes}
        report |= {"updated": kept.updated, "trouble": self.memory.trouble, **self.role.report()}
        if orders.asked and not self.brief.private:
            report["changes"] = json.dumps(kept.changes)
        if node is None:
            return report
        if not orders.halt:
            report["revision"] = node.orders.revision
        state = node.report()
        state |= self.role.disclosed(self.brief, self._problem, state.pop("x"))
        if self.brief.private and not self.resting:  # on its way it touches bounds that its answer would never show
            state["use"] = [float(f"{amount:.3g}") if node.steps else 0.0 for amount in state["use"]]
        if self.bad_orders:
            state["rejected"]["orders"] = self.bad_orders
        return report | state | {"resting": self.resting, "typical": self._typical, "least": self._least}
