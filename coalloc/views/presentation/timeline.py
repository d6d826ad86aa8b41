"""What the steps in view are called: times of day where the clock has a start, and otherwise their numbers.

The pages do the same in the browser's own time zone, in web/static/timeline.js.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from typing import Any, Self

MINUTE = 60
HOUR = 3600
DAY = 86400


@dataclass(frozen=True)
class Timeline:
    """A *place* is a step's index among those in view. `Timeline()` is the timeline of a team without a clock."""

    first: int = 0
    """The number of the first step in view."""
    steps: int = 0
    present: int | None = None
    """The place of the present step. It equals `steps` once the plan is over."""
    seconds: float = 0.0
    rolling: bool = False
    start: float | None = None
    """The Unix time at which step 0 began."""
    offset: float | None = None
    """Seconds east of UTC. Without it, times are in this machine's zone, and so follow its daylight saving."""

    @classmethod
    def of(cls, clock: Mapping[str, Any] | None, step: int | None = None) -> Self:
        """From the `clock` of a result, or from the `clock` and the `step` of an allocation."""
        if clock is None:
            return cls()
        step = clock["step"] if step is None else step
        first = step if clock["rolling"] else 0
        return cls(first, clock["steps"], step - first, clock["seconds"], clock["rolling"], *read_start(clock["start"]))

    @property
    def is_over(self) -> bool:
        return self.present == self.steps

    @property
    def now(self) -> int | None:
        """The place of the present step, while there is one."""
        return None if self.is_over else self.present

    @property
    def heading(self) -> str:
        return "step" if self.start is None else "time"

    @property
    def axis_title(self) -> str:
        if self.start is None:
            return f"step ({self.length} each)" if self.seconds else "step"
        return f"time ({self._zones()})"

    @property
    def length(self) -> str:
        """The length of one step, such as `15 min`."""
        for size, unit in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min")):
            if self.seconds % size == 0:
                return f"{self.seconds / size:g} {unit}"
        return f"{self.seconds:g} s"

    def _time(self, place: int) -> datetime:
        assert self.start is not None
        zone = None if self.offset is None else timezone(timedelta(seconds=self.offset))
        return datetime.fromtimestamp(self.start + (self.first + place) * self.seconds, UTC).astimezone(zone)

    def _zones(self) -> str:
        return ", then ".join(dict.fromkeys(f"{self._time(place):%Z}" for place in (0, self.steps)))

    def label(self, place: int) -> str:
        """A time has as much of its date as it takes to tell the steps in view apart."""
        if self.start is None:
            return str(self.first + place)
        span = self.steps * self.seconds
        day = "%d %b " if span > 7 * DAY else "%a " if span > DAY else ""
        return self._time(place).strftime(day + ("%H:%M:%S" if self.seconds % MINUTE else "%H:%M"))

    def runs(self, places: Sequence[int]) -> str:
        """Rising places, as `2–5, 9`. Times run to the end of their last step, as `14:00–18:00`."""
        texts = []
        for _, run in itertools.groupby(enumerate(places), lambda at: at[1] - at[0]):
            first, *later = (place for _, place in run)
            last = max([first, *later]) + (self.start is not None)
            texts.append(self.label(first) if first == last else f"{self.label(first)}–{self.label(last)}")
        return ", ".join(texts)

    def where(self, places: Sequence[int]) -> str:
        """As `runs`, with `step` or `steps` in front of bare numbers."""
        word = f"step{'s' * (len(places) > 1)} " if places and self.start is None else ""
        return word + self.runs(places)

    def caption(self) -> str | None:
        """One sentence on the present step and the steps in view, if there is a clock."""
        if self.present is None:
            return None
        view = f"{self.steps} step{'s' * (self.steps > 1)} of {self.length}"
        if self.start is not None:
            view += f" from {self._time(0):%a %d %b %H:%M} ({self._zones()})"
        if self.is_over:
            return f"The plan is over, after {view}."
        return f"Now: {self.where([self.present])}. In view: {view}."


def read_start(start: str | float | None) -> tuple[float | None, float | None]:
    """The Unix time, and the offset to show times in.

    An offset names no zone. Where it is this machine's at that moment, the machine's zone is taken to be meant.
    """
    if not isinstance(start, str):
        return start, None
    given = datetime.fromisoformat(start)
    offset = given.utcoffset()
    is_local = offset is None or offset == given.astimezone().utcoffset()
    return given.timestamp(), None if offset is None or is_local else offset.total_seconds()
