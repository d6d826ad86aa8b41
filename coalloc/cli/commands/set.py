"""`coalloc set`."""

from typing import Annotated

import typer

from coalloc.cli import options as o
from coalloc.cli.requests import change
from coalloc_core.errors import InputError


def set_(
    limits: Annotated[
        list[str] | None, typer.Argument(metavar="[ROW LIMIT]...", help="Also written ROW=LIMIT.")
    ] = None,
    retire: Annotated[
        list[str] | None, typer.Option(metavar="NODE", help="Drop a node, and hand its share on.")
    ] = None,
    rejoin: Annotated[list[str] | None, typer.Option(metavar="NODE", help="Take a retired node back.")] = None,
    as_json: o.Json = False,
    team: o.Team = None,
) -> None:
    """Change a row's limit, or retire a node. The team finds the new optimum from where it is."""
    words, changed = list(limits or []), {}
    while words:
        row, joined, limit = words.pop(0).rpartition("=")
        if not joined:
            row, limit = limit, words.pop(0) if words else ""
        try:
            changed[row] = float(limit)
        except ValueError:
            raise InputError(
                f"{limit!r} is not a number", remedy="Write `coalloc set demand 900`.", field=row
            ) from None
    change(team, {"op": "set", "limits": changed, "retire": retire or [], "rejoin": rejoin or []}, as_json=as_json)
