"""`coalloc status`."""

import json

import typer

from coalloc.cli import options as o
from coalloc.cli.requests import ask, print_faults
from coalloc.views.terminal.results import print_result
from coalloc.views.terminal.tables import print_table


def status(as_json: o.Json = False, team: o.Team = None) -> None:
    """Show a running team's nodes, links, faults and allocation. Exits with 0 only if it has an answer."""
    from coalloc.model.result import Result

    state = ask(team, {"op": "status"})
    if as_json:
        print(json.dumps(state))
    else:
        nodes = [
            (name, node["role"], node["state"], node["steps"], sum(node["rejected"].values()))
            for name, node in state["nodes"].items()
        ]
        print_table(("node", "role", "state", "steps", "bad frames"), nodes, text_columns=3)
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
        print_table(("link", "state", "frames", "missed", "round trip"), links, text_columns=2)
        if state["faults"]:
            print_faults(state["faults"])
        print_result(Result.from_dict(state))
        for warning in state.get("warnings", ()):
            typer.echo(f"warning: {warning}", err=True)
    raise typer.Exit(0 if state["status"] in ("converged", "feasible") else 3)
