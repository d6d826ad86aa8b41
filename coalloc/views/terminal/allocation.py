"""An allocation and its rows, as tables. A series takes one line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from coalloc.views.presentation.noise import FINEST, largest, zeroed
from coalloc.views.presentation.summary import Amount, SharedRow, Summary
from coalloc.views.terminal.tables import number, print_table, span, sparkline, width
from coalloc_agents.statement.names import Names
from coalloc_core.models import array

BESIDE = 56
"""The columns that a table needs besides its sparklines. With fewer, its lines would fold."""


def _room(sparklines: int) -> int:
    return max((width() - BESIDE) // sparklines, 8)


def _by_node(amounts: Sequence[Amount], cells: Callable[[Amount], tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    for before, amount in zip([None, *amounts], amounts, strict=False):
        first = before is None or before.node != amount.node
        yield (amount.node if first else "", amount.role if first else "", amount.part, *cells(amount))


def _print_amounts(summary: Summary) -> None:
    if who := summary.tasks:
        listed = [
            (node, ("; " if any(", " in task for task in tasks) else ", ").join(tasks) or "nothing")
            for node, tasks in who.items()
        ]
        print_table(("node", "does"), listed, text_columns=2)
    amounts = [one for one in summary.amounts if one.task is None]
    singles = [*_by_node([one for one in amounts if not one.is_series], lambda one: (one.values[0],))]
    series, hidden = [one for one in amounts if one.is_series], [(node, "agent", "private") for node in summary.private]
    if singles or (hidden and not series):
        print_table(("node", "", "part", "amount"), singles + ([] if series else hidden), text_columns=3)
    if series:
        room = _room(1)
        lines = _by_node(
            series, lambda one: (sparkline(one.values, room), span(one.values), number(sum(one.values), 5))
        )
        print_table(("node", "", "series", "by step", "range", "sum"), [*lines, *hidden], text_columns=4)


def _print_rows(rows: Sequence[SharedRow]) -> None:
    if singles := [row for row in rows if not row.is_series]:
        lines = [
            (row.name, row.sense.replace("_", " "), *row.limit, *row.use, *row.slack, *row.price) for row in singles
        ]
        print_table(("row", "", "limit", "use", "slack", "price"), lines, text_columns=2)
    if series := [row for row in rows if row.is_series]:
        room = _room(2)
        spans = [
            (
                row.name,
                f"{row.sense.replace('_', ' ')} {span(row.limit)}",
                sparkline(row.use, room),
                sparkline(row.price, room),
                span(row.price),
                # An equality is missed on either side.
                number(max(row.slack, key=abs) if row.sense == "equal" else min(row.slack), 4),
            )
            for row in series
        ]
        print_table(("series", "limit", "use", "price", "range", "slack"), spans, text_columns=5)


def print_summary(summary: Summary) -> None:
    _print_amounts(summary)
    _print_rows(summary.rows)
    if summary.shortfalls:
        lines = [(row.name, row.where, row.total) for row in summary.shortfalls]
        print_table(("missed", "", "shortfall"), lines, text_columns=2)


def print_values(headings: tuple[str, str], values: Mapping[str, float]) -> None:
    """One node's amounts or prices, of which nothing else is known."""
    names, given = Names(list(values)), array(list(values.values()))
    clean, room = zeroed(given, FINEST * largest(given)), _room(1)
    steps = {name: clean[places].tolist() for name, places in names.groups.items()}
    lines = [
        (name, sparkline(own, room), span(own)) if name in names.series else (name, "", *own)
        for name, own in steps.items()
    ]
    print_table((headings[0], "by step" if names.series else "", headings[1]), lines, text_columns=2)
