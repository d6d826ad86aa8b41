"""What `join`, `leave` and `apply` share."""

from typing import Any

from coalloc.team.serving.client import ask
from coalloc.team.serving.teamfile import find_team, team_path


def restructure(team: str | None, request: dict[str, Any]) -> dict[str, Any]:
    """For a deployed team, first write the files that the change needs. The reply's `next` says what to do."""
    found, steps = find_team(team), {}
    if found.pid is None and (path := team_path(team)) is not None and not request.get("dry_run"):
        from coalloc.deploy.restaffing import restaff

        steps = {"next": restaff(path.parent, found, ask(found, request | {"dry_run": True, "with_briefs": True}))}
    return ask(found, request) | steps
