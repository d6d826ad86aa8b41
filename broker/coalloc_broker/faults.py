"""The fault layer. It sits in the sender's transport, below the state machine, and knows no clock of its own."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

QUEUE_SECONDS = 1.0
"""A rate-capped link drops what would wait longer than this."""


@dataclass(frozen=True)
class Impairment:
    """What one fault does to one direction of one link. Times are in seconds, and chances are fractions."""

    cut: bool = False
    delay: float = 0.0
    jitter: float = 0.0
    loss: float = 0.0
    burst_enter: float = 0.0
    burst_leave: float = 1.0
    burst_loss: float = 1.0
    duplicate: float = 0.0
    reorder: float = 0.0
    frames_per_second: float = 0.0
    bytes_per_second: float = 0.0

    @property
    def longest_delay(self) -> float:
        capped = self.frames_per_second or self.bytes_per_second
        return self.delay + self.jitter + (self.hold_back if self.reorder else 0) + (QUEUE_SECONDS if capped else 0)

    @property
    def hold_back(self) -> float:
        """How long a reordered frame waits, at most, for later ones to overtake it."""
        return max(self.delay, 0.02)


class _Stage:
    def __init__(self, impairment: Impairment) -> None:
        self.impairment = impairment
        self._in_burst = False
        self._free_at = 0.0

    def delays(self, now: float, size: int, chance: random.Random) -> list[float]:
        fault = self.impairment
        if fault.burst_enter:
            # Gilbert-Elliott: a two-state Markov chain that moves once per frame.
            self._in_burst ^= chance.random() < (fault.burst_leave if self._in_burst else fault.burst_enter)
        if fault.cut or chance.random() < fault.loss or (self._in_burst and chance.random() < fault.burst_loss):
            return []
        queued = 0.0
        if fault.frames_per_second or fault.bytes_per_second:
            queued = max(self._free_at - now, 0.0)
            if queued > QUEUE_SECONDS:
                return []
            service = 1 / fault.frames_per_second if fault.frames_per_second else size / fault.bytes_per_second
            self._free_at = now + queued + service
        delays = []
        for _ in range(1 + (chance.random() < fault.duplicate)):
            delay = max(fault.delay + chance.uniform(-fault.jitter, fault.jitter), 0.0)
            if chance.random() < fault.reorder:
                delay += chance.uniform(0.5, 1.0) * fault.hold_back
            delays.append(queued + delay)
        return delays


class Shaper:
    """One direction of one link. Faults on it act one after another."""

    def __init__(self, seed: int, sender: str, receiver: str) -> None:
        self._seed = f"{seed} {sender} {receiver}"
        self._chance: random.Random | None = None
        self._stages: list[_Stage] = []

    def configure(self, impairments: Sequence[Mapping[str, Any]]) -> None:
        kept = {stage.impairment: stage for stage in self._stages}
        wanted = [Impairment(**fields) for fields in impairments]
        self._stages = [kept.pop(impairment, _Stage(impairment)) for impairment in wanted]

    def delays(self, now: float, size: int) -> list[float]:
        """When each copy of a frame leaves, counted from now. No copy means that it is lost."""
        copies = [0.0]
        for stage in self._stages:
            self._chance = self._chance or random.Random(self._seed)
            copies = [so_far + more for so_far in copies for more in stage.delays(now + so_far, size, self._chance)]
        return copies
