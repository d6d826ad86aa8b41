"""Asking a running team for something, and showing its answer."""

import json
from typing import Any

import typer

from coalloc.views.terminal.tables import print_table
from coalloc_agents.statement.values import listed


def ask(team: str | None, request: dict[str, Any]) -> dict[str, Any]:
    from coalloc.team.serving import client
    from coalloc.team.serving.teamfile import find_team

    return client.ask(find_team(team), request)


def change(team: str | None, request: dict[str, Any], *, as_json: bool) -> None:
    show_change(ask(team, request), as_json=as_json)


def show_change(reply: dict[str, Any], *, as_json: bool) -> None:
    """Say whether the nodes took it, and end the command."""
    if as_json:
        print(json.dumps(reply))
    else:
        late, absent = ", ".join(reply["unconfirmed"]), ", ".join(reply["absent"])
        outcome = f"not yet confirmed by {late}" if late else "confirmed by the nodes"
        typer.echo(f"{reply['done']} ({outcome}{f'; absent, and told on return: {absent}' if absent else ''})")
        if drawn := [f"{most:.4g} of {row}" for row, most in reply.get("may_draw", {}).items() if most > 0]:
            typer.echo(f"{', '.join(reply['away'])} could not be reached, and may still draw {listed(drawn, 12)}")
        if reply.get("waiting"):
            typer.echo(f"not finished yet: {reply['waiting']}")
        if reply.get("next"):
            typer.echo(reply["next"])
    if reply.get("warning"):
        typer.echo(f"warning: {reply['warning']}", err=True)
    raise typer.Exit(3 if reply["unconfirmed"] or reply.get("waiting") else 0)


def print_faults(faults: list[dict[str, Any]]) -> None:
    rows = [
        (
            fault["id"],
            fault["description"],
            "active" if fault["active"] else "to come",
            f"{fault['at']:.1f} s",
            "for good" if fault["until"] is None else f"{fault['until']:.1f} s",
        )
        for fault in faults
    ]
    print_table(("id", "fault", "state", "from", "until"), rows, text_columns=3)
