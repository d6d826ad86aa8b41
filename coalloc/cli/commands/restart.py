"""`coalloc restart`."""

from typing import Annotated

import typer

from coalloc.cli import options as o
from coalloc.cli.requests import change


def restart(
    law: Annotated[str | None, typer.Option(help="Change to this law.")] = None,
    pacing: Annotated[str | None, typer.Option(help="Change to async or sync.")] = None,
    pace: o.Pace = None,
    as_json: o.Json = False,
    team: o.Team = None,
) -> None:
    """Start a running team again from cold. Limits and faults stay as they are."""
    change(team, {"op": "restart", "law": law, "pacing": pacing, "pace": pace}, as_json=as_json)
