"""What `join`, `leave` and `apply` share."""

import os
from typing import Any

from coalloc.team.serving.client import ask
from coalloc.team.serving.teamfile import VARIABLE, find_team, team_path


def restructure(team: str | None, request: dict[str, Any]) -> dict[str, Any]:
    """For a deployed team, also write the files that the change needs."""
    found = find_team(team)
    path = team_path(team or os.environ.get(VARIABLE))
    if found.pid is not None or path is None or request.get("dry_run"):
        return ask(found, request)
    from coalloc.deploy.restaffing import restaff

    return restaff(path, request)
