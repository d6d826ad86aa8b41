"""Reading plain, unchecked data, with errors that name the key."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from coalloc_core.models import Array, array

Keys = tuple[str | int, ...]
_LARGEST = 1e30


class SettingError(ValueError):
    """`path` leads to the setting, so that a loader can add the file and the line."""

    def __init__(self, path: Keys, cause: str) -> None:
        super().__init__(f"{'.'.join(map(str, path))}: {cause}" if path else cause)
        self.path = path
        self.cause = cause


def word(value: Any, known: Iterable[str], path: Keys) -> str:
    choices = list(known)
    if not isinstance(value, str) or value not in choices:
        near = difflib.get_close_matches(str(value).lower(), choices, n=1)
        hint = f"use {near[0]!r}" if near else f"use one of {', '.join(choices)}"
        raise SettingError(path, f"{value!r:.60} is unknown here; {hint}")
    return value


def section(value: Any, known: Iterable[str], path: Keys) -> dict[str, Any]:
    """A map with only known keys. Those left empty are dropped."""
    if not isinstance(value, Mapping):
        raise SettingError(path, "must be a map, such as {key: value}")
    choices = list(known)
    return {word(key, choices, (*path, key)): item for key, item in value.items() if item is not None}


def numbers(value: Any, path: Keys) -> Array:
    """A number, or nested lists of numbers of any regular shape."""
    try:
        cells = np.asarray(value, dtype=object).ravel()
    except ValueError:
        raise SettingError(path, "must have rows of equal length") from None
    for cell in cells:
        if isinstance(cell, list):
            raise SettingError(path, "must have rows of equal length")
        if isinstance(cell, bool) or not isinstance(cell, int | float) or not abs(cell) <= _LARGEST:
            raise SettingError(path, f"{cell!r:.60} is not a finite number of at most {_LARGEST:g}")
    return array(value)


def shaped(value: Any, shape: tuple[int, ...], path: Keys) -> Array:
    """An array of this shape. One number fills it, and a flat list will do for a single row or column."""
    given = numbers(value, path)
    if given.ndim == 0:
        return np.full(shape, given)
    if given.shape == shape or (len(shape) == 2 and 1 in shape and given.shape == (max(shape),)):
        return given.reshape(shape)
    wanted = {0: "one number", 1: "one number or a list of {}", 2: "one number or {} rows of {}"}[len(shape)]
    raise SettingError(path, f"must be {wanted.format(*shape)}")
