"""Rows and columns that only sum up the others. Their labels hint at it, and their numbers show it."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from coalloc_core.models import Array

TOTAL = r"(grand|sub)?totals?|sum|summe|gesamt|σ"
AVERAGE = r"averages?|avg|mean|median|ø"
EXTREME = r"min|minimum|max|maximum|peak|lowest|highest|fastest|slowest|worst"

Statistic = Callable[[Array], object]
SUM_OR_MEAN: tuple[Statistic, ...] = (np.sum, np.mean)
ANY_STATISTIC: tuple[Statistic, ...] = (*SUM_OR_MEAN, np.median, np.min, np.max)


def is_total_or_average(label: str) -> bool:
    """Whether the label can mean nothing else. `Peak` and `Max` can: they may be a plant or a person."""
    return re.fullmatch(rf"(grand |sub-|daily )?({TOTAL}|{AVERAGE})\W*(\(.*\))?", label.casefold()) is not None


def hints_at_summary(label: str) -> bool:
    """Whether any word of the label names a statistic. The `min` of `arm (min)` or `arm_min` is a unit instead."""
    plain = re.sub(r"(?<=\S)\s*[(\[].*|_min$", "", label.casefold())
    return re.search(rf"(?<![^\W_])({TOTAL}|{AVERAGE}|{EXTREME})(?![^\W_])", plain) is not None


def sums_up(values: Array, others: Array, statistics: Sequence[Statistic], *, rounded: bool = False) -> bool:
    """Whether one statistic of each column of `others` gives `values`. NaN is an empty cell.

    A whole number may be a rounded result only with `rounded`, since small numbers would too often fit by chance.
    """
    pairs = [(value, column[~np.isnan(column)]) for value, column in zip(values, others.T, strict=False)]
    pairs = [(value, column) for value, column in pairs if not np.isnan(value)]
    if not pairs or not all(column.size for _, column in pairs):
        return False

    def fits(value: float, result: object) -> bool:
        decimals = len(f"{value:.6f}".rstrip("0").partition(".")[2])
        margin = 0.501 * 10.0**-decimals if decimals or rounded else 0.0
        return bool(np.isclose(np.asarray(result), value, rtol=1e-9, atol=margin))

    return any(all(fits(value, statistic(column)) for value, column in pairs) for statistic in statistics)
