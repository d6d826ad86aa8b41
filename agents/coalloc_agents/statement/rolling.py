"""A statement one step later on a rolling clock, as its owner would have written it then.

Whatever is given by step moves one place forward, and its first entry comes round to the end. Terms that name a step or
sum a series stay with their own steps, and turn into constants as those pass.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coalloc_agents.statement.cone_rows import sums_of, with_sums
from coalloc_agents.statement.names import Names, split_step
from coalloc_agents.statement.rows import SENSES
from coalloc_agents.statement.terms import shift_of

Data = dict[str, Any]


def turned(value: Any, steps: int = 1) -> Any:
    """A list by step, so many steps later. Anything else is the same at every step."""
    if not isinstance(value, list) or not value:
        return value
    first = steps % len(value)
    return value[first:] + value[:first]


def rolled(data: Data, parts: Names, rows: Names, facts: Mapping[str, float], fatigue: float) -> Data:
    """`facts` has each series' amount in the step that has passed, and `fatigue` is a person's at its end."""
    roller = _Roller(parts, facts)
    later = dict(data)
    if data.get("bounds"):
        later["bounds"] = {side: roller.per_part(value) for side, value in data["bounds"].items()}
    if data.get("cost"):
        later["cost"] = roller.cost(data["cost"])
    if data.get("constraints"):
        own = {name: roller.private_row(row) for name, row in data["constraints"].items()}
        later["constraints"] = {name: row for name, row in own.items() if row is not None}
    history = data.get("history") or {}
    later["contributes"], committed = roller.contributions(data.get("contributes"), history.get("committed"), rows)
    later["history"] = history | {"committed": committed}
    if tiring := data.get("fatigue"):
        by_step = {key: turned(tiring[key]) for key in ("limit", "penalty") if key in tiring}
        later["fatigue"] = tiring | by_step | {"gain": roller.per_part(tiring["gain"]), "before": fatigue}
    if before := roller.before(data.get("before") or {}):
        later["before"] = before
    return later


class _Roller:
    def __init__(self, parts: Names, facts: Mapping[str, float]) -> None:
        self._parts = parts
        self._facts = facts
        self._lags: dict[str, int] = {}
        """Per series: how many steps back the terms so far have reached."""
        self._order = list(range(len(parts)))
        for places in parts.series.values():
            for place, following in zip(places, turned(places), strict=True):
                self._order[place] = following

    def _renamed(self, key: str) -> str:
        series, step = split_step(key)
        if step is None or series not in self._parts.series:
            return key
        return f"{series}@{(step - 1) % len(self._parts.series[series])}"

    def per_part(self, value: Any) -> Any:
        """One number, a list or a map over the parts, whose entries may be such values themselves, as in a matrix."""
        if isinstance(value, list):
            return [self.per_part(value[place]) for place in self._order]
        if not isinstance(value, dict):
            return value
        return {
            self._renamed(key): self.per_part(entry) if isinstance(entry, dict) else self._by_step(key, entry)
            for key, entry in value.items()
        }

    def _by_step(self, key: str, value: Any) -> Any:
        return value if key in self._parts.place else turned(value)

    def cost(self, cost: Data) -> Data:
        later = cost | {key: self.per_part(cost[key]) for key in ("quadratic", "linear", "log") if key in cost}
        if cost.get("piecewise"):
            later["piecewise"] = {
                self._renamed(key): self._by_step(key, points) if isinstance(points[0][0], list) else points
                for key, points in cost["piecewise"].items()
            }
        return later

    def lead(self, terms: Any) -> int | None:
        """How far ahead of t the terms reach. None if none of them has `@t`."""
        moving = [shift_of(key, self._parts) for key in terms] if isinstance(terms, dict) else []
        return max((max(found[1], 0) for found in moving if found), default=None)

    def terms(self, terms: Any, lead: int = 0) -> tuple[Data, Any]:
        """The terms that are left, and what those that have passed add up to: a number, or a list by step.

        A row that reaches ahead is rewritten `lead` steps later, so that it looks back and the past can enter it.
        """
        if not isinstance(terms, dict):
            amounts = np.broadcast_to(terms, len(self._parts))
            groups = self._parts.groups.items()
            terms = {name: amounts[at[0] if name in self._parts.place else at].tolist() for name, at in groups}
        left = {}
        passed = np.zeros(())
        for key, amount in terms.items():
            series, step = split_step(key)
            if moving := shift_of(key, self._parts):
                series = moving[0]
                shift = moving[1] - lead
                left[f"{series}@t{shift:+}" if shift else f"{series}@t"] = turned(amount, 1 - lead)
                self._lags[series] = max(self._lags.get(series, 0), -shift)
            elif key in self._parts.series:
                first, *later = np.broadcast_to(amount, len(self._parts.series[key])).tolist()
                passed = passed + first * self._facts[key]
                left |= {key: [*later, 0]} if any(later) else {}
            elif step is None or series not in self._parts.series:
                left[key] = turned(amount, 1 - lead)
            elif step:
                left[f"{series}@{step - 1}"] = turned(amount, 1 - lead)
            else:
                passed = passed + np.multiply(turned(amount, 1 - lead), self._facts[series])
        return left, passed.tolist()

    def private_row(self, row: Data) -> Data | None:
        """None once it lies wholly in the past."""
        if row.get("terms") is None:
            return self._cone_row(row)
        lead = self.lead(row["terms"]) or 0
        terms, passed = self.terms(row["terms"], lead)
        if not terms:
            return None
        later = row | {key: turned(row[key], 1 - lead) for key in (*SENSES, "penalty") if key in row}
        return later | {sense: _plus(later[sense], passed, -1) for sense in SENSES if sense in row} | {"terms": terms}

    def _cone_row(self, row: Data) -> Data | None:
        sums = sums_of(row)
        lead = max(self.lead(terms) or 0 for terms, _, _ in sums)
        later = []
        for terms, constant, _ in sums:
            left, passed = self.terms(terms, lead)
            later.append({"terms": left, "constant": _plus(turned(constant, 1 - lead), passed)})
        if not any(one["terms"] for one in later):
            return None
        return with_sums(row, later) | {"penalty": turned(row.get("penalty"), 1 - lead)}

    def contributions(self, stated: Data | None, committed: Data | None, rows: Names) -> tuple[Data, Data]:
        def renamed(row: str) -> str | None:
            series, step = split_step(row)
            return row if step is None or series not in rows.series else f"{series}@{step - 1}" if step else None

        left = {}
        so_far = {name: turned(amount) for row, amount in (committed or {}).items() if (name := renamed(row))}
        for row, given in (stated or {}).items():
            terms, passed = self.terms(given)
            if name := renamed(row):
                left[name] = terms
                so_far |= {name: _plus(so_far.get(name, 0.0), passed)} if passed or not terms else {}
        return left, so_far

    def before(self, before: Data) -> Data:
        """Call this last, once all terms have said how far back they reach."""
        later = dict(before)
        for series, lag in self._lags.items():
            if lag:
                known = before.get(series, [])
                later[series] = [*(known if isinstance(known, list) else [known] * lag), self._facts[series]][-lag:]
        return later


def _plus(limit: Any, amount: Any, sign: int = 1) -> Any:
    """Either may be a list by step. A limit of null stays null."""
    if limit is None or not amount:
        return limit
    total = np.array(limit, np.float64) + sign * np.array(amount)
    return [None if np.isnan(step) else step for step in total.tolist()] if total.ndim else float(total)
