"""What an update law is: an `init`/`update` pair over explicit state, with no side effects."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from coalloc_core.brief import Brief
from coalloc_core.heard import Heard
from coalloc_core.local import LocalProblem
from coalloc_core.models import Array

LinkValues = tuple[list[float], list[int], float]
"""For one link: z followed by lam_x, their gears, and the link's own residual."""


@dataclass(slots=True)
class State:
    """One node after one step. x, lam, z and lam_x are what its neighbours are sent."""

    x: Array
    lam: Array
    z: Array
    lam_x: Array | None = None
    """At a proxy: the multiplier on each entry of x."""
    residual: float = np.inf
    """How far from optimal this node was, in relative terms, judged on the values that the step used."""
    memory: Any = None
    """Whatever else the law keeps between steps."""
    per_link: list[LinkValues] | None = None
    """Takes the place of z and lam_x in `admm`, which treats each link on its own."""


class Law(Protocol):
    staleness: int | None
    """Under `async` pacing, how many rounds old a neighbour's values may be; None for no limit."""

    def init(self, x: Array, /) -> State: ...

    def update(self, state: State, heard: Heard, /) -> State: ...


class Setting:
    """What a law is bound to: one node's problem, and the scales in its brief."""

    def __init__(self, brief: Brief, problem: LocalProblem, *, lockstep: bool) -> None:
        self.problem, self.neighbours, self.lockstep = problem, brief.neighbours, lockstep
        self.is_proxy = brief.role == "proxy"
        self.rows = len(brief.equality)
        self.least_price = np.where(brief.equality, -np.inf, 0.0)
        scales = brief.scales
        self.gamma, self.price, self.quantity = map(np.array, (scales.gamma, scales.price, scales.quantity))
        self.size, self.gradient, self.stiffness = map(np.array, (scales.size, scales.gradient, scales.stiffness))
        self.step = scales.step

    def project(self, lam: Array) -> Array:
        """Π: no negative price on an inequality row."""
        return np.maximum(lam, self.least_price)
