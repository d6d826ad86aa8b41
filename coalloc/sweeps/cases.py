"""The runs that a sweep is asked for, checked before the first is made."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from coalloc.model.scenario import values
from coalloc.model.scenario.model import Scenario
from coalloc_agents.statement.source import Source
from coalloc_core.errors import InputError

T = TypeVar("T")

MOST_RUNS = 10_000

Axis = str | float | Iterable[str | float] | None
"""One value, several, or text with commas between them."""


@dataclass(frozen=True)
class Case:
    law: str
    pacing: str
    delay: float  # seconds
    jitter: float
    loss: float
    seed: int


def _axis(given: Axis, name: str, default: T, read: Callable[[Any, str], T]) -> list[T]:
    if given is None:
        return [default]
    if isinstance(given, str):
        given = [piece.strip() for piece in given.split(",")]
    items = list(given) if isinstance(given, Iterable) else [given]
    if not items or "" in items:
        raise InputError("has an empty value", remedy="Give values with one comma between them.", field=name)
    return list(dict.fromkeys(read(item, name) for item in items))


def _duration(value: Any, name: str) -> float:
    # Rounded, so that 100ms and 0.1s are one value.
    return 0.0 if value in (0, "0") else round(values.duration(value, Source(), (name,)), 12)


def _fraction(value: Any, name: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number <= 1:
        raise InputError(f"{value!r} is not a fraction", remedy="Give numbers from 0 to 1, such as 0.2.", field=name)
    return number + 0.0


def make_cases(
    scenario: Scenario, *, law: Axis, pacing: Axis, delay: Axis, jitter: Axis, loss: Axis, seeds: int
) -> list[Case]:
    if isinstance(seeds, bool) or not isinstance(seeds, int) or seeds < 1:
        raise InputError(f"{seeds!r} is not a count", remedy="Give a whole number from 1 up.", field="seeds")
    axes: list[list[Any]] = [
        _axis(law, "law", scenario.law, lambda word, _: str(word)),
        _axis(pacing, "pacing", scenario.pacing, lambda word, _: str(word)),
        _axis(delay, "delay", 0.0, _duration),
        _axis(jitter, "jitter", 0.0, _duration),
        _axis(loss, "loss", 0.0, _fraction),
    ]
    if (runs := seeds * math.prod(map(len, axes))) > MOST_RUNS:
        cause = f"this sweep has {runs:,} runs, and the most is {MOST_RUNS:,}"
        raise InputError(cause, remedy="Give fewer values or seeds, or make it several sweeps.")
    axes.append(list(range(seeds)))
    return [Case(*combination) for combination in itertools.product(*axes)]
