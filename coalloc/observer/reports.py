"""What the nodes last said of themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, isfinite
from typing import Any, NamedTuple

import numpy as np

from coalloc.problem.whole import Problem
from coalloc.scenario.model import Scenario
from coalloc_core.models import Array, array
from coalloc_proxy.responses import MODELS

SILENCE = 3.5
"""Seconds without telemetry after which a node is taken to be gone."""


class LinkReport(NamedTuple):
    state: str
    sent: int
    received: int
    missed: int
    round_trip: float


@dataclass
class NodeReport:
    heard_at: float = -inf
    revision: int = -1
    epoch: int = -1
    start: int = 0
    steps: int = 0
    frames: int = 0
    bytes: int = 0
    x: list[float] | None = None
    lam: list[float] | None = None
    resting: bool = False
    strained: bool = False
    diverged: bool = False
    rejected: dict[str, int] = field(default_factory=dict)
    links: dict[str, LinkReport] = field(default_factory=dict)
    learning: dict[str, Any] | None = None
    earlier_steps: int = 0
    """Steps taken in this epoch by earlier lives of the node."""
    earlier_frames: int = 0


class Reports:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.latest = {name: NodeReport() for name in scenario.nodes}
        self.malformed = 0

    def hear(self, name: str, message: Mapping[str, Any], now: float) -> None:
        try:
            self.latest[name] = self._read(name, message, now)
        except (KeyError, TypeError, ValueError, AttributeError):
            self.malformed += 1

    def _read(self, name: str, message: Mapping[str, Any], now: float) -> NodeReport:
        old = self.latest[name]
        if message["v"] != 1:
            raise ValueError("wrong version")
        new = NodeReport(now, int(message["revision"]), old.epoch, old.start, old.steps, x=old.x, lam=old.lam)
        new.frames, new.bytes, new.learning = int(message["frames"]), int(message["bytes"]), message.get("learning")
        if new.learning is not None and new.learning["model"] is not None:
            self._check_model(name, new.learning["model"])
        new.earlier_steps = old.earlier_steps
        new.earlier_frames = old.earlier_frames + (old.frames if new.frames < old.frames else 0)
        if "x" not in message:  # it is waiting for orders, or halted
            return new
        new.x, new.lam = list(message["x"]), list(message["lam"])
        agent = self.scenario.agents.get(name)
        if (agent and len(new.x) != agent.statement.entries) or len(new.lam) != len(self.scenario.rows):
            raise ValueError("wrong size")
        if not isfinite(sum(new.x) + sum(new.lam)):
            raise ValueError("not finite")
        new.epoch, new.start, new.steps = int(message["epoch"]), int(message["start"]), int(message["steps"])
        if new.start != old.start:
            new.earlier_steps = old.earlier_steps + old.steps if new.epoch == old.epoch else 0
        new.resting, new.strained, new.diverged = (bool(message[key]) for key in ("resting", "strained", "diverged"))
        new.rejected = {str(kind): int(count) for kind, count in message["rejected"].items()}
        new.links = {
            peer: LinkReport(str(state), int(sent), int(received), int(missed), float(round_trip))
            for peer, (state, sent, received, missed, round_trip) in message["links"].items()
        }
        return new

    def _check_model(self, name: str, spec: Any) -> None:
        human = self.scenario.humans[name]
        y = MODELS[spec["model"]](spec).value(np.zeros(len(self.scenario.bounds_of(human.sources)[0])))
        if y.shape != (len(human.parts),) or not np.isfinite(y).all():
            raise ValueError("not this human's model")

    def forget(self, name: str) -> None:
        """The node is known to have stopped, so what it last said no longer holds. Its last x is kept."""
        self.latest[name].heard_at, self.latest[name].revision = -inf, -1

    def is_silent(self, name: str, now: float) -> bool:
        return now - self.latest[name].heard_at > SILENCE + len(self.latest) / 50

    def allocation(self, problem: Problem) -> Array:
        return problem.assemble({name: self.latest[name].x for name in problem.agents})

    def prices(self, problem: Problem, now: float) -> Array:
        """The mean over the nodes that are heard, or else over the last that any said."""
        known = {name: lam for name in problem.members if (lam := self.latest[name].lam) is not None}
        heard = [lam for name, lam in known.items() if not self.is_silent(name, now)] or list(known.values())
        return array(np.mean(heard, axis=0)) if heard else np.zeros(len(self.scenario.rows))

    @property
    def rounds(self) -> int:
        return max(report.earlier_steps + report.steps for report in self.latest.values())

    @property
    def frames(self) -> int:
        return sum(report.earlier_frames + report.frames for report in self.latest.values())
