"""What people made of risky prospects, from a table: cash equivalents, or the rates at which they chose one of two."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from coalloc.files.tables import Table
from coalloc_core.errors import InputError
from coalloc_core.models import Array
from coalloc_proxy.activation import sigmoid
from coalloc_proxy.utility import Prospects, Utility

# After each of coalloc's own headings come those of CPC15, CPC18 and choices13k.
CASH = ("cash_equivalent", "median_ce", "ce")
RATE = ("b_rate", "b_rate_1", "chose_b", "B.1", "B")
_SIDES = [
    (f"{side}_{column}", f"{theirs}{side}")
    for side in "ab"
    for column, theirs in (("high", "H"), ("p_high", "pH"), ("low", "L"))
]
_KINDS = (
    "A response needs y, and x.AGENT.PART or x1, x2, …; or name the columns with --y and --x. "
    "Cash equivalents need x1, x2, p2 and cash_equivalent. "
    "Choices need a_high, a_p_high, a_low, b_high, b_p_high, b_low and b_rate; or Ha, pHa, La, Hb, pHb, Lb and bRate."
)
_TRUTHS = {"true": 1.0, "yes": 1.0, "wahr": 1.0, "vrai": 1.0, "false": 0.0, "no": 0.0, "falsch": 0.0, "faux": 0.0}


@dataclass(frozen=True)
class Evidence:
    """Cash equivalents of `offered`; or, with `instead`, the rates at which `offered` was chosen over that."""

    offered: Prospects
    observed: Array
    instead: Prospects | None = None
    correlation: Array | None = None
    set_aside: dict[str, int] = field(default_factory=dict)
    """How many problems were not used, by the reason."""
    notes: list[str] = field(default_factory=list)

    @property
    def sides(self) -> list[Prospects]:
        return [self.offered] if self.instead is None else [self.offered, self.instead]

    @property
    def outcomes(self) -> Array:
        return np.array([outcome for side in self.sides for outcome in (side.high, side.low)])

    @property
    def typical_amount(self) -> float:
        """The mean size of the outcomes that are not 0."""
        return float(np.abs(self.outcomes).sum() / max(np.count_nonzero(self.outcomes), 1)) or 1.0

    def account(self) -> list[str]:
        """For the user: how the table was read."""
        account = list(self.notes)
        if count := sum(self.set_aside.values()):
            reasons = ", ".join(f"{number:,} {why}" for why, number in self.set_aside.items())
            account.append(f"Set aside {count:,} of {count + len(self.observed):,} problems: {reasons}.")
        return account

    def in_units_of(self, amount: float) -> Self:
        if self.instead is None:
            return replace(self, offered=self.offered.in_units_of(amount), observed=self.observed / amount)
        return replace(self, offered=self.offered.in_units_of(amount), instead=self.instead.in_units_of(amount))

    def predict(self, utility: Utility, sensitivity: float) -> Array:
        if self.instead is None or self.correlation is None:
            return utility.cash_equivalent(self.offered)
        # An advantage counts in proportion to the stakes, so one sensitivity serves small and large problems.
        stakes = np.maximum(np.ptp(self.outcomes, axis=0), 1e-300)
        return sigmoid(sensitivity * utility.advantage(self.offered, self.instead, self.correlation) / stakes)


def kind_of(table: Table) -> str | None:
    """`choices` or `cash`; or None where the table has no column that only those kinds of data have."""

    def present(*columns: tuple[str, ...]) -> int:
        return sum(table.find(*names) is not None for names in columns)

    if present(*_SIDES, RATE[:3]) >= 2:
        return "choices"
    return "cash" if present(CASH) or (present(("p2",)) and not present(("y", "y1"))) else None


def no_kind(table: Table) -> InputError:
    cause = f"these columns are no kind of data that can be fitted: {', '.join(filter(None, table.headings[:30]))}"
    return InputError(cause, remedy=_KINDS, file=table.file, line=table.header_line)


def read_cash(table: Table) -> Evidence:
    otherwise, outcome, chance, cash = (table.column(*names) for names in (["x1"], ["x2"], ["p2"], CASH))
    offered = Prospects.of(table.numbers(outcome), table.probabilities(chance), table.numbers(otherwise))
    return Evidence(offered, table.numbers(cash))


def read_choices(table: Table, rate: str | None) -> Evidence:
    sides = [table.column(*names) for names in _SIDES]
    chosen = table.column(*([rate] if rate else RATE))
    notes = [f"The share who chose B is {table.headings[chosen]!r}."]
    by_trial = table.headings[chosen].upper() == "B"  # a row is then one choice, and not a problem's rate
    if by_trial and 0 < (told := _optional(table, "Feedback") != 0).sum() < len(told):
        notes.append(f"Only the {len(told) - told.sum():,} choices made before any feedback are used.")
        table = table.only(~told)
    lotteries = np.max([_optional(table, name) for name in ("LotNumA", "LotNumB", "LotNum")], axis=0) > 1
    hidden = (_optional(table, "Amb") != 0) & ~lotteries
    correlation = _optional(table, "corr", "correlation")
    for row, value in enumerate(correlation):
        if abs(value) > 1:
            column = table.column("corr", "correlation")
            raise table.error(row, column, f"{value:g} is not a correlation", "Give one from -1 to 1.")
    readers = 2 * (table.numbers, table.probabilities, table.numbers)
    problems = np.column_stack(
        [*(read(at) for read, at in zip(readers, sides, strict=True)), correlation, lotteries, hidden]
    )
    rates = table.probabilities(chosen)
    if by_trial:
        problems, which = np.unique(problems, axis=0, return_inverse=True)
        notes.append(f"{len(rates):,} single choices are pooled into {len(problems):,} problems.")
        rates = np.bincount(which, rates) / np.bincount(which)
    elif told_count := int((_optional(table, "Feedback") != 0)[~lotteries & ~hidden].sum()):
        notes.append(f"{told_count:,} of the problems used were played with feedback, and count as the others do.")
    lotteries, hidden = problems[:, -2:].T != 0
    reasons = {"with more than two outcomes": lotteries.sum(), "with hidden probabilities": hidden.sum()}
    used = ~lotteries & ~hidden
    a, b, (correlation, _, _) = np.split(problems[used].T, 3)
    set_aside = {reason: int(count) for reason, count in reasons.items() if count}
    return Evidence(Prospects.of(*b), rates[used], Prospects.of(*a), correlation, set_aside, notes)


def _optional(table: Table, *names: str) -> Array:
    """An optional column of numbers, or of True and False. It is 0 where absent."""
    column = table.find(*names)
    if column is None:
        return np.zeros(len(table.rows))
    words = [cell.casefold() for cell in table.cells(column)]
    return (
        np.array([_TRUTHS[word] for word in words]) if set(words) <= set(_TRUTHS) else table.numbers(column, empty=0.0)
    )
