"""A scenario that has passed every check."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from coalloc.scenario.faults import Fault
from coalloc_core.models import Array, array


@dataclass(frozen=True)
class Row:
    name: str
    sense: str  # at_most, at_least or equal
    limit: float
    shares: dict[str, float] | None = None  # weights by node; equal where absent

    @property
    def sign(self) -> float:
        """Turns the row into "≤ 0" or "= 0", in such a way that its multiplier is its price."""
        return 1.0 if self.sense == "at_most" else -1.0


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    parts: list[str]
    cost: dict[str, Any]
    contributes: Array  # rows × parts, as the scenario wrote them


@dataclass(frozen=True, eq=False)
class Agent(Member):
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Learning:
    initial: dict[str, Any]  # the proxy's first guess at the response
    simulated: bool  # otherwise the observations come from outside
    noise: float
    trials: int


@dataclass(frozen=True, eq=False)
class Human(Member):
    response: dict[str, Any]
    sources: list[str]  # the agents responded to, in the order in which their x are joined
    learning: Learning | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Get one from `coalloc.load` or `coalloc.build`."""

    name: str
    rows: list[Row]
    agents: dict[str, Agent]
    humans: dict[str, Human]
    edges: list[tuple[str, str]]
    law: str
    pacing: str
    step: float | None
    faults: list[Fault]
    data: dict[str, Any] = field(default_factory=dict)
    """The scenario as plain data that needs no other file."""

    @cached_property
    def nodes(self) -> list[str]:
        return [*self.agents, *self.humans]

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {name: [] for name in self.nodes}
        for one, other in self.edges:
            found[one].append(other)
            found[other].append(one)
        return found

    @cached_property
    def signs(self) -> Array:
        return array([row.sign for row in self.rows])

    def bounds_of(self, agents: list[str]) -> tuple[Array, Array]:
        """Of these agents' joined x."""
        members = [self.agents[name] for name in agents]
        return np.concatenate([one.lower for one in members]), np.concatenate([one.upper for one in members])

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {len(self.agents)} agents, {len(self.humans)} humans, {len(self.rows)} rows>"
