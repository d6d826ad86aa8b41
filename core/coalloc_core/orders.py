"""Orders: the whole of what the operator wants of one node now. They carry state, so resending is harmless."""

from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Self

import msgspec

from coalloc_core.brief import Brief, Settings


@dataclass(frozen=True)
class Probe:
    """Asks an agent for the least value that direction·use + tilt·x takes on its own set."""

    direction: list[float]  # per row
    tilt: list[float] = field(default_factory=list)  # per part, where a human responds to them


@dataclass(frozen=True)
class Orders:
    settings: Settings
    share: list[float]
    revision: int = 0  # echoed in reports, which confirms the orders
    epoch: int = 0  # a new epoch is a start from cold
    retired: list[str] = field(default_factory=list)  # neighbours that have left the team, or have yet to arrive
    halt: str | None = None  # pause, crash or retire
    faults: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by neighbour; for the transport alone
    joined: list[str] = field(default_factory=list)  # neighbours that are not in the brief, oldest first
    diameter: int | None = None  # of the graph, once joins have changed it
    whole: bool = False  # an agent that joined has whole numbers
    asked: bool = False  # the observer lacks the keys that the node's station has updated
    probe: Probe | None = None
    v: int = 1

    @classmethod
    def initial(cls, brief: Brief) -> Self:
        return cls(brief.settings, brief.share)

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self)

    @classmethod
    def decode(cls, payload: bytes, rows: int) -> Self:
        """Raises ValueError."""
        orders = msgspec.msgpack.decode(payload, type=cls)
        if orders.v != 1 or len(orders.share) != rows or not isfinite(sum(orders.share)) or not orders.settings.tol > 0:
            raise ValueError("wrong version, share or tolerance")
        if (orders.diameter or 0) < 0 or (orders.probe is not None and len(orders.probe.direction) != rows):
            raise ValueError("wrong diameter or probe")
        return orders
