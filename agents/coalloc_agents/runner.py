"""What surrounds a node in a process and in the simulator alike: its configuration, station, restarts and faults."""

import json
from math import inf
from typing import Any

import numpy as np

from coalloc_agents.configuring import configure, first_orders, with_update
from coalloc_agents.probing import least_value
from coalloc_agents.role import Role
from coalloc_agents.station import Message, StationPort
from coalloc_agents.store import Store
from coalloc_broker.faults import Shaper
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError
from coalloc_core.handover import Handover, Plan, Standing, Told
from coalloc_core.ledger import Ledger, SavedLedger
from coalloc_core.models import array, open_ended
from coalloc_core.node import Node
from coalloc_core.orders import Orders
from coalloc_core.phases import HALTED, STILL, Phase
from coalloc_core.snapshot import Snapshot

AT_THE_CEILING = 0.999
"""A row whose price is this near to its penalty is being missed. Nodes' prices agree only to the tolerance."""
UNSETTLED = {
    Phase.STARTING: "this node is starting",
    Phase.CONNECTING: "this node is connecting to its neighbours",
    Phase.RUNAWAY: "the nodes that this one can reach find no plan within their budget",
    Phase.ISOLATED: "this node is cut off from all its neighbours",
    Phase.EXHAUSTED: "the team has found no plan in whole numbers",
    Phase.DIVERGED: "the team's search for a plan has diverged",
}
"""Why a station has no current plan, for the states in which the team is not simply working one out."""


