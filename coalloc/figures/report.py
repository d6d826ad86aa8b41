"""The report of a run record: one HTML page that needs no other file, its figures, and the time series as CSV."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from coalloc.figures import canvas, run
from coalloc.files.output import csv_text
from coalloc.records.record import Record
from coalloc.result import Result

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{name}: coalloc report</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1b2230; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }}
h1 {{ margin-bottom: 0; overflow-wrap: anywhere; }}
h2 {{ margin: 2rem 0 0.5rem; font-size: 1.15rem; }}
img {{ width: 100%; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 0.25rem 1.6rem 0.25rem 0; border-bottom: 1px solid #e5e7eb; text-align: left; }}
th, .note {{ color: #5b6474; font-weight: 400; }}
.status {{ padding: 0.15rem 0.7rem; border-radius: 1rem; color: white; background: {colour}; font-weight: 600; }}
</style>
<h1>{name}</h1>
<p class="note">{note}</p>
<p><span class="status">{status}</span> {reason}</p>
{sections}
</html>
"""
_COLUMNS = ("t", "rounds", "w", "violation", "kkt", "cost", "status")
_TITLES = {"convergence": "Convergence", "prices": "Prices", "allocation": "Allocation"}


def _table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        texts = (f"{cell + 0.0:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>\n"

    return f"<table>\n{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>"


def _result_tables(result: Result) -> list[str]:
    figures = {"cost": result.cost, "violation": result.violation, "KKT residual": result.kkt_residual, "W": result.w}
    figures |= {"rounds": result.rounds, "frames": result.frames, "seconds": result.seconds}
    rows = [
        (name, row["sense"].replace("_", " "), row["limit"], row["use"], row["slack"], result.prices[name])
        for name, row in result.rows.items()
    ]
    doubt = (
        [] if result.convex else ['<p class="note">The problem may not be convex, so an optimum is a KKT point.</p>']
    )
    headings = ("row", "", "limit", "use", "slack", "price")
    return [_table(list(figures), [list(figures.values())]), *doubt, "<h2>Rows</h2>", _table(headings, rows)]


def _page(record: Record, pictures: dict[str, bytes]) -> str:
    header, result = record.header, record.result
    sections = _result_tables(result) if result else []
    for name, picture in pictures.items():
        source = f"data:image/svg+xml;base64,{base64.b64encode(picture).decode()}"
        sections += [f"<h2>{_TITLES[name]}</h2>", f'<img alt="{_TITLES[name]}" src="{source}">']
    if record.events:
        events = [(round(event["t"], 3), event["kind"], event["text"]) for event in record.events]
        sections += ["<h2>Events (the dotted lines)</h2>", _table(("seconds", "kind", "what happened"), events)]
    settings = header["settings"]
    return _PAGE.format(
        name=escape(header["scenario"]["name"]),
        note=escape(
            f"coalloc {header['mode']}, {header['started']}; law {settings['law']}, pacing {settings['pacing']}"
        ),
        status=escape(result.status) if result else "no result",
        reason=escape(result.reason or "") if result else "The run was killed, or has not ended.",
        colour=canvas.GREEN if result and result.status == "converged" else "#b45309",
        sections="\n".join(sections),
    )


def _series(record: Record) -> str:
    rows = list(record.header["scenario"]["constraints"])
    nodes = list(dict.fromkeys(name for sample in record.series for name in sample["prices"]))
    lines: list[list[Any]] = [[*_COLUMNS, *(f"price {node} {row}" for node in nodes for row in rows)]]
    for sample in record.series:
        prices = [price for node in nodes for price in sample["prices"].get(node, [None] * len(rows))]
        lines.append([*(sample[key] for key in _COLUMNS), *prices])
    return csv_text(lines)


def report_files(record: Record) -> dict[str, bytes]:
    """By file name."""
    with canvas.styled():
        figures = {"convergence": run.convergence(record), "prices": run.prices(record)} if record.series else {}
        if record.result is not None and record.result.rounds:
            figures["allocation"] = run.allocation(record.result)
        files = {
            f"{name}.{kind}": canvas.render(figure, kind) for name, figure in figures.items() for kind in ("png", "svg")
        }
    page = _page(record, {name: files[f"{name}.svg"] for name in figures})
    return files | {"report.html": page.encode(), "series.csv": _series(record).encode()}
