"""`coalloc leave`."""

from typing import Annotated

import typer

from coalloc.cli import options as o
from coalloc.cli.requests import show_change


def leave(
    name: Annotated[str, typer.Argument(help="The agent or human.")], as_json: o.Json = False, team: o.Team = None
) -> None:
    """Take a node out of a running team for good, and free its name."""
    from coalloc.cli.restructuring import restructure

    show_change(restructure(team, {"op": "leave", "name": name}), as_json=as_json)
