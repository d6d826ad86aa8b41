"""A connection to the broker. aiomqtt and paho log in, subscribe, keep alive and write; `packets` does the rest."""

import asyncio
import contextlib
import logging
import random
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from typing import cast
from urllib.parse import urlsplit

import aiomqtt

from coalloc_broker.packets import Splitter, publish_packet
from coalloc_core.brief import Login

READ_BYTES = 1 << 16
"""The most that is read before the rest of the program gets a turn."""
BACKLOG = 4096
GOODBYE = 1.0

OnMessage = Callable[[str, bytes], None]

_silent = logging.getLogger("coalloc.mqtt")
_silent.disabled = True  # its failures reach the caller as BrokerError


class BrokerError(Exception):
    """The broker cannot be reached, or the connection was lost."""


class Refused(BrokerError):
    """The login or the broker's certificate was refused, which another try will not change."""


def address(url: str) -> tuple[str, int, bool]:
    """Host, port and whether to use TLS. Raises ValueError."""
    parts = urlsplit(url)
    if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname:
        raise ValueError("a broker's address looks like mqtt://host:1883 or mqtts://host:8883")
    secure = parts.scheme == "mqtts"
    return parts.hostname, parts.port or (8883 if secure else 1883), secure


def backoff(first: float = 0.05, longest: float = 2.0) -> Iterator[float]:
    wait = first
    while True:
        yield wait * random.uniform(0.5, 1.0)
        wait = min(2 * wait, longest)


