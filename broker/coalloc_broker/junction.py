"""Where one connection to the broker divides: messages go straight to their handler, and all else to aiomqtt.

paho's own path for messages halves the round rate, and aiomqtt does not give out its socket. But it takes a TLS
context, which paho asks to wrap each socket that it has connected. A Junction stands in for that context: it keeps
the socket, adds TLS itself where that is wanted, and gives paho one end of a socket pair instead.
"""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Callable
from typing import Any, cast

from coalloc_broker.packets import Splitter

BACKLOG_BYTES = 1 << 20
"""Messages are dropped once this much is unsent, or a broker that has stopped reading would fill the memory."""
_CONNACK = 0x20
_SERVER_UNAVAILABLE = b"\x20\x02\x00\x03"
_PING = b"\xc0\x00"
_PONG = b"\xd0\x00"

OnMessage = Callable[[str, bytes], None]


class Closed(ConnectionError):
    """The other side hung up."""


class _PahoEnd(socket.socket):
    def do_handshake(self) -> None:
        pass


class Junction(asyncio.Protocol):
    check_hostname = True  # or paho would check it again

    def __init__(self, host: str, tls: ssl.SSLContext | None, on_message: OnMessage, on_drained: Callable[[], None]):
        self._host = host
        self._tls = tls
        self._loop = asyncio.get_running_loop()
        self._from_broker = Splitter(on_message, self._tell_paho)
        self._on_drained = on_drained
        self._from_paho = Splitter(lambda *_: None, self._tell_broker)
        self._transport: asyncio.Transport | None = None
        self._pair: socket.socket | None = None
        self._opening: asyncio.Task[None] | None = None
        self._pinged = False
        self.paho_listens = False
        """paho has its end of the socket pair open."""
        self.answered = False
        """The login has had its answer."""
        self.ended: asyncio.Future[Exception] = self._loop.create_future()
        """Its result is why the connection ended: an OSError, or whatever else a handler raised."""
        self.handler_failed = False

    def wrap_socket(self, connected: socket.socket, **_: Any) -> socket.socket:
        """paho calls this, in the thread in which it connects."""
        ours, theirs = socket.socketpair()
        self._loop.call_soon_threadsafe(self._adopt, connected, ours)
        return _PahoEnd(fileno=theirs.detach())

    def _adopt(self, connected: socket.socket, pair: socket.socket) -> None:
        if self.ended.done():
            connected.close()
            pair.close()
            return
        self._pair = pair
        self.paho_listens = True
        self._opening = self._loop.create_task(self._open(connected, pair))

    async def _open(self, connected: socket.socket, pair: socket.socket) -> None:
        try:
            connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            name = self._host if self._tls else None
            await self._loop.create_connection(lambda: self, sock=connected, ssl=self._tls, server_hostname=name)
        except OSError as error:
            self.end(error)
        else:
            pair.setblocking(False)
            self._loop.add_reader(pair.fileno(), self._hear_paho, pair)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._transport = None
        self.end(Closed())

    def data_received(self, data: bytes) -> None:
        if self.ended.done():
            return
        if not self.answered and data[0] != _CONNACK:
            self.end(ConnectionError("what answers there does not speak MQTT"))
            return
        if self._pinged:  # any data shows that the broker lives, and its own answer may wait behind many messages
            self._pinged = False
            self._tell_paho(_PONG)
        try:
            if not self._from_broker.feed(data):
                self.end(ConnectionError("it sent a malformed packet"))
            self._on_drained()
        except Exception as error:
            self.handler_failed = True
            self.end(error)

    def send(self, packets: bytes) -> None:
        transport = self._transport
        if transport and not transport.is_closing() and transport.get_write_buffer_size() < BACKLOG_BYTES:
            transport.write(packets)

    def _tell_broker(self, packet: bytes) -> None:
        self._pinged = self._pinged or packet == _PING
        if self._transport and not self._transport.is_closing():
            self._transport.write(packet)

    def _tell_paho(self, packet: bytes) -> None:
        self.answered = True
        if self._pair is not None:
            with contextlib.suppress(OSError):  # paho has hung up, or is flooded and will when its ping goes unanswered
                self._pair.send(packet)

    def _hear_paho(self, pair: socket.socket) -> None:
        try:
            data = pair.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._from_paho.feed(data)
        else:
            self._loop.remove_reader(pair.fileno())
            self.paho_listens = False

    def end(self, cause: Exception) -> None:
        """Hand on no more messages."""
        if self.ended.done():
            return
        self.ended.set_result(cause)
        if not self.answered:  # aiomqtt would not notice a close, and wait for the answer until its time was out
            self._tell_paho(_SERVER_UNAVAILABLE)
            self.answered = False

    def close(self) -> None:
        if self._opening is not None:
            self._opening.cancel()
        if self._pair is not None:
            self._hear_paho(self._pair)  # pass on paho's DISCONNECT
            self._loop.remove_reader(self._pair.fileno())
            self._pair.close()
        if self._transport is not None:
            # A broker that has stopped reading would hold a gentle close open for ever.
            self._loop.call_later(1.0, self._transport.abort)
            self._transport.close()
