"""Asking a running team for something, and showing its answer."""

import json
from typing import Any

import typer

from coalloc.views.terminal.tables import print_table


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
        if reply.get("next"):
            typer.echo(reply["next"])
    if reply.get("warning"):
        typer.echo(f"warning: {reply['warning']}", err=True)
    raise typer.Exit(3 if reply["unconfirmed"] else 0)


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
