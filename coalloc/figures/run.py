"""The figures of one run record."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from coalloc.figures.canvas import BLUE, GREEN, GREY, ORANGE, RED, log_scale, panels
from coalloc.records.record import Record
from coalloc.result import Result
from coalloc_core.models import array

MOST_ROWS, MOST_BARS, MOST_NAMED, MOST_MARKS = 6, 60, 8, 60


def _mark_events(axes: Any, record: Record) -> None:
    for event in record.events[:MOST_MARKS]:
        colour = {"fault": RED, "node": RED, "heal": GREEN}.get(event["kind"], GREY)
        axes.axvline(event["t"], color=colour, linestyle=":", linewidth=1.2)


def convergence(record: Record) -> Figure:
    figure, axes = panels(1, 2, (10, 3.4), sharex=True)
    t = [sample["t"] for sample in record.series]
    titles = {"w": "W(t): squared distance from the optimum", "violation": "Largest violation of a row"}
    for panel, (key, title) in zip(axes, titles.items(), strict=True):
        values = array([sample[key] for sample in record.series])
        panel.plot(t, values, marker="." if len(t) < 40 else None)
        if (values > 0).any():
            log_scale(panel)
        panel.set(title=title, xlabel="seconds")
        _mark_events(panel, record)
    return figure


def prices(record: Record) -> Figure:
    best = record.header["reference"]
    rows = list(best["prices"])[:MOST_ROWS]
    columns = min(len(rows), 2)
    lines = -(-len(rows) // columns)
    figure, axes = panels(lines, columns, (10, 0.6 + 2.6 * lines), sharex=True)
    t = [sample["t"] for sample in record.series]
    nodes = list(dict.fromkeys(name for sample in record.series for name in sample["prices"]))
    for index, (row, panel) in enumerate(zip(rows, axes, strict=False)):
        for name in nodes:
            values = [sample["prices"][name][index] if name in sample["prices"] else np.nan for sample in record.series]
            panel.plot(t, values, linewidth=1.1, label=name)
        if best["status"] == "converged":
            panel.axhline(best["prices"][row], color="black", linestyle="--", linewidth=0.8, label="central optimum")
        panel.set(title=f"Each node's price of {row}", xlabel="seconds" if index >= len(rows) - columns else "")
        _mark_events(panel, record)
    for spare in axes[len(rows) :]:
        spare.remove()
    if 0 < len(nodes) <= MOST_NAMED:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=MOST_NAMED + 1)
    return figure


def allocation(result: Result) -> Figure:
    members = [
        (name, values, colour)
        for group, colour in ((result.x, BLUE), (result.y, ORANGE))
        for name, values in group.items()
    ]
    bars = [
        (f"{name} · {part}", value, colour)
        for name, values, colour in members
        for part, value in zip(result.parts[name], values.tolist(), strict=True)
    ]
    title = "Agents' x (blue) and humans' y (orange)" if result.y else "Agents' x"
    if len(bars) > MOST_BARS:
        bars, title = sorted(bars, key=lambda bar: -abs(bar[1]))[:MOST_BARS], f"{title}: the {MOST_BARS} largest"
    figure, (axes,) = panels(1, 1, (10, 1.0 + 0.22 * len(bars)))
    labels, values, colours = zip(*bars, strict=True)
    drawn = axes.barh(range(len(bars)), values, color=colours, tick_label=[label[:50] for label in labels])
    axes.bar_label(drawn, fmt="{:.4g}", padding=3)
    axes.set(title=title, xmargin=0.08, ylim=(len(bars) - 0.4, -0.6))
    axes.grid(False)
    return figure
