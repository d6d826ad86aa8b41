"""Results and progress on a terminal. Names from a scenario are printed as text, never as markup."""

import contextlib
import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import typer

if TYPE_CHECKING:
    from coalloc.observer.observer import Observer
    from coalloc.result import Result

_COLOURS = {"converged": "green", "running": "cyan", "degraded": "yellow"}


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]], *, text_columns: int) -> None:
    """The first `text_columns` are text, and the rest are numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(f"{cell + 0.0:.6g}" if isinstance(cell, float) else str(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    console.print(table)
    console.print()


def print_verdict(status: str, reason: str | None) -> None:
    typer.echo(typer.style(status, fg=_COLOURS.get(status, "red"), bold=True) + (f": {reason}" if reason else ""))


def _tidy(value: float, scale: float) -> float:
    """Rounding noise would read as a small amount."""
    return 0.0 if abs(value) < 1e-9 * scale else float(value)


def print_result(result: "Result") -> None:
    if result.status in ("infeasible", "diverged") and not result.rounds:
        print_verdict(result.status, result.reason)
        return
    largest = max(float(abs(values).max()) for values in result.x.values())
    amounts = [
        (name if not index else "", role if not index else "", part, _tidy(value, largest))
        for role, members in (("agent", result.x), ("human", result.y))
        for name, values in members.items()
        for index, (part, value) in enumerate(zip(result.parts[name], values.tolist(), strict=True))
    ]
    print_table(("node", "", "part", "amount"), amounts, text_columns=3)
    rows = [
        (name, row["sense"].replace("_", " "), row["limit"], row["use"], _tidy(row["slack"], abs(row["limit"])), price)
        for (name, row), price in zip(result.rows.items(), result.prices.values(), strict=True)
    ]
    print_table(("row", "", "limit", "use", "slack", "price"), rows, text_columns=2)
    figures = [
        f"cost {result.cost:.7g}",
        f"violation {result.violation:.1e}",
        f"KKT residual {result.kkt_residual:.1e}",
    ]
    if result.rounds and math.isfinite(result.w):
        figures.append(f"W {result.w:.1e}")
    typer.echo("   ".join(figures))
    if result.rounds:
        typer.echo(f"{result.rounds:,} rounds   {result.frames:,} frames   {result.seconds:.3g} s")
    if not result.convex and result.status == "converged":
        typer.echo("The problem may not be convex, so this is a KKT point; `coalloc check` says why.")
    print_verdict(result.status, result.reason)


def conclude(result: "Result", *, as_json: bool, ctrl_c: bool = False) -> NoReturn:
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        print_result(result)
    raise typer.Exit(130 if ctrl_c else 0 if result.status == "converged" else 3)


@contextlib.contextmanager
def progress(observer: "Observer") -> Iterator[Callable[[], None]]:
    """A function to call on each tick. On a terminal it redraws one line; elsewhere it logs one now and then."""
    terminal = sys.stderr.isatty()
    interval, shown_at = 0.1 if terminal else 2.0, -math.inf

    def show() -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at < interval:
            return
        shown_at = time.monotonic()
        line = f"starting {len(observer.scenario.nodes)} nodes"
        if observer.history.samples:
            last = observer.history.samples[-1]
            figures = "  ".join(
                f"{label} {last[key]:.1e}"
                for label, key in (("W", "w"), ("violation", "violation"))
                if last[key] is not None
            )
            line = f"{last['t']:6.2f} s  round {last['rounds']:,}  {figures}  {last['status']}"
        sys.stderr.write(f"\r\x1b[K{line}" if terminal else f"{line}\n")
        sys.stderr.flush()

    try:
        yield show
    finally:
        if terminal:
            sys.stderr.write("\r\x1b[K")
