"""What a variable can hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_ENTRIES = 20_000_000

Numbers = NDArray[Any]
"""Two-dimensional, of floats or of booleans."""


class Unknown(Exception):
    """A value that cannot be worked out. It is raised where it is needed, and kept where it is assigned.

    So a statement that is not understood does harm only if its result reaches something that is used.
    """

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = line


class Refusal(Exception):
    """A statement that could change anything, so that nothing after it is known."""

    def __init__(self, cause: str, line: int) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = line


@dataclass(frozen=True)
class Matrix:
    numbers: Numbers
    lines: tuple[int, ...] = ()
    """Where each row was written, if that is known."""
    unknown: Mapping[int, Unknown] = field(default_factory=dict)
    """The columns whose numbers are not to be trusted."""

    def known(self, columns: Numbers | None = None) -> Numbers:
        """The numbers, provided that these columns (or else all) are known."""
        for column, unknown in self.unknown.items():
            if columns is None or column in columns:
                raise unknown
        return self.numbers


@dataclass(frozen=True)
class Struct:
    fields: Mapping[str, "Value"] = field(default_factory=dict)
    others: Unknown | None = None
    """Stands for every other field, in a struct that was unknown before these were set."""


Value = Matrix | Struct | str | Unknown


def matrix(numbers: Any) -> Matrix:
    given = np.atleast_2d(numbers)
    return Matrix(given if given.dtype == bool else given.astype(float))


def numbers_of(value: Value) -> Numbers:
    if isinstance(value, Matrix):
        return value.known()
    raise value if isinstance(value, Unknown) else Unknown("text or a struct is used as a number")


def scalar_of(value: Value) -> float:
    numbers = numbers_of(value)
    if numbers.size != 1:
        raise Unknown("an array stands where one number is needed")
    return float(numbers.item())


def truths_of(numbers: Numbers) -> Numbers:
    if np.isnan(numbers).any():
        raise Unknown("NaN is neither true nor false")
    return numbers.astype(bool)


def require_room(*shape: float) -> None:
    if not np.prod(shape, dtype=float) <= MOST_ENTRIES:
        raise Unknown(f"an array has more than {MOST_ENTRIES:,} entries")
