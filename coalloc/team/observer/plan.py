"""What the operator has decided since the briefs were written."""

from dataclasses import dataclass, field
from typing import Any

from coalloc_core.brief import Settings


@dataclass(frozen=True)
class Joiner:
    name: str
    statement: dict[str, Any]
    links: list[str]
    diameter: int  # of the graph with it


@dataclass(frozen=True)
class Plan:
    settings: Settings
    epoch: int = 0
    limits: dict[str, float] = field(default_factory=dict)
    retired: list[str] = field(default_factory=list)
    joined: list[Joiner] = field(default_factory=list)
    awaited: list[str] = field(default_factory=list)
    """Joiners that have never been heard. They get no share yet, since nobody would cover it."""

    @property
    def absent(self) -> frozenset[str]:
        return frozenset((*self.retired, *self.awaited))
