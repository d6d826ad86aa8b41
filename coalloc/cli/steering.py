"""`coalloc status`, `set` and `restart`."""

import json
from typing import Annotated, Any

import typer

from coalloc.cli import display
from coalloc.cli import options as o
from coalloc.errors import InputError


def ask(team: str | None, request: dict[str, Any]) -> dict[str, Any]:
    from coalloc.team import client
    from coalloc.team.teamfile import find_team

    return client.ask(find_team(team), request)


def change(team: str | None, request: dict[str, Any], *, as_json: bool) -> None:
    """Ask for a change, and say whether the nodes took it."""
    reply = ask(team, request)
    if as_json:
        print(json.dumps(reply))
    else:
        late, absent = ", ".join(reply["unconfirmed"]), ", ".join(reply["absent"])
        outcome = f"not yet confirmed by {late}" if late else "confirmed by the nodes"
        typer.echo(f"{reply['done']} ({outcome}{f'; absent, and told on return: {absent}' if absent else ''})")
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
    display.print_table(("id", "fault", "state", "from", "until"), rows, text_columns=3)


def status(as_json: o.Json = False, team: o.Team = None) -> None:
    """Show a running team's nodes, links, faults and allocation. Exits with 0 only if it has converged."""
    from coalloc.result import Result

    state = ask(team, {"op": "status"})
    if as_json:
        print(json.dumps(state))
    else:
        nodes = [
            (name, node["role"], node["state"], node["steps"], sum(node["rejected"].values()))
            for name, node in state["nodes"].items()
        ]
        display.print_table(("node", "role", "state", "steps", "bad frames"), nodes, text_columns=3)
        links = [
            (
                " ↔ ".join(link["nodes"]),
                link["state"],
                link["frames"],
                f"{link['loss']:.1%}",
                f"{link['round_trip'] * 1e3:.1f} ms",
            )
            for link in state["links"]
        ]
        display.print_table(("link", "state", "frames", "missed", "round trip"), links, text_columns=2)
        if state["faults"]:
            print_faults(state["faults"])
        display.print_result(Result.from_dict(state))
    raise typer.Exit(0 if state["status"] == "converged" else 3)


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


def restart(
    law: Annotated[str | None, typer.Option(help="Change to this law.")] = None,
    pacing: Annotated[str | None, typer.Option(help="Change to async or sync.")] = None,
    pace: o.Pace = None,
    as_json: o.Json = False,
    team: o.Team = None,
) -> None:
    """Start a running team again from cold. Limits and faults stay as they are."""
    change(team, {"op": "restart", "law": law, "pacing": pacing, "pace": pace}, as_json=as_json)
