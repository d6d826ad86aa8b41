"""The team file: how to reach a running team, with the operator's and the viewer's logins."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from coalloc_broker.files import write_private
from coalloc_core.brief import Login, Settings
from coalloc_core.errors import InputError

VERSION = 1
VARIABLE = "COALLOC_TEAM"


@dataclass(frozen=True)
class TeamFile:
    run: str
    operator: Login
    viewer: Login
    scenario: dict[str, Any]
    settings: Settings
    stations: dict[str, Login] = field(default_factory=dict)
    """Per human whose proxy learns: the login that may publish observations of them."""
    pid: int | None = None
    """Of the launcher, for a team on this machine."""
    folder: str | None = None
    """Where the launcher was started."""

    def write(self, path: Path) -> None:
        write_private(path, json.dumps({"format": "coalloc-team", "version": VERSION, **asdict(self)}) + "\n")


def read_team(path: Path) -> TeamFile:
    try:
        data = json.loads(path.read_bytes())
        if data["format"] != "coalloc-team" or data["version"] != VERSION:
            raise ValueError
        return msgspec.convert(data, TeamFile)
    except OSError as error:
        remedy = "It holds the operator's login, so only its owner can read it."
        raise InputError(f"cannot read this team file ({error.strerror})", remedy=remedy, file=str(path)) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"is not a team file of version {VERSION}", file=str(path)) from None


def registry_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "coalloc"


def _is_running(pid: int | None) -> bool:
    if pid is None or os.name != "posix":
        return True
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True


def find_team(wanted: str | None = None) -> TeamFile:
    """`wanted` is a team file, its folder, a run id or a scenario's name. Without it: the only team that is up."""
    wanted = wanted or os.environ.get(VARIABLE)
    for path in (Path(wanted), Path(wanted) / "team.json") if wanted else ():
        if path.is_file():
            return read_team(path)
    teams = [team for path in sorted(registry_folder().glob("*.json")) if _is_running((team := read_team(path)).pid)]
    if wanted:
        teams = [team for team in teams if wanted in (team.run, team.scenario["name"])]
    teams = [team for team in teams if team.folder == str(Path.cwd())] or teams
    if not teams:
        cause = f"no running team matches {wanted!r}" if wanted else "no team is running"
        raise InputError(cause, remedy="Start one with `coalloc up SCENARIO`, or name its team file with --team.")
    if len(teams) > 1:
        choices = ", ".join(f"{team.run} ({team.scenario['name']})" for team in teams)
        raise InputError("several teams are running", remedy=f"Choose one with --team: {choices}.")
    return teams[0]