class Connection:
    def __init__(self, client: aiomqtt.Client, on_message: OnMessage, on_drained: Callable[[], None]) -> None:
        self._client, self._paho = client, client._client
        self._splitter, self._on_drained = Splitter(on_message, self._hand_over), on_drained
        self._loop = asyncio.get_running_loop()
        self._backlog = 0
        self._failure: asyncio.Future[None] = self._loop.create_future()
        self._paho.disable_logger()
        self._socket = cast(socket.socket, self._paho.socket())
        if self._socket is None:
            raise BrokerError("the broker closed the connection")
        self._wait_until_writable = self._paho.on_socket_register_write
        self._paho.on_socket_register_write = None  # so that paho writes at once
        self._receive, self._for_paho, self._closed = self._paho._sock_recv, b"", False
        self._paho._sock_recv = self._paho_reads  # type: ignore[method-assign]
        self._loop.add_reader(self._socket.fileno(), self._read)

    def _paho_reads(self, bufsize: int) -> bytes:
        if not self._for_paho and not self._closed:
            raise BlockingIOError
        data, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return data

    def _hand_over(self, packet: bytes) -> None:
        self._for_paho += packet
        self._paho.loop_read()

    def _read(self) -> None:
        try:
            data = self._receive(READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        try:
            if not data or not self._splitter.feed(data):
                self._closed = True
                self._paho.loop_read()  # which finds the connection lost, and tells aiomqtt
            # TLS may hold decrypted bytes that the selector knows nothing of.
            elif isinstance(self._socket, ssl.SSLSocket) and self._socket.fileno() >= 0 and self._socket.pending():
                self._loop.call_soon(self._read)
            self._on_drained()
        except Exception as error:
            if not self._failure.done():
                self._failure.set_exception(error)

    def publish(self, topic: str, payload: bytes) -> None:
        self.publish_all([(topic, payload)])

    def publish_all(self, messages: Sequence[tuple[str, bytes]]) -> None:
        """At QoS 0, in one write. Dropped if the broker has long stopped reading."""
        if self._backlog and not self._paho.want_write():
            self._backlog = 0
        if self._backlog >= BACKLOG or self._paho.socket() is None:
            return
        self._paho._packet_queue(0, b"".join([publish_packet(topic, payload) for topic, payload in messages]), 0, 0)
        if self._paho.want_write() and self._paho.socket() is not None:
            self._backlog += len(messages)
            self._loop.add_writer(self._socket.fileno(), self._write)

    def _write(self) -> None:
        descriptor = self._socket.fileno()
        self._paho.loop_write()
        if not self._paho.want_write() or self._paho.socket() is None:
            self._loop.remove_writer(descriptor)

    async def lost(self) -> None:
        """Wait until the connection fails, and raise BrokerError; or raise what a message handler raised."""
        disconnected = self._client._disconnected
        await asyncio.wait((disconnected, self._failure), return_when=asyncio.FIRST_COMPLETED)
        if self._failure.done():
            self._failure.result()
        disconnected.exception()
        raise BrokerError("the connection to the broker was lost")

    def _release(self) -> None:
        self._splitter.on_message, self._on_drained = lambda *_: None, lambda: None
        if self._socket.fileno() >= 0:
            self._loop.remove_writer(self._socket.fileno())
        self._paho.on_socket_register_write = self._wait_until_writable


@contextlib.asynccontextmanager
async def connect(
    login: Login, topics: Sequence[str], on_message: OnMessage, on_drained: Callable[[], None] = lambda: None
) -> AsyncIterator[Connection]:
    """Log in and subscribe. `on_drained` is called after each batch of messages."""
    host, port, secure = address(login.url)
    client = aiomqtt.Client(
        host,
        port,
        username=login.username,
        password=login.password,
        # Whoever knows a client's id can evict it, so the id cannot be guessed.
        identifier=f"coalloc{secrets.token_hex(8)}",
        keepalive=10,
        timeout=20,
        logger=_silent,
        tls_context=ssl.create_default_context(cadata=login.ca) if secure else None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(_close_socket, client)
        try:
            await client.__aenter__()
            stack.push_async_callback(_say_goodbye, client)
            connection = Connection(client, on_message, on_drained)
            stack.callback(connection._release)
            if topics:
                await client.subscribe([(topic, 0) for topic in topics])
        except aiomqtt.MqttError as error:
            raise _explain(error, login) from None
        finally:
            _honour_cancellation()
        yield connection


def _honour_cancellation() -> None:
    """aiomqtt waits with `wait_for`, which in Python 3.11 swallows a cancellation that comes with the answer."""
    task = asyncio.current_task()
    if task is not None and task.cancelling():
        raise asyncio.CancelledError


async def _say_goodbye(client: aiomqtt.Client) -> None:
    """A failed goodbye harms no one, and its error must not take the place of a cancellation."""
    with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
        async with asyncio.timeout(GOODBYE):
            await client.__aexit__(None, None, None)


def _close_socket(client: aiomqtt.Client) -> None:
    """aiomqtt leaves the socket open, and registered with the loop, when a login fails."""
    client._client._sock_close()


def _explain(error: aiomqtt.MqttError, login: Login) -> BrokerError:
    text = str(error)
    if "CERTIFICATE_VERIFY_FAILED" in text:
        detail = text.partition("failed: ")[2].partition(" (_ssl")[0]
        return Refused(f"the certificate of the broker at {login.url} was refused ({detail})")
    if isinstance(error, aiomqtt.MqttCodeError) and ("authorized" in text.lower() or "password" in text.lower()):
        who = f"the login {login.username!r}" if login.username else "an anonymous login"
        return Refused(f"the broker at {login.url} refused {who}")
    return BrokerError(f"the broker at {login.url} is unreachable ({text})")


class Session:
    """A connection that comes back by itself. What is published while it is away is dropped, as on any bad link."""

    def __init__(
        self,
        login: Login,
        topics: Sequence[str],
        on_message: OnMessage,
        *,
        on_drained: Callable[[], None] = lambda: None,
        on_change: Callable[[BrokerError | None], None] = lambda _: None,
    ) -> None:
        """`on_change` is called with None on connecting, and with the error once per outage."""
        self._arguments = (login, topics, on_message, on_drained)
        self._on_change = on_change
        self._connection: Connection | None = None

    def publish(self, topic: str, payload: bytes) -> None:
        self.publish_all([(topic, payload)])

    def publish_all(self, messages: Sequence[tuple[str, bytes]]) -> None:
        if self._connection is not None:
            self._connection.publish_all(messages)

    async def keep_up(self, *, insist: bool = True) -> None:
        """Run until cancelled. Raises Refused if the first login is; without `insist`, any first BrokerError."""
        waits, has_connected, reported = backoff(), False, False
        while True:
            try:
                async with connect(*self._arguments) as connection:
                    self._connection, waits, has_connected, reported = connection, backoff(), True, False
                    self._on_change(None)
                    try:
                        await connection.lost()
                    finally:
                        self._connection = None
            except BrokerError as error:
                if not has_connected and (isinstance(error, Refused) or not insist):
                    raise
                if not reported:
                    self._on_change(error)
                reported = True
            _honour_cancellation()
            await asyncio.sleep(next(waits))
