"""Logins for other MQTT clients: the read-only one, and those of workstations."""

import os
import shlex
from typing import Any

from coalloc.serving.teamfile import TeamFile
from coalloc_broker.topics import Topics
from coalloc_broker.transport import address
from coalloc_core.brief import Login
from coalloc_core.errors import InputError, suggest

PUBLIC_BROKER = "COALLOC_PUBLIC_BROKER"
"""The broker's address from outside, where that differs from the team's own, as in Compose."""


def viewer_login(team: TeamFile) -> dict[str, Any]:
    if team.viewer == team.operator:
        cause = "this team shares one login on your own broker, so it has no read-only one"
        raise InputError(cause, remedy=f"Subscribe to coalloc/{team.run}/link/# with a login of that broker.")
    return _details(team.viewer, f"coalloc/{team.run}/link/#")


def station_login(team: TeamFile, human: str) -> dict[str, Any]:
    if human not in team.stations:
        remedy = suggest(human, team.stations) if team.stations else "Give the human a `learning` section."
        raise InputError(f"no proxy learns from observations of {human!r}", remedy=remedy, field="--station")
    return _details(team.stations[human], Topics(team.run).observation(human))


def _details(login: Login, topic: str) -> dict[str, Any]:
    try:
        host, port, secure = address(os.environ.get(PUBLIC_BROKER) or login.url)
    except ValueError as error:
        raise InputError(str(error), field=PUBLIC_BROKER) from None
    where = {"host": host, "port": port, "tls": secure}
    return where | {"username": login.username, "password": login.password, "topic": topic, "ca": login.ca}


def describe(login: dict[str, Any], *, publishing: bool) -> str:
    trust = ["--cafile", "ca.pem"] if login["ca"] else ["--tls-use-os-certs"] if login["tls"] else []
    program, *options = ("mosquitto_pub", "-l") if publishing else ("mosquitto_sub", "-F", "%t %x")
    words = [program, "-h", login["host"], "-p", str(login["port"]), *trust]
    words += ["-u", login["username"], "-P", login["password"] or ""] if login["username"] else []
    words += ["-t", login["topic"], *options]
    shown = {**login, "tls": "yes" if login["tls"] else "no"}
    lines = [f"{key:<9} {value}" for key, value in shown.items() if key != "ca"]
    note = ["# ca.pem is the file that `coalloc deploy` was given as --ca"] if login["ca"] else []
    return "\n".join([*lines, "", *note, shlex.join(words)])
