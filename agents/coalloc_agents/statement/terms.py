"""Linear terms over a node's parts, which repeat for every step where they say `@t`."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from coalloc_agents.statement import values
from coalloc_agents.statement.names import Names
from coalloc_agents.statement.source import Path, Source
from coalloc_core.errors import suggest
from coalloc_core.models import Array, Mask

_AT_T = re.compile(r"(.+)@t(?: *([-+]) *([0-9]{1,6}))?")


class Terms(NamedTuple):
    """matrix·x + constant, with one row per step. A step that reaches outside its series is not `kept`."""

    matrix: Array
    constant: Array
    kept: Mask


class TermReader:
    def __init__(self, parts: Names, before: Any, source: Source, path: Path) -> None:
        """`before` gives each series' value before step 0: one number, or a list of them that ends with the latest."""
        self.parts, self._source = parts, source
        self._before: dict[str, Array] = {}
        for series, past in values.section(before, None, source, path).items():
            self._series(series, (*path, series))
            length = max(len(past), 1) if isinstance(past, list) else len(parts.series[series])
            self._before[series] = values.vector(past, length, source, (*path, series), each="earlier step")

    def _series(self, name: str, path: Path) -> list[int]:
        if name not in self.parts.series:
            remedy = suggest(name, self.parts.series) if self.parts.series else f"Write `parts: {{{name}: 24}}`."
            raise self._source.error(path, f"{name[:100]!r} is not one of this node's series", remedy)
        return self.parts.series[name]

    def _moving(self, terms: Any) -> dict[str, tuple[str, int]]:
        """The series and the shift of each key with `@t`."""
        keys = [key for key in terms if key not in self.parts.place] if isinstance(terms, Mapping) else []
        matches = [match for key in keys if (match := _AT_T.fullmatch(str(key)))]
        return {match[0]: (match[1], int(f"{match[2] or ''}{match[3] or 0}")) for match in matches}

    def steps(self, terms: Any, path: Path) -> int | None:
        """The common length of the series that have `@t`, if any has."""
        lengths = {name: len(self._series(name, (*path, key))) for key, (name, _) in self._moving(terms).items()}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise self._source.error(path, f"joins series of unlike lengths: {found}", "Give them the same length.")
        return next(iter(lengths.values()), None)

    def read(self, terms: Any, steps: int, path: Path) -> Terms:
        """Whatever has no `@t` is the same at every step, and the bare name of a series is the sum over its steps."""
        source, moving = self._source, self._moving(terms)
        found = Terms(np.zeros((steps, len(self.parts))), np.zeros(steps), np.ones(steps, bool))
        if not isinstance(terms, dict):
            found.matrix[:] = values.vector(terms, len(self.parts), source, path)
            return found
        for key, amounts in values.section(terms, None, source, path).items():
            if key in moving:
                self._shift(found, *moving[key], values.vector(amounts, steps, source, (*path, key), each="step"))
            else:
                places = self.parts.find(key, source, (*path, key))
                if len(places) == 1 and steps > 1 and isinstance(amounts, list):
                    found.matrix[:, places[0]] += values.vector(amounts, steps, source, (*path, key), each="step")
                else:
                    found.matrix[:, places] += values.vector(amounts, len(places), source, (*path, key), each="step")
        found.matrix[~found.kept], found.constant[~found.kept] = 0.0, 0.0
        return found

    def _shift(self, found: Terms, series: str, shift: int, amounts: Array) -> None:
        places, past = np.array(self.parts.series[series]), self._before.get(series, np.zeros(0))
        reached = np.arange(len(places)) + shift
        inside, earlier = (reached >= 0) & (reached < len(places)), (reached < 0) & (reached >= -len(past))
        found.matrix[inside, places[reached[inside]]] += amounts[inside]
        found.constant[earlier] += amounts[earlier] * past[reached[earlier]]
        found.kept[~(inside | earlier)] = False
