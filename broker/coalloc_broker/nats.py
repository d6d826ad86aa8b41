"""The configuration of a NATS server, alone or in a cluster, that speaks MQTT to a team."""

import json
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from coalloc_broker.access import Account
from coalloc_broker.files import write_private

USERS = "users.conf"
HANDSHAKE = 15
"""Seconds for TLS and a login. NATS allows 2, which a host that starts hundreds of nodes cannot keep to."""
INTERNAL = "$MQTT.>"
"""The subjects on which a server keeps every client's sessions, retained messages and QoS 1 messages.

Leaving them out of `allow` is not enough: since 2.11.12 a server opens some or all of them unless they are denied.
"""


@dataclass(frozen=True)
class Server:
    host: str
    """The name or address by which the other servers reach this one."""
    listen: str | None
    port: int
    route_port: int
    cert: PurePath | None = None
    key: PurePath | None = None


def _subjects(topics: Iterable[str]) -> list[str]:
    """A filter `a/#` also matches `a`, and NATS subscribes to both. Topics hold no dot, which NATS would escape."""
    subjects = [topic.replace("/", ".").replace("#", ">") for topic in topics]
    return list(dict.fromkeys([*subjects, *(subject[:-2] for subject in subjects if subject.endswith(".>"))]))


def _permission(topics: Sequence[str], withheld: Sequence[str] = ()) -> dict[str, list[str]]:
    if not topics:  # to NATS an empty `allow` allows everything
        return {"deny": [">"]}
    return {"allow": _subjects(topics), "deny": [INTERNAL, *_subjects(withheld)]}


def write_accounts(folder: Path, accounts: Iterable[Account]) -> None:
    users = [
        {
            "user": account.username,
            "password": account.password,
            "allowed_connection_types": ["MQTT"],
            "permissions": {
                "publish": _permission(account.publish),
                "subscribe": _permission(account.read, account.withheld),
            },
        }
        for account in accounts
    ]
    write_private(folder / USERS, "users: [\n" + ",\n".join(f"  {json.dumps(user)}" for user in users) + "\n]\n")


def read_accounts(folder: Path) -> dict[str, Account]:
    """Raises OSError, or ValueError if the file is not as it was written."""

    def topics(subjects: list[str]) -> list[str]:
        return [subject.replace(".", "/").replace(">", "#") for subject in subjects if subject != INTERNAL]

    def account(user: Any) -> Account:
        publish = topics(user["permissions"]["publish"].get("allow", []))
        read = user["permissions"]["subscribe"]
        withheld = topics(read.get("deny", [])) if "allow" in read else []
        return Account(user["user"], publish, topics(read.get("allow", [])), user["password"], withheld)

    try:
        users = json.loads((folder / USERS).read_text(encoding="utf-8").removeprefix("users:"))
        return {user["user"]: account(user) for user in users}
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(error) from None


def _address(host: str | None, port: int) -> str:
    return f"[{host}]:{port}" if host and ":" in host else f"{host or '0.0.0.0'}:{port}"


def _lines(settings: dict[str, Any], indent: str = "") -> Iterable[str]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from (f"{indent}{key} {{", *_lines(value, f"{indent}  "), f"{indent}}}")
        elif value is not None:
            # NATS takes a quoted string literally, but knows no \u escapes.
            yield f"{indent}{key}{'' if key == 'include' else ':'} {json.dumps(value, ensure_ascii=False)}"


def write_configuration(
    folder: Path, accounts: Iterable[Account], servers: Sequence[Server], run: str, home: PurePath, ca: PurePath | None
) -> None:
    """Write nats-1.conf and so on into `folder`, which each server will see at `home`."""
    write_accounts(folder, accounts)
    password = secrets.token_hex(16)
    routes = [f"nats-route://route:{password}@{_address(server.host, server.route_port)}" for server in servers]
    for number, server in enumerate(servers, start=1):
        tls = server.cert and {"cert_file": str(server.cert), "key_file": str(server.key), "timeout": HANDSHAKE}
        cluster = {
            "name": f"coalloc-{run}",
            "listen": _address(server.listen, server.route_port),
            "advertise": _address(server.host, server.route_port),
            "authorization": {"user": "route", "password": password, "timeout": HANDSHAKE},
            "routes": routes,
            "tls": {**tls, "ca_file": ca and str(ca)} if isinstance(tls, dict) else None,
        }
        settings = {
            "server_name": f"nats-{number}",
            "listen": "127.0.0.1:-1",  # NATS's own protocol cannot be turned off, but no login is good for it
            "max_payload": 8 << 20,
            "jetstream": {"store_dir": str(home / f"nats-{number}-data")},  # its MQTT keeps sessions there
            "authorization": {"include": USERS},
            "mqtt": {
                "listen": _address(server.listen, server.port),
                "authorization": {"timeout": HANDSHAKE},
                "tls": tls,
            },
            "cluster": cluster if len(servers) > 1 else None,
        }
        write_private(folder / f"nats-{number}.conf", "\n".join(_lines(settings)) + "\n")
