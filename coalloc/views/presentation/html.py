"""A result as HTML, for the report and for notebooks. Every name is escaped."""

import itertools
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from coalloc.model.result import Result
from coalloc.views.presentation.remarks import figures, remarks
from coalloc.views.presentation.summary import Amount, Summary, summarise, with_unit

MOST_LINES = 30
"""A notebook shows this many lines of the allocation."""
MOST_VALUES = 24
"""Each of those lines shows this many parts or steps."""


def _text(cell: Any) -> str:
    return f"{cell + 0.0:.6g}" if isinstance(cell, float) else str(cell)


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(_text(cell))}</{tag}>' for cell in cells)}</tr>\n"

    return f"<table>\n{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>"


def headline(result: Result, best: float | None = None) -> list[str]:
    """The result's figures, and the remarks on them. `best` is the central optimum's cost."""
    shown = figures(result, best)
    if result.rounds:
        shown |= {"rounds": f"{result.rounds:,}", "frames": f"{result.frames:,}", "seconds": f"{result.seconds:.3g}"}
    notes = [f'<p class="note">{escape(remark)}</p>' for remark in remarks(result)]
    return [table(list(shown), [list(shown.values())]), *notes]


def private_nodes(summary: Summary) -> list[str]:
    return [f"<p>Private: {escape(', '.join(summary.private))}.</p>"] if summary.private else []


def time_note(summary: Summary) -> list[str]:
    return [f'<p class="note">{escape(caption)}</p>'] if (caption := summary.timeline.caption()) else []


def shortfall_table(summary: Summary) -> list[str]:
    return [table(("missed", "", "shortfall"), summary.missed_rows)] if summary.shortfalls else []


def row_tables(summary: Summary) -> list[str]:
    """One table of the single rows, and a folded one for each series."""
    sections = []
    timeline = summary.timeline
    headings = ("limit", "use", "slack", "price")
    if singles := summary.single_rows:
        sections.append(table(("row", "", *headings), singles))
    for row in summary.rows:
        if row.is_series:
            times = [timeline.label(place) + " (now)" * (place == timeline.now) for place in range(len(row.use))]
            steps = table(
                (timeline.heading, *headings), zip(times, row.limit, row.use, row.slack, row.price, strict=True)
            )
            label = escape(f"{with_unit(row.name, row.unit)}, {row.relation}, step by step")
            sections.append(f"<details><summary>{label}</summary>{steps}</details>")
    return sections


def _some(texts: Sequence[str], between: str) -> str:
    return between.join([*texts[:MOST_VALUES], *(["…"] if len(texts) > MOST_VALUES else [])])


def _values(one: Amount, now: int | None) -> str:
    texts = [f"{value:.4g}" + " (now)" * (one.is_series and place == now) for place, value in enumerate(one.values)]
    return f"{with_unit(one.part, one.unit)}: {_some(texts, ', ')}"


def _work(amounts: Iterable[Amount], now: int | None) -> str:
    """Tasks and amounts in one line."""
    texts = [_values(one, now) if one.task is None else one.task for one in amounts]
    return _some(list(filter(None, texts)), "; ") or "nothing"


def for_notebook(result: Result) -> str:
    summary = summarise(result)
    # Each series has a line of its own, and a node's single parts share one.
    groups = itertools.groupby(summary.amounts, lambda one: (one.node, one.role, one.is_series and one.part))
    lines = [(node, role, _work(amounts, summary.timeline.now)) for (node, role, _), amounts in groups]
    sections = [f"<p><b>{escape(result.status)}</b> {escape(result.reason or '')}</p>", *headline(result)]
    sections += time_note(summary)
    sections += [table(("node", "role", "allocation"), lines[:MOST_LINES])] if lines else []
    if len(lines) > MOST_LINES:
        sections.append(f"<p>{len(lines) - MOST_LINES:,} more lines are in <code>to_frame()</code>.</p>")
    # Jupyter would otherwise read the text between two dollar signs as a formula.
    body = "\n".join([*sections, *private_nodes(summary), *shortfall_table(summary), *row_tables(summary)])
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'
