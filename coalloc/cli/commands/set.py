"""`coalloc set`."""

from typing import Annotated

import typer

from coalloc.cli import options as o
from coalloc.cli.requests import change
from coalloc_core.errors import InputError


def parse_limits(arguments: list[str]) -> dict[str, float | list[float]]:
    # A shell splits `[6, 5, 3]` at its spaces, so the pieces of a list are put together again.
    words: list[str] = []
    for word in arguments:
        if words and words[-1].endswith(","):
            words[-1] += word
        else:
            words.append(word)
    found: dict[str, float | list[float]] = {}
    while words:
        row, joined, text = words.pop(0).rpartition("=")
        if not joined:
            row = text
            text = words.pop(0) if words else ""
        try:
            steps = [float(step) for step in text.strip().removeprefix("[").removesuffix("]").split(",")]
        except ValueError:
            remedy = "Write `coalloc set demand 900`, or for a series `coalloc set feeder 6,5,3`."
            raise InputError(f"{text!r} is not a number", remedy=remedy, field=row) from None
        found[row] = steps if "," in text else steps[0]
    return found


def set_(
    limits: Annotated[
        list[str] | None,
        typer.Argument(metavar="ROW LIMIT", help="Also written ROW=LIMIT. A series takes one number, or 6,5,3."),
    ] = None,
    retire: Annotated[
        list[str] | None, typer.Option(metavar="NODE", help="Tell a node 0, and hand its budget on.")
    ] = None,
    rejoin: Annotated[list[str] | None, typer.Option(metavar="NODE", help="Take a retired node back.")] = None,
    release: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Retire a node whose machine is off, without waiting to hear from it."),
    ] = None,
    as_json: o.Json = False,
    team: o.Team = None,
) -> None:
    """Change a row's limit, or retire a node. Stations obey a lower limit at once, and a new plan follows."""
    nodes = {"retire": retire or [], "rejoin": rejoin or [], "release": release or []}
    change(team, {"op": "set", "limits": parse_limits(limits or []), **nodes}, as_json=as_json)
