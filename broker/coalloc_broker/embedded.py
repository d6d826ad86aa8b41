"""The broker that comes with pip: amqtt, held to the team's logins and ACL.

Run as `python -m coalloc_broker.embedded ACCOUNTS PORT`.
"""

import asyncio
import hmac
import json
import logging
import signal
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.plugins.base import BaseAuthPlugin, BaseTopicPlugin

from coalloc_broker import eventloop
from coalloc_broker.access import Account

BACKLOG_LIMIT = 1 << 20
"""Unsent bytes for one client, beyond which its messages are dropped."""
PUBLISH = 3
"""MQTT's packet type, which is in the high four bits of a packet's first byte."""


class _Accounts:
    """The launcher replaces the file when the team changes. The next login reads it, as does SIGHUP."""

    def __init__(self) -> None:
        self.path = Path()
        self._text = b""
        self.by_name: dict[str, Account] = {}

    def refresh(self) -> None:
        if (text := self.path.read_bytes()) != self._text:
            self._text = text
            self.by_name = {fields["username"]: Account(**fields) for fields in json.loads(text)}


ACCOUNTS = _Accounts()


class Logins(BaseAuthPlugin):
    async def authenticate(self, *, session: Any) -> bool:
        ACCOUNTS.refresh()
        # amqtt sends a last will without asking the ACL, and lets a kept session change hands.
        account = ACCOUNTS.by_name.get(session.username)
        if account is None or session.will_flag or not session.clean_session:
            return False
        return hmac.compare_digest(account.password.encode(), (session.password or "").encode())

    @dataclass
    class Config:
        pass


class Acl(BaseTopicPlugin):
    async def topic_filtering(self, *, session: Any = None, topic: str | None = None, action: Any = None) -> bool:
        account = ACCOUNTS.by_name.get(session.username)
        # A connection of a node that has left must get nothing of a later node with the same name.
        if account is None or topic is None or account.password != session.password:
            return False
        if action == Action.PUBLISH:
            return topic in account.publish
        # As in Mosquitto, any filter may be subscribed to, and each message is checked on its way out.
        return action == Action.SUBSCRIBE or account.may_read(topic)

    @dataclass
    class Config:
        pass


class _DroppingWriter(StreamWriterAdapter):
    """Drops messages for a reader that has stopped, where amqtt would queue them without limit."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        super().__init__(writer)
        self.transport = writer.transport

    def write(self, data: bytes) -> None:
        if data[0] >> 4 != PUBLISH or self.transport.get_write_buffer_size() < BACKLOG_LIMIT:
            super().write(data)

    async def drain(self) -> None:
        if self.transport.is_closing():
            raise ConnectionResetError


class _TeamBroker(Broker):
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        await self.external_connected(StreamReaderAdapter(reader), _DroppingWriter(writer), listener_name)

    async def retain_message(self, *_: Any, **__: Any) -> None:
        """Keep nothing: amqtt hands retained messages to clients that never subscribed."""


async def serve(port: int) -> None:
    plugins: dict[str, Any] = {"coalloc_broker.embedded.Logins": {}, "coalloc_broker.embedded.Acl": {}}
    listener = {"type": "tcp", "bind": f"127.0.0.1:{port}"}
    if hasattr(signal, "SIGHUP"):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, ACCOUNTS.refresh)
    await _TeamBroker({"listeners": {"default": listener}, "plugins": plugins}).start()
    await asyncio.Event().wait()


def main(accounts: str, port: str) -> None:
    logging.basicConfig(level=logging.ERROR)
    ACCOUNTS.path = Path(accounts)
    eventloop.run(serve(int(port)))


if __name__ == "__main__":
    # amqtt imports the plugins by name, so they must see the accounts in that module and not in __main__.
    from coalloc_broker import embedded

    embedded.main(*sys.argv[1:])
