"""What the operator has decided since the briefs were written."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from coalloc_core.brief import Settings
from coalloc_core.frames import Totals


@dataclass(frozen=True)
class Joiner:
    name: str
    statement: dict[str, Any]
    links: list[str]
    diameter: int  # of the graph with it
    step: int = 0


@dataclass(frozen=True)
class SavedStakes:
    ceilings: dict[str, list[float]]
    """Per node: the largest stake in each row that it may be going by."""
    accounts: dict[str, dict[str, Totals]]
    """Per node and neighbour: the totals of a link that has been retired."""


@dataclass(frozen=True)
class Plan:
    settings: Settings
    epoch: int = 0
    limits: dict[str, float] = field(default_factory=dict)
    retired: list[str] = field(default_factory=list)
    joined: list[Joiner] = field(default_factory=list)
    awaited: list[str] = field(default_factory=list)
    """Joiners that have never been heard. They get no share yet, since nobody would cover it."""
    released: list[str] = field(default_factory=list)
    """Retired nodes whose machines are off, as the operator has said. Their budget is handed on without them."""
    stakes: SavedStakes | None = None
    step: int = 0
    """The present one, for which `limits` and `stakes` are written."""

    @cached_property
    def absent(self) -> frozenset[str]:
        return frozenset((*self.retired, *self.awaited))
