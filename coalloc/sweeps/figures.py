"""A sweep's curves: time, frames and success against each fault that it varies."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from coalloc.sweeps.study import Row
from coalloc.sweeps.summary import grouped, outcomes, shown, spread, succeeded, varying
from coalloc.views.figures.canvas import GREY, panels, render, styled

FAULTS = {"delay": ("delay, ms", 1000), "jitter": ("jitter, ms", 1000), "loss": ("loss, %", 100)}
LINES_A_PAGE = 4
WIDE = 100
"""Values that span more than this ratio get a logarithmic axis, on which the quick runs can still be told apart."""


def _draw_measure(panel: Any, places: Sequence[float], groups: Sequence[list[Row]], measure: str, colour: str) -> None:
    middle, least, most = np.array([spread(group, measure) or (np.nan,) * 3 for group in groups]).T
    panel.errorbar(places, middle, (middle - least, most - middle), color=colour, marker="o", markersize=4, capsize=2)
    for place, group in zip(places, groups, strict=True):
        stopped = [row[measure] for row in group if not succeeded(row) and row[measure] is not None]
        panel.plot([place] * len(stopped), stopped, "x", color=colour, markersize=6)


def _draw_line(line: Sequence[Any], rows: Sequence[Row], fault: str | None, kinds: Sequence[str]) -> None:
    """Without a `fault`, each law has a place of its own."""
    curves = grouped(rows, kinds)
    scale = FAULTS[fault][1] if fault else 0
    ticks = sorted({scale * row[fault] for row in rows}) if fault else list(range(len(curves)))
    for number, curve in enumerate(curves.values()):
        points = dict(sorted(grouped(curve, [fault] if fault else []).items()))
        aside = 0.012 * (ticks[-1] - ticks[0]) * (number - (len(curves) - 1) / 2)  # or one curve would hide another
        places, groups = [scale * key[0] + aside if fault else number for key in points], list(points.values())
        for panel, measure in zip(line, ("seconds", "frames"), strict=False):
            _draw_measure(panel, places, groups, measure, f"C{number}")
        shares = [100 * np.mean([succeeded(row) for row in group]) for group in groups]
        line[2].plot(places, shares, color=f"C{number}", marker="o", markersize=4)
    for panel in line:
        if fault is None:
            panel.set_xticks(ticks, ["\n".join(key) for key in curves])
            panel.set_xlim(-0.5, len(ticks) - 0.5)
        elif len(ticks) <= 6:
            panel.set_xticks(ticks)


def _scale(column: Sequence[Any], values: Sequence[float]) -> None:
    for panel in column:
        if values and max(values) > WIDE * min(values):
            panel.set(yscale="log", ylim=(min(values) / 1.5, max(values) * 1.5))
            panel.yaxis.set_minor_formatter(lambda *_: "")
        else:
            panel.set_ylim(0, 1.08 * max(values, default=1))
        panel.yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 100 else f"{value:g}")


def _page(lines: dict[str, list[Row]], fault: str | None, name: str, *, live: bool) -> Figure:
    rows = [row for group in lines.values() for row in group]
    kinds = ["law", *varying(rows, ["pacing"])]
    figure, axes = panels(len(lines), 3, (10, 1.3 + 2.3 * len(lines)), sharex=True)
    for index, (label, group) in enumerate(lines.items()):
        _draw_line(axes[3 * index : 3 * index + 3], group, fault, kinds)
        axes[3 * index].set_ylabel(label)
        axes[3 * index + 2].set_ylim(-5, 105)
    for column, measure in enumerate(("seconds", "frames")):
        _scale(axes[column::3], [row[measure] for row in rows if row[measure]])
    good = "feasible or converged" if any(row["status"] == "feasible" for row in rows) else "converged"
    for panel, title in zip(
        axes, ("Seconds" if live else "Simulated seconds", "Frames", f"Runs {good}, %"), strict=False
    ):
        panel.set_title(title)
    for panel in axes[-3:]:
        panel.set_xlabel(FAULTS[fault][0] if fault else "")
    keys = [
        Line2D([], [], color=f"C{n}", marker="o", label=" ".join(key)) for n, key in enumerate(grouped(rows, kinds))
    ]
    keys.append(Line2D([], [], ls="", label="dots are medians; bars span the least to the most"))
    if not all(map(succeeded, rows)):
        keys.append(Line2D([], [], color=GREY, marker="x", ls="", label="a run that ended otherwise"))
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 5))
    figure.suptitle(f"{name[:60]}: {outcomes(rows)}", x=0.01, ha="left")
    return figure


def draw(rows: Sequence[Row], name: str, *, live: bool) -> Iterator[tuple[str, bytes]]:
    """File names and contents. Each figure has a line of panels for each combination of the other faults."""
    faults: Sequence[str | None] = varying(rows, list(FAULTS))
    for fault in faults or [None]:
        others = [other for other in FAULTS if other != fault and any(row[other] for row in rows)]
        lines = [
            (", ".join(f"{axis} {shown(axis, value)}" for axis, value in zip(others, key, strict=True)), group)
            for key, group in grouped(rows, others).items()
        ]
        for page, start in enumerate(range(0, len(lines), LINES_A_PAGE), start=1):
            with styled():
                figure = _page(dict(lines[start : start + LINES_A_PAGE]), fault, name, live=live)
                content = render(figure, "png")
            yield f"by-{fault or 'law'}{f'-{page}' if page > 1 else ''}.png", content
