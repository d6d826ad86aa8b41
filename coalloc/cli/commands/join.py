"""`coalloc join`."""

from pathlib import Path
from typing import Annotated

import typer

from coalloc.cli import options as o
from coalloc.cli.requests import show_change
from coalloc_core.errors import InputError


def join(
    name: Annotated[str, typer.Argument(help="The new agent's name.")],
    file: Annotated[Path, typer.Argument(help="The keys that a scenario has under an agent's name.")],
    links: Annotated[list[str], typer.Option("--link", metavar="NODE", help="A neighbour; repeatable.")],
    own: Annotated[
        Path | None, typer.Option(metavar="FILE", help="If FILE says `private: true`: the owner's file, left unread.")
    ] = None,
    as_json: o.Json = False,
    team: o.Team = None,
) -> None:
    """Add an agent to a running team. For a deployed team, write its brief and say what to reload."""
    from coalloc.model.briefing.statement_file import placed, read_statement
    from coalloc.team.serving.client import ask
    from coalloc.team.serving.teamfile import find_team, team_path
    from coalloc_core.brief import Brief

    (statement, source), found, steps = read_statement(file), find_team(team), {}
    request = {"op": "join", "name": name, "statement": statement, "links": links, "own": own and str(own.absolute())}
    try:
        if found.pid is None and (path := team_path(team)) is not None:
            from coalloc.deploy.joining import admit

            brief = Brief.from_data(ask(found, request | {"op": "join.brief"})["brief"])
            steps = {"next": admit(path.parent, found, brief)}
        reply = ask(found, request)
    except InputError as error:
        raise placed(error, source, within=f"agents.{name}") from None
    show_change(reply | steps, as_json=as_json)
