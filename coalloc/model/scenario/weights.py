"""The weights of an affine or softplus response on one neighbour: a matrix or maps by name, also step by step."""

from typing import Any

import numpy as np

from coalloc_agents.statement import values
from coalloc_agents.statement.names import Names
from coalloc_agents.statement.source import Path, Source
from coalloc_agents.statement.terms import TermReader
from coalloc_core.errors import suggest
from coalloc_core.models import Array


def require_like_lengths(theirs: Names, steps: int, source: Source, path: Path) -> None:
    for series, places in theirs.series.items():
        if len(places) not in (1, steps):
            cause = f"joins series of unlike lengths: the human has {steps} steps, and {series} has {len(places)}"
            raise source.error(path, cause, "Give them the same length.")


def read_weights(data: Any, own: Names, theirs: Names, source: Source, path: Path) -> Array:
    """One row for each of the human's parts. A human with series states the weights of one step."""
    if not isinstance(data, dict) and not (isinstance(data, list) and any(isinstance(row, dict) for row in data)):
        has_row_per_part = isinstance(data, list) and len(data) == len(own) > len(own.groups)
        if (has_row_per_part and isinstance(data[0], list)) or not own.series:
            return values.matrix(data, len(own), len(theirs), source, path)
        require_like_lengths(theirs, len(own) // len(own.series), source, path)
        rows = values.matrix(data, len(own.groups), len(theirs.groups), source, path).tolist()
        data = [dict(zip(theirs.groups, row, strict=True)) for row in rows]
    matrix = np.zeros((len(own), len(theirs)))
    reader = TermReader(theirs, None, source, path)
    for places, terms, place in _by_output(data, own, theirs, source, path):
        if own.series:
            terms = _at_each_step(terms, theirs, source, place)
        if (steps := reader.steps(terms, place)) not in (None, len(places)):
            cause = f"joins series of unlike lengths: the human has {len(places)} steps, and these parts have {steps}"
            raise source.error(place, cause, "Give them the same length.")
        # A term that reaches outside its series is left out, and the others of that step stay.
        for term in [{key: amounts} for key, amounts in terms.items()] if isinstance(terms, dict) else [terms]:
            matrix[places] += reader.read(term, len(places), place).matrix.dense()
    return matrix


def _by_output(data: Any, own: Names, theirs: Names, source: Source, path: Path) -> list[tuple[list[int], Any, Path]]:
    """The terms of each of the human's parts or series. With only one, its name may be left out."""
    groups = own.groups
    if isinstance(data, list):
        if len(data) != len(groups):
            raise source.error(path, f"has {len(data)} rows, not {len(groups)}", "Give one for each of the human's.")
        return [(places, data[index], (*path, index)) for index, places in enumerate(groups.values())]
    named = all(key in groups and (isinstance(data[key], dict) or key not in theirs.groups) for key in data)
    if len(groups) == 1 and not named:
        return [(next(iter(groups.values())), data, path)]
    for key in data:
        if key not in groups:
            raise source.error((*path, key), f"the human has no part {key!r}", suggest(key, groups))
    return [(groups[key], terms, (*path, key)) for key, terms in data.items()]


def _at_each_step(terms: Any, theirs: Names, source: Source, path: Path) -> dict[str, Any]:
    """To a human who responds step by step, the bare name of a series is its value at that step."""
    if not isinstance(terms, dict):
        terms = dict(zip(theirs.groups, values.vector(terms, len(theirs.groups), source, path).tolist(), strict=True))
    return {f"{key}@t" if len(theirs.series.get(key, ())) > 1 else key: amounts for key, amounts in terms.items()}
