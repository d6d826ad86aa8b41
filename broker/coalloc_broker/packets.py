"""MQTT 3.1.1 PUBLISH packets at QoS 0. paho spends three reads and a lock on each; a node handles little else."""

from collections.abc import Callable
from functools import lru_cache

_PUBLISH = 0x30
_RETAIN = 0x01


@lru_cache(maxsize=4096)
def _head(topic: str, size: int) -> bytes:
    name = topic.encode()
    head = bytearray([_PUBLISH])
    left = 2 + len(name) + size
    while left >= 128:
        head.append(left & 127 | 128)
        left >>= 7
    return bytes([*head, left]) + len(name).to_bytes(2) + name


def publish_packet(topic: str, payload: bytes) -> bytes:
    return _head(topic, len(payload)) + payload


class Splitter:
    """Cuts a byte stream into packets. Those that are not QoS 0 messages go whole to `on_other`.

    A message with the retain flag is dropped. A broker clears that flag when it passes a message on, and sets it only
    on the stored copy that it replays to each new subscription. That copy would undo whatever was sent after it.
    """

    def __init__(self, on_message: Callable[[str, bytes], None], on_other: Callable[[bytes], None]) -> None:
        self.on_message = on_message
        self._on_other = on_other
        self._pieces: list[bytes] = []
        self._missing = 0

    def feed(self, data: bytes) -> bool:
        """False if the stream is not MQTT."""
        if self._pieces:
            self._pieces.append(data)
            self._missing -= len(data)
            if self._missing > 0:
                return True
            data = b"".join(self._pieces)
            self._pieces = []
        start = 0
        end = len(data)
        while start < end:
            body = start + 1
            size = 0
            shift = 0
            more = True
            while more and body < end:  # the length has 7 bits in each of at most 4 bytes
                size |= (data[body] & 127) << shift
                more = data[body] > 127
                body += 1
                shift += 7
                if more and shift == 28:
                    return False
            stop = body + size
            if more or stop > end:
                self._pieces = [data[start:]]
                self._missing = 0 if more else stop - end
                return True
            if data[start] == _PUBLISH and size >= 2:
                payload = body + 2 + (data[body] << 8 | data[body + 1])
                self.on_message(data[body + 2 : payload].decode(errors="replace"), data[payload:stop])
            elif data[start] != _PUBLISH | _RETAIN:
                self._on_other(data[start:stop])
            start = stop
        return True
