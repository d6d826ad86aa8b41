"""An axis of steps, with their times and the present one."""

from typing import Any

import numpy as np
from matplotlib.ticker import MultipleLocator

from coalloc.views.presentation.timeline import Timeline
from coalloc_core.models import Array

NOW = "#fde68a"
STRIDES = (1, 2, 3, 4, 6, 8, 12, 24, 48)
"""Steps from one tick to the next. They divide a day of hours or quarters, so that ticks fall on round times."""


def edges(steps: int) -> Array:
    return np.arange(steps + 1, dtype=np.float64) - 0.5


def over_steps(axes: Any, steps: int, timeline: Timeline, *, letters: int = 110) -> None:
    """`letters` is about how many fit along the axis."""
    room = max(letters // (len(timeline.label(steps - 1)) + 3), 1)
    least = -(-steps // room)
    stride = next((stride for stride in STRIDES if stride >= least), -(-least // 96) * 96)
    # A number names a whole step, and a time the moment at which it begins.
    shift = 0.0 if timeline.start is None else -0.5
    axes.set_xlim(-0.5, steps - 0.5)
    axes.xaxis.set_major_locator(MultipleLocator(stride, offset=shift - timeline.first % stride))
    axes.xaxis.set_major_formatter(lambda at, _: timeline.label(round(at - shift)))
    axes.grid(False, axis="x")


def mark_now(axes: Any, timeline: Timeline) -> dict[str, Any]:
    """A band behind the present step. Returns its entry for a legend, if there is such a step."""
    if timeline.now is None:
        return {}
    return {"now": axes.axvspan(timeline.now - 0.5, timeline.now + 0.5, color=NOW, alpha=0.7, linewidth=0, zorder=0)}
