"""A heading as a quantity and its unit: `Ramp Rate MW/Min` is `ramprate`, in megawatts for each minute."""

import re
from dataclasses import dataclass

from coalloc.importers.measures import MEGAWATTS

_POWER = {name.lower() + end: name for name in MEGAWATTS for end in ("", "e", "el", "h", "hr", "2", "h2", "2h")}
_MINUTES = {"s": 1 / 60, "sec": 1 / 60, "min": 1.0, "mins": 1.0, "minute": 1.0, "minutes": 1.0}
_MINUTES |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 60.0)
_PERCENT = {"%", "pct", "percent", "percentage"}
_MONEY = {"$", "€", "£", "usd", "eur", "gbp"}
_OPENERS = {*_POWER, *_PERCENT, *_MONEY, "/", "per", "pu", "fraction", "mmbtu", "btu", "kj", "gj"}
"""The words that a unit can start with."""
_FILLER = re.compile("is|coef|coeffs?|coefficients?|term|flag")
_IN_UNITS = {*_OPENERS, *_MINUTES, "step", "period", "yr", "year"}


@dataclass(frozen=True)
class Heading:
    text: str
    key: str
    """The quantity's words, run together in small letters."""
    unit: tuple[str, ...]
    """The unit's words and signs."""
    remark: str
    """What stood in brackets, if it is not a unit."""

    @property
    def power(self) -> str | None:
        return next((_POWER[word] for word in self.unit if word in _POWER), None)

    @property
    def of_energy(self) -> bool:
        return any(re.fullmatch(r"[kmgt]?wh.?", word) for word in self.unit)

    @property
    def minutes(self) -> float | None:
        """The length of the time in its unit, as in MW/h or MW/15min."""
        found = re.search(r"(?:^| )(\d*)([a-z]+)$", " ".join(self.unit))
        return _MINUTES[found[2]] * int(found[1] or 1) if found and found[2] in _MINUTES else None

    @property
    def in_percent(self) -> bool:
        return not _PERCENT.isdisjoint(self.unit)

    @property
    def per_unit(self) -> bool:
        return self.in_percent or "pu" in self.unit or "fraction" in self.unit


def heading(text: str) -> Heading:
    plain = re.sub(r"\bp\.u\b\.?", "pu", re.sub(r"\^2|²", "2", text.casefold()))
    plain = re.sub(r"\bw/(?=o\b| )", "with", plain)  # not watts
    name, *bracket = re.split(r"[(\[]", re.sub(r"(?<=/)\s*(\d+) ", r"\1", plain), maxsplit=1)
    words, inside = (re.findall(r"[^\W_]+|[$€£%/]", part) for part in (name, "".join(bracket)))
    if not words:
        words = inside
        inside = []
    start = next(
        (at for at in range(1, len(words)) if words[at] in _OPENERS and all(map(_in_unit, words[at:]))), len(words)
    )
    words, unit = words[:start], words[start:]
    if len(words) > 1 and words[0] in _POWER and not words[1].isdigit():  # as in "MW max"
        words, unit = words[1:], [words[0], *unit]
    if len(words) > 1 and words[-1] == "in" and unit:
        words.pop()
    is_unit = all(map(_in_unit, inside)) or not _OPENERS.isdisjoint(inside)
    words = ["cost" if word == "costs" else word for word in words]
    telling = [word for word in words if word.isalnum() and not _FILLER.fullmatch(word)]
    key = "".join(telling or filter(str.isalnum, words))
    return Heading(text, key, (*unit, *inside) if is_unit else tuple(unit), "" if is_unit else "".join(inside))


def _in_unit(word: str) -> bool:
    return word in _IN_UNITS or word.lstrip("0123456789") in _MINUTES
