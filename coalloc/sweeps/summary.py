"""A sweep's runs by combination, for the terminal and the figures."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any

from coalloc.sweeps.study import Row

AXES = ("law", "pacing", "delay", "jitter", "loss")


def succeeded(row: Row) -> bool:
    return row["status"] in ("converged", "feasible")


def grouped(rows: Iterable[Row], axes: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[axis] for axis in axes), []).append(row)
    return groups


def varying(rows: Sequence[Row], axes: Sequence[str]) -> list[str]:
    return [axis for axis in axes if len({row[axis] for row in rows}) > 1]


def spread(rows: Iterable[Row], measure: str) -> tuple[float, float, float] | None:
    """The median, the least and the most, of the runs that succeeded."""
    found = [row[measure] for row in rows if succeeded(row)]
    return (median(found), min(found), max(found)) if found else None


def shown(axis: str, value: Any) -> str:
    return f"{1000 * value:g} ms" if axis in ("delay", "jitter") else f"{100 * value:g}%" if axis == "loss" else value


def outcomes(rows: Iterable[Row]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in Counter(row["status"] for row in rows).most_common())


def summary_table(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """Headings and lines, of which all but the last three columns are text."""

    def figure(group: list[Row], measure: str) -> str:
        numbers = [f"{n:,.0f}" if n >= 100 else f"{n:.3g}" for n in spread(group, measure) or ()]
        return "{} ({}-{})".format(*numbers) if numbers else "-"

    axes, measures = ["law", *varying(rows, AXES[1:])], ("rounds", "seconds", "frames")
    return [*axes, "runs", *measures], [
        [*map(shown, axes, key), outcomes(group), *(figure(group, measure) for measure in measures)]
        for key, group in grouped(rows, axes).items()
    ]
