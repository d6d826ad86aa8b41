"""Rows with a `penalty`. Each limit of such a row gets a slack: an entry of 0 or more that costs the penalty."""

from typing import Any, NamedTuple, Self

import numpy as np

from coalloc_agents.statement import values
from coalloc_agents.statement.source import Path, Source
from coalloc_core.models import Array, Places


class Slacks(NamedTuple):
    """Slack k loosens the row `row[k]`: its upper limit where `sign` is 1, and its lower limit where it is −1."""

    row: Places
    sign: Array
    penalty: Array

    @classmethod
    def of(cls, penalty: Array, lower: Array, upper: Array) -> Self:
        """For rows with these limits. A row that must hold has an infinite penalty."""
        soft = np.isfinite(penalty)
        row, side = np.nonzero(np.stack([soft & (upper < np.inf), soft & (lower > -np.inf)], axis=1))
        return cls(row, 1.0 - 2.0 * side, penalty[row])

    def needed(self, missed: Array) -> Array:
        """The least slacks for rows that are `missed` by this much: above 0 if over, and below 0 if under."""
        return np.maximum(self.sign * missed[self.row], 0.0)


def missed_by(level: Array, lower: Array, upper: Array, rounding: Array | float = 0.0) -> Array:
    """How far each level is over its limits, or under them if negative. No more than `rounding` counts as 0."""
    missed = level - np.clip(level, lower, upper)
    return np.where(np.abs(missed) > rounding, missed, 0.0)


def read_penalty(data: Any, steps: int, source: Source, path: Path) -> Array:
    """One number, or one for each step. It is infinite where none is given."""
    if data is None:
        return np.full(steps, np.inf)
    penalty = values.vector(data, steps, source, path, each="step")
    if (penalty < 0).any():
        remedy = "Give the cost of each unit by which the row is missed: 0 or more."
        raise source.error(path, f"{penalty.min():g} is negative", remedy)
    return penalty
