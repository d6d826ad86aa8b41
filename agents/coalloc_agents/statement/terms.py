"""Linear terms over a node's parts, which repeat for every step where they say `@t`."""

import re
from typing import Any, NamedTuple

import numpy as np

from coalloc_agents.statement import limits, values
from coalloc_agents.statement.names import Names
from coalloc_agents.statement.source import Path, Source
from coalloc_core.errors import suggest
from coalloc_core.matrices import Entries, Piece
from coalloc_core.models import Array, Mask, Places, array

_AT_T = re.compile(r"(.+)@t(?: *([-+]) *([0-9]{1,6}))?")


def shift_of(key: Any, parts: Names) -> tuple[str, int] | None:
    """The series and the shift of a key with `@t`, such as energy@t-1."""
    match = None if key in parts.place else _AT_T.fullmatch(str(key))
    return match and (match[1], int(f"{match[2] or ''}{match[3] or 0}"))


class Terms(NamedTuple):
    """matrix·x + constant, with one row per step. A step that reaches outside its series is not `kept`."""

    matrix: Entries
    constant: Array
    kept: Mask


class TermReader:
    def __init__(self, parts: Names, before: Any, source: Source, path: Path) -> None:
        """`before` gives each series' value before step 0: one number, or a list of them that ends with the latest."""
        self.parts = parts
        self._source = source
        self._nonzeros = 0
        self.stocks = np.zeros(len(parts), bool)
        """The parts of the series that terms have joined to another step, as they do a stored energy."""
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
        keys = terms if isinstance(terms, dict) else ()
        return {key: moving for key in keys if (moving := shift_of(key, self.parts))}

    def steps(self, terms: Any, path: Path) -> int | None:
        """The common length of the series that have `@t`, if any has."""
        lengths = {name: len(self._series(name, (*path, key))) for key, (name, _) in self._moving(terms).items()}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise self._source.error(path, f"joins series of unlike lengths: {found}", "Give them the same length.")
        return next(iter(lengths.values()), None)

    def read(self, terms: Any, steps: int, path: Path) -> Terms:
        """Whatever has no `@t` is the same at every step, and the bare name of a series is the sum over its steps."""
        source = self._source
        moving = self._moving(terms)
        shape = (steps, len(self.parts))
        constant = np.zeros(steps)
        kept = np.ones(steps, bool)
        if not isinstance(terms, dict):
            every_part = values.vector(terms, len(self.parts), source, path)
            piece = self._at_every_step(np.arange(len(every_part)), every_part, steps, path)
            return Terms(Entries(*piece, shape), constant, kept)
        pieces: list[Piece] = []
        steady_places: list[int] = []
        steady_amounts: list[float] = []
        for key, given in values.section(terms, None, source, path).items():
            place = (*path, key)
            if key in moving:
                amounts = values.vector(given, steps, source, place, each="step")
                pieces.append(self._shifted(*moving[key], amounts, constant, kept))
                self.count(steps, path)
                continue
            places = self.parts.find(key, source, place)
            if not isinstance(given, list):
                steady_places += places
                steady_amounts += [values.number(given, source, place)] * len(places)
            elif len(places) == 1 and steps > 1:
                amounts = values.vector(given, steps, source, place, each="step")
                pieces.append((np.arange(steps), np.full(steps, places[0]), amounts))
                self.count(steps, path)
            else:
                steady_places += places
                steady_amounts += values.vector(given, len(places), source, place, each="step").tolist()
        pieces.append(self._at_every_step(np.array(steady_places, np.intp), array(steady_amounts), steps, path))
        matrix = Entries.gathered(pieces, shape).summed()
        return Terms(matrix if kept.all() else matrix.where(kept[matrix.row]), constant * kept, kept)

    def count(self, nonzeros: int, path: Path) -> None:
        """A few lines can stand for billions of coefficients, so they are counted before they take any memory."""
        self._nonzeros += nonzeros
        if self._nonzeros > limits.NONZEROS:
            cause = f"this node's rows have more than {limits.NONZEROS:,} nonzeros, with every step counted"
            raise self._source.error(path, cause, "Give a sum that many rows repeat a part of its own.")

    def _at_every_step(self, places: Places, amounts: Array, steps: int, path: Path) -> Piece:
        used = amounts.nonzero()[0]
        self.count(steps * len(used), path)
        if steps == 1:
            return 0 * used, places[used], amounts[used]
        return np.arange(steps).repeat(len(used)), np.tile(places[used], steps), np.tile(amounts[used], steps)

    def _shifted(self, series: str, shift: int, amounts: Array, constant: Array, kept: Mask) -> Piece:
        """What lies before the series is added to `constant`, or else that step is taken out of `kept`."""
        places = np.array(self.parts.series[series])
        past = self._before.get(series, np.zeros(0))
        self.stocks[places] |= shift != 0
        reached = np.arange(len(places)) + shift
        inside = (reached >= 0) & (reached < len(places))
        earlier = (reached < 0) & (reached >= -len(past))
        constant[earlier] += amounts[earlier] * past[reached[earlier]]
        kept &= inside | earlier
        return inside.nonzero()[0], places[reached[inside]], amounts[inside]
