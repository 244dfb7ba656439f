"""The envelope that all frames share."""

import binascii
import struct
from collections.abc import Iterator
from typing import NamedTuple

from n1services.runtime.refusal import Refusal

DATA, HEADER, CONFIG_1, CONFIG_2, COMMAND, CONFIG_3 = range(6)
STOP, START, SEND_CONFIG_2 = 1, 2, 5  # commands
_SYNC = 0xAA
_HEAD = struct.Struct(">BBHHII")
_SHORTEST = _HEAD.size + 2
_REMEDY = "Send whole C37.118 frames, as n1 bridge does"


class Frame(NamedTuple):
    kind: int
    stream: int  # IDCODE
    second: int
    fraction: int  # time quality in the top byte
    body: bytes

    def encode(self) -> bytes:
        size = _SHORTEST + len(self.body)
        data = _HEAD.pack(_SYNC, self.kind << 4 | 1, size, self.stream, self.second, self.fraction) + self.body
        return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2)


def invalid(cause: str) -> Refusal:
    return Refusal("invalid_frame", "frame", cause, _REMEDY)


def frames(data: bytes) -> Iterator[Frame]:
    """The frames that fill `data`. Raises a Refusal."""
    start = 0
    while start < len(data):
        if len(data) - start < _SHORTEST:
            raise invalid(f"{len(data) - start} bytes are too few for a frame")
        sync, kind, size, stream, second, fraction = _HEAD.unpack_from(data, start)
        if sync != _SYNC or kind >> 4 > CONFIG_3:
            raise invalid(f"it starts with {sync:02X}{kind:02X}, which is no sync word")
        if not _SHORTEST <= size <= len(data) - start:
            raise invalid(f"it claims {size} bytes, and {len(data) - start} are there")
        if binascii.crc_hqx(data[start : start + size], 0xFFFF):
            raise invalid("its checksum is wrong")
        body = data[start + _HEAD.size : start + size - 2]
        yield tuple.__new__(Frame, (kind >> 4, stream, second, fraction, body))  # faster than Frame(...)
        start += size


class Splitter:
    """Cuts a byte stream into frames, and finds the next one after damage."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self.skipped_bytes = 0

    def feed(self, data: bytes) -> list[bytes]:
        buffer, found = self._buffer, []
        buffer += data
        while len(buffer) >= _SHORTEST:
            size = int.from_bytes(buffer[2:4])
            plausible = buffer[0] == _SYNC and buffer[1] >> 4 <= CONFIG_3 and 0 < buffer[1] & 15 < 4
            if plausible and size > len(buffer):
                break
            if plausible and size >= _SHORTEST and not binascii.crc_hqx(buffer[:size], 0xFFFF):
                found.append(bytes(buffer[:size]))
            else:
                size = max(buffer.find(_SYNC, 1), 0) or len(buffer)
                self.skipped_bytes += size
            del buffer[:size]
        return found
