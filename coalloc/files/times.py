"""Dates and times of day, as people and programs write them."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

from coalloc.files.numbers import looks_numeric

DAY = 1440
"""The minutes in a day. Every time in this module is in minutes."""

_NO_DATE = datetime(1904, 1, 1)
"""Stands in for a date or a year that is not given. It is a leap year, so that 29 February can be read."""
_CLOCK = re.compile(r"(?i)(?<![\d:+-])\d{1,2}(:\d\d(:\d\d)?\s*([ap]m)?|h\d\d\b|\s*[ap]\.?m\b)")
_DATE = re.compile(r"(?i)\d[-/.]\d+[-/.]\d|^\d{4}-\d\d|\d{8}T\d|\d\W*[a-z]{3}|[a-z]{3}\W*\d")
_YEAR_LAST = re.compile(r"(?<![\d./-])\d{1,2}[-/.]\d{1,2}[-/. ]")
_DATE_THEN_CLOCK = re.compile(r"([\d./-]{6,10})[ T](\d\d?:\d\d.*)")
_END_OF_INTERVAL = re.compile(r"(\s+(-|to)\s+|\s*–\s*)\d.*")
_SUMMER_TIME = re.compile(r".*DT|[CEWM]EST|MESZ|BST")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = datetime(1970, 1, 1)


class Moment(NamedTuple):
    minutes: float
    """Counted from a fixed midnight, in UTC if the text gives its offset."""
    has_date: bool
    has_clock: bool


@lru_cache(maxsize=2**17)
def moment(text: str, *, day_first: bool = False) -> Moment | None:
    """The time in a cell, or the start of an interval. A plain number gives None: see `stored_moment`."""
    clock = _CLOCK.search(text)
    if len(text) > 100 or not (clock or (_DATE.search(text) and not looks_numeric(text))):
        return None
    start = clock[0] if clock and re.fullmatch(r"[\d:]+-[\d:]+", text) else _END_OF_INTERVAL.sub("", text)
    # dateutil reads UTC+1 as POSIX does, with the opposite sign, and knows no hour 24.
    start = re.sub(r"(UTC|GMT)\s*(?=[+-]\d)|[()]", "", start)
    start, ends_day = re.subn(r"(?<![\d:+])24(?=:00)", "00", start)
    if apart := _DATE_THEN_CLOCK.fullmatch(start):  # a year has few dates and few clocks, and dateutil is slow
        date, time = moment(apart[1], day_first=day_first), moment(apart[2])
        if date and time and not date.has_clock:
            return Moment(date.minutes + time.minutes + DAY * ends_day, date.has_date, True)
    try:
        day_first = day_first and _YEAR_LAST.search(start) is not None
        found = parser.parse(start, default=_NO_DATE, dayfirst=day_first, tzinfos=_offset)
        minutes = _minutes(found) + DAY * ends_day
    except (ValueError, OverflowError):
        # The time of day is still plain beside words of another language, but not in a remark or an impossible date.
        is_foreign = clock and clock[0] != text and re.fullmatch(r"[^:]*[^\W\d][^:]*", text.replace(clock[0], ""))
        return moment(clock[0]) if clock and is_foreign else None
    return Moment(minutes, found.year != _NO_DATE.year, clock is not None or minutes % DAY != 0)


def stored_moment(number: float) -> Moment | None:
    """A date as programs store it: 202506010015, a spreadsheet's count of days, or Unix time in any of its units."""
    digits = f"{number:.0f}"
    if re.fullmatch(r"(19[7-9]|20[0-7])\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}", digits):
        clock = digits[8:].ljust(6, "0")
        found = moment(f"{digits[:4]}-{digits[4:6]}-{digits[6:8]} {clock[:2]}:{clock[2:4]}:{clock[4:]}")
        return found and found._replace(has_clock=len(digits) > 8)
    if 20_000 < number < 80_000:
        return Moment(_minutes(_SPREADSHEET_EPOCH + timedelta(days=number)), True, number % 1 != 0)
    for seconds in (number / 1000**power for power in range(4)):
        if 3e8 < seconds < 4e9:
            return Moment(_minutes(_UNIX_EPOCH + timedelta(seconds=seconds)), True, True)
    return None


def _minutes(found: datetime) -> float:
    return (found.replace(tzinfo=None) - _NO_DATE - (found.utcoffset() or timedelta())) / timedelta(minutes=1)


def _offset(zone: str | None, seconds: int | None) -> int:
    """Only the differences between times matter, so a zone's name need only tell whether it is summer."""
    return seconds if seconds is not None else 3600 * bool(_SUMMER_TIME.fullmatch(zone or ""))
