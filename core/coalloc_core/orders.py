"""Orders: the whole of what the operator wants of one node now. They carry state, so resending is harmless."""

from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Self

import msgspec

from coalloc_core.brief import Brief, Settings


@dataclass(frozen=True)
class Orders:
    settings: Settings
    share: list[float]
    revision: int = 0  # echoed in telemetry, which confirms the orders
    epoch: int = 0  # a new epoch is a start from cold
    retired: list[str] = field(default_factory=list)  # neighbours that have left the team
    halt: str | None = None  # pause, crash or retire
    faults: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by neighbour; for the transport alone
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
        return orders
