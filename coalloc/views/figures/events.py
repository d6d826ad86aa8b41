"""A run's events, marked on a plot over time."""

from typing import Any

from coalloc.team.records.history import Entry
from coalloc.team.records.record import Record
from coalloc.views.figures.canvas import GREEN, GREY, RED

MOST_MARKS = 60
LABEL_LETTERS = 34
LABEL_WIDTH = 0.035
"""The width of an event's label, as a fraction of the time axis. Events that are closer get one label together."""


def mark_events(axes: Any, record: Record) -> None:
    """A dotted line for each event, with a label along it."""
    events = record.events[:MOST_MARKS]
    for event in events:
        axes.axvline(event["t"], color=_colour_of(event), linestyle=":", linewidth=1.2)
    start, end = axes.get_xlim()
    groups: list[list[Entry]] = []
    for event in events:
        if not groups or event["t"] - groups[-1][0]["t"] > LABEL_WIDTH * (end - start):
            groups.append([])
        groups[-1].append(event)
    for first, *others in groups:
        text = f"healed {first['text']}" if first["kind"] == "heal" else first["text"]
        if len(text) > LABEL_LETTERS:  # the end says what the fault does
            text = f"{text[: LABEL_LETTERS // 2]}…{text[-LABEL_LETTERS // 2 + 1 :]}"
        axes.annotate(
            f"{text} +{len(others)}" if others else text,
            (first["t"], 0),
            xycoords=("data", "axes fraction"),
            xytext=(-2, 3),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="bottom",
            fontsize=7.5,
            color=_colour_of(first),
            zorder=1,  # under the curves
            in_layout=False,
        )


def _colour_of(event: Entry) -> str:
    return {"fault": RED, "node": RED, "heal": GREEN}.get(event["kind"], GREY)
