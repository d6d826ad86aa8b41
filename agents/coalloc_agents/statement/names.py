"""The names of a node's parts or of the shared rows, and the series among them: NAME@0, NAME@1 and so on."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from coalloc_agents.statement import limits, values
from coalloc_agents.statement.source import Path, Source
from coalloc_core.errors import suggest
from coalloc_core.models import Array

_STEP = re.compile(r"(.+)@(0|[1-9][0-9]*)")


def steps_of(series: str, length: int) -> list[str]:
    return [f"{series}@{step}" for step in range(length)]


def split_step(name: str) -> tuple[str, int | None]:
    """The series and the step that a name stands for, or the name itself and None."""
    return (match[1], int(match[2])) if (match := _STEP.fullmatch(name)) else (name, None)


def quoted_runs(names: Sequence[str]) -> list[str]:
    """The names in quotes, with three or more successive steps of a series given by the first and the last."""

    def run_of(index: int) -> tuple[str, int | None]:
        series, step = split_step(names[index])
        return series, None if step is None else step - index

    quoted = []
    for _, indices in groupby(range(len(names)), run_of):
        run = [repr(names[index]) for index in indices]
        quoted += run if len(run) < 3 else [f"{run[0]} to {run[-1]}"]
    return quoted


class Names:
    def __init__(self, names: Sequence[str], noun: str = "part") -> None:
        self.all = list(names)
        self.noun = noun
        self.place = {name: index for index, name in enumerate(names)}
        found: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            if (match := _STEP.fullmatch(name)) and match[1] not in self.place:
                found.setdefault(match[1], []).append(index)
        self.series = {
            series: places
            for series, places in found.items()
            if [names[index] for index in places] == steps_of(series, len(places))
        }
        """The places of each series' steps."""

    def __len__(self) -> int:
        return len(self.all)

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The places of each series and of each name that is in none, in order."""
        within = {index: series for series, places in self.series.items() for index in places}
        keys = dict.fromkeys(within.get(index, name) for index, name in enumerate(self.all))
        return {key: self.series.get(key) or [self.place[key]] for key in keys}

    def shortened(self, places: Sequence[int]) -> list[str]:
        """The names at these places, with a series whose steps are all among them named once."""
        names = [self.all[place] for place in places]
        steps = Counter(split_step(name)[0] for name in names)
        entire = {series for series, count in steps.items() if count == len(self.series.get(series, ()))}
        return list(dict.fromkeys(series if (series := split_step(name)[0]) in entire else name for name in names))

    def find(self, key: str, source: Source, path: Path) -> list[int]:
        """The place of one name, or the places of a series."""
        if key in self.place:
            return [self.place[key]]
        if places := self.series.get(key) or self.series.get(key.removesuffix("@t")):
            return places
        series = key.rpartition("@")[0]
        if series in self.series:
            last = f"{series}@{len(self.series[series]) - 1}"
            raise source.error(path, f"unknown {self.noun} {key!r}", f"The series runs from {series}@0 to {last}.")
        raise source.error(path, f"unknown {self.noun} {key[:100]!r}", suggest(key[:100], self.groups))

    def entries(self, value: Any, source: Source, path: Path) -> Iterator[tuple[list[int], Any, Path]]:
        """Each entry of a map by name, with its places. Single steps come last, so that they override their series."""
        given = values.section(value, None, source, path)
        for key in sorted(given, key=self.place.__contains__):
            yield self.find(key, source, (*path, key)), given[key], (*path, key)

    def vector(self, value: Any, source: Source, path: Path, *, absent: float | None = None) -> Array:
        """One number for all, a list, or a map by name. What is left out is `absent`, or else zero."""
        if value is not None and not isinstance(value, dict):
            return values.vector(value, len(self), source, path, absent=absent, each=self.noun)
        found = np.full(len(self), absent or 0.0)
        for places, amounts, place in self.entries(value, source, path):
            found[places] = values.vector(amounts, len(places), source, place, absent=absent, each="step")
        return found

    def nonzeros(self, value: Any, source: Source, path: Path) -> dict[int, float]:
        """A map by name as a map by place. Unlike `vector`, it takes no time for the names that are left out."""
        found: dict[int, float] = {}
        for places, amounts, place in self.entries(value, source, path):
            found.update(zip(places, values.vector(amounts, len(places), source, place, each="step"), strict=True))
        return found

    def chosen(self, value: Any, source: Source, path: Path) -> list[int]:
        """The places of a list of names."""
        if not isinstance(value, list):
            raise source.error(path, f"{values.shown(value)} does not fit", "Write a list of parts or series.")
        keys = [(values.label(key, source, (*path, index)), (*path, index)) for index, key in enumerate(value)]
        return sorted({place for key, where in keys for place in self.find(key, source, where)})


def read_parts(value: Any, source: Source, path: Path) -> Names:
    """A list of names, or a map from each series to its length, where `null` makes a single part."""
    if not isinstance(value, list | dict):
        raise source.error(path, f"{values.shown(value)} does not fit", "Write [a, b], or series such as {power: 24}.")
    names: dict[str, None] = {}
    for key, name in enumerate(value) if isinstance(value, list) else zip(value, value, strict=True):
        place = (*path, key)
        length = None if isinstance(value, list) else value[key]
        if length is not None and (type(length) is not int or length < 1):
            remedy = "Give the number of its steps, or null for a single part."
            raise source.error(place, f"{values.shown(length)} is not the length of a series", remedy)
        require_size(len(names) + (length or 1), source, path)
        name = values.label(name, source, place)
        for part in [name] if length is None else steps_of(name, length):
            if part in names:
                raise source.error(place, f"{part!r} is named twice", "Rename one of them.")
            names[part] = None
    require_size(len(names), source, path)
    return Names(list(names))


def require_size(size: int, source: Source, path: Path) -> None:
    if not 1 <= size <= limits.PARTS:
        cause = f"has more than {limits.PARTS:,} parts, with every step of a series counted" if size else "has no parts"
        raise source.error(path, cause, f"Give a node from 1 to {limits.PARTS:,} parts.")


def require_dense_size(size: int, kind: str, source: Source, path: Path) -> None:
    if size > limits.DENSE_PARTS:
        cause = f"{kind} may have {limits.DENSE_PARTS:,} parts at most, with every step of a series counted"
        raise source.error(path, f"{cause}, and this one has {size:,}", "Use fewer steps, or split the node.")


def require_steps(names: Names, steps: int, source: Source, path: Path) -> None:
    """With a clock, every series has its steps."""
    for name, places in names.groups.items():
        if name in names.series and len(places) != steps:
            cause = f"the series {name!r} has {len(places)} steps, and the clock has {steps}"
            raise source.error(path, cause, "With a clock, give all series the same length.")
        if name not in names.series and split_step(name)[1] is not None:
            raise source.error(path, f"{name!r} is a step of no series", "With a clock, state the whole series.")
