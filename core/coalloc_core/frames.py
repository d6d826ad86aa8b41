"""The frame: one msgpack map with a header and the values x, z, lam and lam_x. See docs/wire-format.md."""

from math import isfinite
from typing import Annotated

import msgspec

VERSION = 1
VALUES = ("x", "z", "lam", "lam_x")
MOST_BEACONS = 8
MOST_LEVEL = 1000

Count = Annotated[int, msgspec.Meta(ge=0, lt=2**62)]
Level = Annotated[int, msgspec.Meta(ge=-MOST_LEVEL, le=MOST_LEVEL)]


class Frame(msgspec.Struct, omit_defaults=True, gc=False):
    v: int
    start: Count
    epoch: Count
    era: Count
    round: Count
    hops: Count
    strain: Count
    t: float
    seq: Count
    ack: Count
    held: float
    missed: Count
    lam: list[float]
    z: list[float]
    x: list[float] = []
    lam_x: list[float] = []
    level: list[Level] = msgspec.field(default=[], name="gear")
    beacons: Annotated[list[tuple[Count, Count]], msgspec.Meta(max_length=MOST_BEACONS)] | None = None
    last_change: Count = msgspec.field(default=0, name="stirred")

    @property
    def shape(self) -> tuple[int, int, int, int, int]:
        return len(self.lam), len(self.z), len(self.x), len(self.lam_x), len(self.level)


HEADER = tuple(field for field in Frame.__struct_encode_fields__ if field not in VALUES)


class BadFrame(ValueError):
    """`kind` is one of malformed, oversized, non-finite and wrong-version."""

    def __init__(self, kind: str) -> None:
        super().__init__(kind)
        self.kind = kind


class _Versioned(msgspec.Struct):
    v: int


encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Frame).decode


def size_limit(rows: int, parts: int) -> int:
    return 1024 + 24 * (rows + parts)


def decode(payload: bytes, limit: int) -> Frame:
    if len(payload) > limit:
        raise BadFrame("oversized")
    try:
        frame = _decode(payload)
    except (ValueError, RecursionError):
        raise BadFrame("malformed" if _version_of(payload) == VERSION else "wrong-version") from None
    if frame.v != VERSION:
        raise BadFrame("wrong-version")
    if not isfinite(sum(frame.lam + frame.z + frame.x + frame.lam_x, frame.t + frame.held)):
        raise BadFrame("non-finite")
    return frame


def _version_of(payload: bytes) -> int:
    try:
        return msgspec.msgpack.decode(payload, type=_Versioned).v
    except (ValueError, RecursionError):
        return VERSION