class NodeRunner:
    def __init__(self, brief: Brief, role: Role, store: Store, now: float) -> None:
        kept = store.kept
        self.role = role
        self.store = store
        self.orders = kept.orders or first_orders(brief)
        self.brief = with_update(brief, kept.changes, role, kept.orders) if kept.changes else brief
        self.problem = role.problem(self.brief)
        self.configuration = configure(self.brief, self.problem, kept.orders)
        if kept.firm is not None:
            store.keep(**kept.firm.upgraded(self.configuration, role))
        self.ledger = Ledger(self.configuration, store.kept.ledger, lost=store.was_damaged)
        self.handover = Handover(self.configuration, self.ledger, store.kept.told, self._save)
        self.station = StationPort(self._carry_out, private=brief.private)
        if kept.has_station:
            self.station.expect_a_listener(now)
        self.node: Node | None = None
        self.frames = self.bytes = self.bad_orders = self._orders_taken = 0
        self._start_at = now + (0.0 if kept.orders else brief.patience)
        self._incarnation = int(now * 1e6)
        self._obeyed = self.orders
        self._offered: Snapshot | None = None
        self._shapers: dict[str, Shaper] = {}
        self._least: float | None = None

    @property
    def phase(self) -> Phase:
        """A change that the node has yet to be given, because a step is under way, ends its rest already."""
        if self.orders.halt:
            return HALTED[self.orders.halt]
        if self.node is None:
            return Phase.STARTING
        outdated = self.node.configuration.version != self.configuration.version
        return Phase.SOLVING if outdated and self.node.phase in STILL else self.node.phase

    def _reconfigure(self) -> None:
        """The station's side takes the new configuration at once, and the node at its next turn, between steps."""
        self.configuration = configure(self.brief, self.problem, self.store.kept.orders, self.configuration)
        self.handover.reconfigure(self.configuration)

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
        if orders.epoch != self.orders.epoch or orders.halt in ("crash", "retire"):
            self.node = None
        if orders.halt == "crash":
            self.role.forget()
            self.problem = self.role.problem(self.brief)
        self.orders = orders
        self._orders_taken += 1
        self._start_at = now
        if (lasting := orders.lasting()) != self.store.kept.orders or orders.halt == "crash":
            self.store.keep(orders=lasting)
            self._reconfigure()

    def _carry_out(self, request: Message, now: float) -> None:
        if self.brief.private and not self.store.kept.has_station:
            self.store.keep(has_station=True)
        if request.keys() == {"observed"}:
            self.role.observe_at(self.store.kept.snapshot, request["observed"])
        elif request.keys() == {"acted"}:
            self.handover.acted(request["acted"])
        elif request:
            self.update(request, now)

    def update(self, keys: Message, now: float) -> None:
        """Replace these keys of the statement. Raises InputError, and then nothing has changed."""
        kept = self.store.kept
        brief = with_update(self.brief, keys, self.role, kept.orders)
        updated = max(int(now * 1e6), kept.updated + 1)
        if not self.store.keep(changes=kept.changes | keys, updated=updated, or_nothing=True):
            remedy = "Start the node with --state in a folder that it can write to."
            raise InputError(f"the node would lose this update on a restart: {self.store.trouble}", remedy=remedy)
        self.brief = brief
        self.problem = self.role.problem(brief)
        self._reconfigure()

    def receive(self, sender: str, payload: bytes, now: float) -> None:
        if self.node is not None and not self.orders.halt:
            self.node.receive(sender, payload, now)

    def running(self, now: float) -> Node | None:
        """The node, brought up to date with its configuration, unless it must wait."""
        if self.orders.halt or now < self._start_at:
            return None
        if now >= self.role.due_at and self.role.improve(now):
            self.problem = self.role.problem(self.brief)
            self._reconfigure()
        node, configuration = self.node, self.configuration
        if node is not None and node.configuration is configuration and self._obeyed is self.orders:
            return node
        if node is None:
            self._incarnation = max(self._incarnation + 1, int(now * 1e6))
            snapshot = self.store.kept.snapshot
            node = Node(configuration, self.ledger, incarnation=self._incarnation, now=now, snapshot=snapshot)
        elif node.configuration is not configuration:
            node.reconfigure(configuration, now)
        self.node = node
        self._obeyed = self.orders
        # Powers of ten are enough for the verdict, and say little of a private cost.
        self._typical = (10 ** np.ceil(np.log10(np.vstack((node.setting.price, node.setting.quantity))))).tolist()
        probe = None if configuration.is_proxy else self.orders.probe
        self._least = None if probe is None else least_value(self.problem, self.brief.start, probe)
        return node

    def transmit(self, now: float) -> list[tuple[float, str, bytes]]:
        """Delay, receiver and payload of each frame that the fault layer lets through.

        The allocation may have changed too. It must reach the broker first, since these frames can grant what it frees.
        """
        node = self.node
        if self.orders.halt in ("crash", "pause"):
            return []
        if node is not None:
            node.review()
        self._hand_over(node, now)
        outgoing = []
        for peer, payload in node.transmit(now) if node else ():
            self.frames += 1
            self.bytes += len(payload)
            if peer in self.orders.faults:
                outgoing += [(delay, peer, payload) for delay in self._shapers[peer].delays(now, len(payload))]
            else:
                outgoing.append((0.0, peer, payload))
        return outgoing

    def _hand_over(self, node: Node | None, now: float) -> None:
        configuration, phase = self.configuration, self.phase
        rest = node.plan if node is not None and node.configuration.version == configuration.version else None
        if rest is not self._offered:
            self._offered = rest
            self.handover.offer(None if node is None or rest is None else self._plan_of(node, rest))
            if rest is not None:
                self.store.keep(snapshot=rest)
        at_rest = phase in STILL and rest is not None
        self.handover.advance(
            [] if node is None else node.links.live_names(),
            now,
            guarded=configuration.stake is not None and not (node is not None and node.unguarded),
            unsettled=None if at_rest else UNSETTLED.get(phase, "the team is working out a new plan"),
        )

    def _plan_of(self, node: Node, rest: Snapshot) -> Plan:
        x, parts = array(rest.x), self.configuration.parts
        amounts = self.role.amounts(self.problem, x).clip(parts.lower, parts.upper)
        play = self.role.play(self.problem, x, self.configuration.tol * node.setting.size)
        return Plan(amounts, play, waived=np.abs(rest.lam) >= AT_THE_CEILING * self.configuration.penalty)

    def _save(self, ledger: SavedLedger | None, told: Told | None) -> bool:
        return self.store.keep(ledger=ledger, told=told) or not self.store.is_behind

    @property
    def wake_at(self) -> float:
        if self.orders.halt:
            return inf
        return self._start_at if self.node is None else min(self.node.wake_at, self.role.due_at)

    @property
    def headline(self) -> tuple[object, ...]:
        """Differs whenever the allocation does, or the observer should have a report at once."""
        handover, kept = self.handover, self.store.kept
        station = (handover.told, handover.standing, handover.reason, kept.snapshot, kept.updated)
        progress = (self._orders_taken, self._revision, self.phase in STILL, self.phase is Phase.DIVERGED)
        return *progress, self.role.headline, *station

    @property
    def _revision(self) -> int:
        """Of the latest orders that have taken effect."""
        return (self.orders if self.node is None or self.orders.halt else self._obeyed).revision

    def allocation(self) -> Message:
        """See docs/stations.md. Before the first plan, `serial` is 0 and nothing is allocated."""
        handover, brief, rest = self.handover, self.brief, self.store.kept.snapshot
        standing = {
            "current": handover.standing is Standing.CURRENT,
            "state": handover.standing.value,
            "reason": handover.reason,
        }
        if handover.told is None:
            return {"node": brief.name, "serial": 0, **standing}
        stated = self.problem.statement
        bounds = {"min": open_ended(stated.lower[: stated.visible]), "max": open_ended(stated.upper[: stated.visible])}
        return {
            "node": brief.name,
            "serial": handover.told.serial,
            "parts": stated.parts,
            self.role.key: handover.told.amounts[: stated.visible],
            "prices": dict(zip(rest.rows, rest.lam, strict=True)) if rest else dict.fromkeys(brief.rows, 0.0),
            **standing,
            "retired": self.configuration.retired,
            "bounds": bounds,
            "learns": brief.learning is not None,
        }

    def report(self) -> dict[str, Any]:
        """See docs/wire-format.md."""
        node, kept, phase, stake = self.node, self.store.kept, self.phase, self.orders.stake
        report: Message = {"v": 1, "revision": self._revision, "frames": self.frames, "bytes": self.bytes}
        station = self.handover.report() | {"serial": stake.serial if stake else 0}
        if self.brief.private and "told" in station:  # its use at the minimum would give its lower bounds away
            station["minimum"] = station["told"]
        report |= {"phase": phase.value, "station": station}
        report |= {"updated": kept.updated, "trouble": self.store.trouble, **self.role.report()}
        if self.orders.asked and not self.brief.private:
            report["changes"] = json.dumps(kept.changes)
        if node is None:
            return report
        state = node.report()
        state |= self.role.disclosed(self.brief, node.configuration.problem, state.pop("x"))
        if self.brief.private and phase not in STILL:  # on its way it touches bounds that its answer would never show
            state["use"] = [float(f"{amount:.3g}") if node.steps else 0.0 for amount in state["use"]]
        if self.bad_orders:
            state["rejected"]["orders"] = self.bad_orders
        return report | state | {"resting": phase in STILL, "typical": self._typical, "least": self._least}
