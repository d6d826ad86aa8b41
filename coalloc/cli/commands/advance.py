"""`coalloc advance`."""

from coalloc.cli import options as o
from coalloc.cli.requests import change


def advance(as_json: o.Json = False, team: o.Team = None) -> None:
    """Let one step of a running team's clock pass."""
    change(team, {"op": "advance"}, as_json=as_json)
