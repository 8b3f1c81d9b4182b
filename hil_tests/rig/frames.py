"""Frames, written from the protocol's text and sharing no code with the target's end."""

import struct
import zlib
from typing import NamedTuple

from firmware_py.link_format import LINK_VERSION, MAX_FRAME_BYTES

_HEADER = struct.Struct("<BBHI")
_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"


class Frame(NamedTuple):
    kind: int
    sequence: int
    payload: bytes = b""
    version: int = LINK_VERSION


def encode(frame: Frame) -> bytes:
    content = _HEADER.pack(frame.version, frame.kind, len(frame.payload), frame.sequence)
    content += frame.payload
    content += zlib.crc32(content).to_bytes(4, "little")
    return _END + content.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Decoder:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame | None]:
        """The frames that these bytes complete; None for a damaged one."""
        *pieces, rest = (self._unfinished + data).split(_END)
        self._unfinished = rest[: 2 * MAX_FRAME_BYTES + 1]
        return [_decode(piece) for piece in pieces if piece]


def _decode(piece: bytes) -> Frame | None:
    content = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    body, checksum = content[:-4], int.from_bytes(content[-4:], "little")
    if len(body) < _HEADER.size or zlib.crc32(body) != checksum:
        return None
    version, kind, length, sequence = _HEADER.unpack_from(body)
    payload = body[_HEADER.size :]
    return Frame(kind, sequence, payload, version) if length == len(payload) else None
