"""Series drawn over their steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coalloc.views.figures.canvas import GREY, RED, panels
from coalloc.views.presentation.summary import Amount, SharedRow
from coalloc_core.models import Array, array

MOST_SERIES, MOST_PANELS, MOST_LABELS = 6, 18, 80
"""Series of rows in a figure, schedules with a panel each, and names beside a heat map."""
OUTLIER = 5.0
"""A heat map's colours end at this many times the median. One large node would otherwise leave the rest blank."""


def _edges(values: Sequence[float]) -> Array:
    return np.arange(len(values) + 1, dtype=np.float64) - 0.5


def _over_steps(axes: Any, steps: int) -> None:
    axes.set_xlim(-0.5, steps - 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))
    axes.grid(False, axis="x")


def _stack(axes: Any, row: SharedRow, colours: Mapping[str, str]) -> None:
    edges, above, below = _edges(row.use), np.zeros(len(row.use)), np.zeros(len(row.use))
    named = {}
    for node, values in (row.by_node or {"use": row.use}).items():
        own = np.nan_to_num(array(values))
        base = np.where(own < 0, below, above)
        layer = axes.stairs(base + own, edges, baseline=base, fill=True, color=colours.get(node, GREY), linewidth=0)
        above, below = above + np.maximum(own, 0), below + np.minimum(own, 0)
        if node in row.named:
            named[node] = layer
    limit = axes.stairs(row.limit, edges, baseline=None, color="black", linewidth=1.8, zorder=3)
    named[f"limit ({row.sense.replace('_', ' ')})"] = limit
    if above.any() and below.any():  # then the top of the stack is not the use
        (named["net use"],) = axes.plot(row.use, "o", color="black", markerfacecolor="white", markersize=4, zorder=4)
    axes.use_sticky_edges = False
    axes.set_ylim(bottom=None if below.any() or min(row.limit) < 0 else 0)
    axes.legend(named.values(), named.keys(), loc="upper left", bbox_to_anchor=(1, 1))


def use(rows: Sequence[SharedRow], colours: Mapping[str, str]) -> Figure:
    """Each series' use, stacked by node against its limit, with its price underneath."""
    shown = rows[:MOST_SERIES]
    figure, axes = panels(2 * len(shown), 1, (10, 4.2 * len(shown)), height_ratios=(3, 1) * len(shown))
    for row, upper, lower in zip(shown, axes[::2], axes[1::2], strict=True):
        _stack(upper, row, colours)
        price = np.nan_to_num(array(row.price))
        lower.stairs(price, _edges(row.price), fill=True, color=RED, alpha=0.1)
        lower.stairs(price, _edges(row.price), baseline=None, color=RED, linewidth=1.8)
        upper.set(title=row.name[:80], ylabel="use")
        upper.tick_params(labelbottom=False)
        lower.set(xlabel="step", ylabel="price")
        for panel in (upper, lower):
            _over_steps(panel, len(row.use))
    if len(shown) < len(rows):
        figure.suptitle(f"The first {len(shown)} of {len(rows)} series")
    return figure


def by_node(series: Sequence[Amount], colours: Mapping[str, str]) -> Figure:
    if len(series) > MOST_PANELS:
        return _heat_maps(series)
    columns = min(len(series), 2 if len(series) <= 8 else 3)
    lines = -(-len(series) // columns)
    figure, axes = panels(lines, columns, (10, 0.3 + 1.35 * lines))
    for one, panel in zip(series, axes, strict=False):
        panel.bar(range(len(one.values)), one.values, width=0.88, color=colours[one.node])
        panel.set_title(f"{one.node} · {one.part}"[:36], fontsize=10)
        _over_steps(panel, len(one.values))
    for spare in axes[len(series) :]:
        spare.remove()
    return figure


def _heat_maps(series: Sequence[Amount]) -> Figure:
    """One for each name of a series. Where every node has names of its own, one for each length instead."""
    alike = len({(one.part, len(one.values)) for one in series}) <= MOST_SERIES
    groups: dict[tuple[str, int], list[Amount]] = {}
    for one in series:
        groups.setdefault((one.part if alike else "Share of its largest value", len(one.values)), []).append(one)
    shown = sorted(groups.items(), key=lambda group: -len(group[1]))[:MOST_SERIES]
    heights = [1.0 + 0.12 * min(len(members), MOST_LABELS) for _, members in shown]
    figure, axes = panels(len(shown), 1, (10, sum(heights)), height_ratios=heights)
    for ((title, steps), members), panel in zip(shown, axes, strict=True):
        values = np.nan_to_num(array([one.values for one in members]))
        if not alike:
            values = values / np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
        sizes, signed = np.abs(values[values != 0]), values.min() < 0
        reach = min(sizes.max(), OUTLIER * np.median(sizes)) if sizes.size else 1.0
        beyond = "neither" if (sizes <= reach).all() else "both" if signed else "max"
        scale = {"cmap": "RdBu" if signed else "Blues", "vmin": -reach if signed else 0.0, "vmax": reach}
        image = panel.imshow(values, aspect="auto", interpolation="nearest", **scale)
        figure.colorbar(image, fraction=0.02, pad=0.01, extend=beyond)
        each = -(-len(members) // MOST_LABELS)
        labels = [one.node if alike else f"{one.node} · {one.part}"[:36] for one in members[::each]]
        panel.set_yticks(range(0, len(members), each), labels, fontsize=7)
        panel.set(title=title[:80], xlabel="step")
        _over_steps(panel, steps)
        panel.grid(False)
    return figure
