"""The read-only login, for other MQTT clients."""

import os
import shlex
from typing import Any

from coalloc.errors import InputError
from coalloc.team.teamfile import TeamFile
from coalloc_broker.transport import address

PUBLIC_BROKER = "COALLOC_PUBLIC_BROKER"
"""The broker's address from outside, where that differs from the team's own, as in Compose."""


def viewer_login(team: TeamFile) -> dict[str, Any]:
    if team.viewer == team.operator:
        cause = "this team shares one login on your own broker, so it has no read-only one"
        raise InputError(cause, remedy=f"Subscribe to coalloc/{team.run}/link/# with a login of that broker.")
    try:
        host, port, secure = address(os.environ.get(PUBLIC_BROKER) or team.viewer.url)
    except ValueError as error:
        raise InputError(str(error), field=PUBLIC_BROKER) from None
    return {
        "host": host,
        "port": port,
        "tls": secure,
        "username": team.viewer.username,
        "password": team.viewer.password,
        "topic": f"coalloc/{team.run}/link/#",
        "ca": team.viewer.ca,
    }


def describe(login: dict[str, Any]) -> str:
    trust = ["--cafile", "ca.pem"] if login["ca"] else ["--tls-use-os-certs"] if login["tls"] else []
    words = ["mosquitto_sub", "-h", login["host"], "-p", str(login["port"]), *trust]
    words += ["-u", login["username"], "-P", login["password"], "-t", login["topic"], "-F", "%t %x"]
    shown = {**login, "tls": "yes" if login["tls"] else "no"}
    lines = [f"{key:<9} {value}" for key, value in shown.items() if key != "ca"]
    note = ["# ca.pem is the file that `coalloc deploy` was given as --ca"] if login["ca"] else []
    return "\n".join([*lines, "", *note, shlex.join(words)])
