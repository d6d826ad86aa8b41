"""The broker of a run: a private one on a free loopback port, or the user's own."""

import asyncio
import json
import os
import socket
import ssl
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from urllib.parse import unquote, urlsplit

from coalloc.launch.processes import Child, ProcessGroup
from coalloc_broker import mosquitto
from coalloc_broker.access import make_accounts
from coalloc_broker.files import write_private
from coalloc_broker.transport import address
from coalloc_core.brief import Brief, Login
from coalloc_core.errors import InputError


def read_ca(path: Path | None) -> str | None:
    if path is None:
        return None
    try:
        text = path.read_text(encoding="ascii")
        ssl.create_default_context(cadata=text)
    except (OSError, ValueError) as error:
        remedy = "Give the certificate, in PEM form, of the authority that signed the broker's."
        raise InputError(f"cannot be read as a certificate ({error})", remedy=remedy, file=str(path)) from None
    return text


class OwnBroker:
    """An existing broker. Every node shares the one login that the user gave."""

    def __init__(self, url: str, ca: Path | None) -> None:
        try:
            address(url)
        except ValueError as error:
            remedy = "Use auto, embedded, mosquitto, or a URL such as mqtt://user:password@host:1883."
            raise InputError(str(error), remedy=remedy, field="broker") from None
        parts = urlsplit(url)
        username = unquote(parts.username) if parts.username else os.environ.get("COALLOC_USERNAME")
        password = unquote(parts.password) if parts.password else os.environ.get("COALLOC_PASSWORD")
        self._login = Login(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}", username, password, read_ca(ca))

    def login(self, username: str) -> Login:
        return self._login

    async def start(self) -> None:
        pass

    def revive(self) -> None:
        pass


class PrivateBroker:
    def __init__(self, kind: str, briefs: Sequence[Brief], group: ProcessGroup) -> None:
        self._program = None if kind == "embedded" else mosquitto.find_mosquitto()
        if kind == "mosquitto" and self._program is None:
            remedy = "Install it (on Debian, `apt install mosquitto`), or use --broker embedded."
            raise InputError("Mosquitto is not installed", remedy=remedy, field="broker")
        self._group, self._accounts = group, make_accounts(briefs)
        self._port = 0
        self._child: Child

    def login(self, username: str) -> Login:
        return Login(f"mqtt://127.0.0.1:{self._port}", username, self._accounts[username].password)

    def _spawn(self) -> None:
        folder = self._group.folder / "broker"
        if self._program is not None:
            listener = mosquitto.private_listener(self._port)
            command = [
                self._program,
                "-c",
                str(mosquitto.write_configuration(folder, self._accounts.values(), listener)),
            ]
        else:
            write_private(
                folder / "accounts.json", json.dumps([asdict(account) for account in self._accounts.values()])
            )
            command = [
                sys.executable,
                "-P",
                "-m",
                "coalloc_broker.embedded",
                str(folder / "accounts.json"),
                str(self._port),
            ]
        self._child = self._group.spawn(command, folder / "broker.log")

    async def start(self) -> None:
        for _ in range(3):  # another program can take a free port before the broker does
            with socket.create_server(("127.0.0.1", 0)) as probe:
                self._port = probe.getsockname()[1]
            self._spawn()
            while self._child.process.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", self._port)) == 0:
                        return
                await asyncio.sleep(0.005)
        raise InputError(f"the private broker did not start ({self._child.last_words()})", field="broker")

    def revive(self) -> None:
        """Start it again, on the same port and with the same logins, if it has died."""
        if self._child.process.poll() is not None:
            self._spawn()


def choose_broker(
    choice: str, ca: Path | None, briefs: Sequence[Brief], group: ProcessGroup
) -> OwnBroker | PrivateBroker:
    return (
        PrivateBroker(choice, briefs, group) if choice in ("auto", "embedded", "mosquitto") else OwnBroker(choice, ca)
    )
