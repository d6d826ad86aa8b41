"""Logins for other MQTT clients: the read-only one, and those of stations."""

import os
import shlex
from typing import Any

from coalloc.team.serving.teamfile import TeamFile
from coalloc_broker.topics import Topics
from coalloc_broker.transport import address
from coalloc_core.brief import Login
from coalloc_core.errors import InputError

PUBLIC_BROKER = "COALLOC_PUBLIC_BROKER"
"""The broker's address from outside, where that differs from the team's own, as in Compose."""


def viewer_login(team: TeamFile) -> dict[str, Any]:
    if team.viewer == team.operator:
        cause = "this team shares one login on your own broker, so it has no read-only one"
        raise InputError(cause, remedy=f"Subscribe to coalloc/{team.run}/link/# with a login of that broker.")
    return _details(team.viewer, f"coalloc/{team.run}/link/#")


def station_login(team: TeamFile, node: str) -> dict[str, Any]:
    """`topic` is the one to publish on: observations for a proxy that learns, and otherwise updates."""
    topics, human = Topics(team.run), (team.scenario.get("humans") or {}).get(node) or {}
    details = _details(
        team.station(node).login, topics.observation(node) if human.get("learning") is not None else topics.update(node)
    )
    return details | {
        "allocation": topics.allocation(node),
        "update": topics.update(node),
        "answer": topics.answer(node),
    }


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
    lines = [f"{key:<10} {value}" for key, value in shown.items() if key != "ca"]
    note = ["# ca.pem is the file that `coalloc deploy` was given as --ca"] if login["ca"] else []
    return "\n".join([*lines, "", *note, shlex.join(words)])
