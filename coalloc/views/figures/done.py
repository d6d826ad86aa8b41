"""What was done in the steps that have passed, against what was planned for them."""

import numpy as np
from matplotlib.figure import Figure

from coalloc.model.scenario.values import duration
from coalloc.team.records.history import Entry
from coalloc.team.records.record import Record
from coalloc.views.figures.canvas import BLUE, ORANGE, grid
from coalloc.views.figures.steps import edges, over_steps
from coalloc.views.presentation.summary import with_unit
from coalloc.views.presentation.timeline import Timeline, read_start
from coalloc_agents.statement.source import Source

MOST_PANELS = 12


def _departure(entries: list[Entry]) -> float:
    """How far a series has strayed from its plan, as a share of its size."""
    size = sum(max(abs(entry["done"]), abs(entry["planned"])) for entry in entries)
    return float(sum(abs(entry["done"] - entry["planned"]) for entry in entries) / (size or 1.0))


def _timeline(record: Record) -> Timeline:
    steps = [entry["step"] for entry in record.passed]
    clock = record.header["scenario"]["clock"]
    start, offset = read_start(clock.get("start"))
    seconds = duration(clock["step"], Source(), ())
    return Timeline(min(steps), max(steps) - min(steps) + 1, seconds=seconds, start=start, offset=offset)


def against_plan(record: Record) -> Figure:
    """A step of which the observer heard nothing stays empty."""
    series: dict[tuple[str, str], list[Entry]] = {}
    for entry in record.passed:
        series.setdefault((entry["node"], entry["part"]), []).append(entry)
    shown = sorted(series, key=lambda key: (-_departure(series[key]), key))[:MOST_PANELS]
    timeline = _timeline(record)
    columns = min(len(shown), 2)
    figure, axes = grid(len(shown), columns, 0.9, 1.6)
    for (node, part), panel in zip(shown, axes, strict=True):
        planned, done = np.full((2, timeline.steps), np.nan)
        for entry in series[node, part]:
            planned[entry["step"] - timeline.first] = entry["planned"]
            done[entry["step"] - timeline.first] = entry["done"]
        last = series[node, part][-1]
        colour = ORANGE if last["person"] else BLUE
        panel.stairs(done, edges(timeline.steps), fill=True, color=colour, alpha=0.6, linewidth=0)
        panel.stairs(planned, edges(timeline.steps), baseline=None, color="black", linewidth=1.5)
        panel.set_title(with_unit(f"{node} · {part}"[:44], last["unit"]), fontsize=10)
        over_steps(panel, timeline.steps, timeline, letters=110 // columns)
    title = "Done (filled; people in orange) against planned (line)"
    if len(shown) < len(series):
        title += f": the {len(shown)} of {len(series)} series that differ most"
    figure.suptitle(title, fontsize=11)
    figure.supxlabel(timeline.axis_title, fontsize=9.5)
    return figure
