"""Keeps a consumer going past a batch that aiokafka cannot decode. Left alone, it raises at that offset for ever."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from aiokafka import codec
from aiokafka.consumer import fetcher
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import decode_varint

_HEADER_BYTES = 61  # of a batch in format 2
_DECOMPRESS = (bytes, codec.gzip_decode, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode)


class Undecodable(bytes):
    """A whole batch as Kafka holds it. It comes as the value of one record, at the batch's last offset."""

    cause: str


class _Record(NamedTuple):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]
    timestamp_type: int = 0
    checksum: None = None


class _Batch:
    """What aiokafka asks of a batch, decoded beforehand."""

    __slots__ = ("_records", "base_offset", "is_transactional", "next_offset", "producer_id")
    is_control_batch = False

    def __init__(self, batch: Any, records: list[Any]) -> None:
        self._records, self.next_offset = records, batch.next_offset
        self.producer_id, self.is_transactional = batch.producer_id, batch.is_transactional
        self.base_offset = None if self.producer_id is None else batch.base_offset  # formats 0 and 1 have neither

    def validate_crc(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Any]:
        return iter(self._records)


class _Batches:
    """The batches that one fetch brought from one partition."""

    def __init__(self, data: bytes) -> None:
        batches = MemoryRecords(data)
        self.has_next, self.size_in_bytes, self._next = batches.has_next, batches.size_in_bytes, batches.next_batch
        self._data, self._taken = data, 0

    def next_batch(self) -> Any:
        batch = self._next()
        self._taken += 1
        if not batch.validate_crc():
            return _Batch(batch, [self._undecodable(batch, "its checksum is wrong")])
        if batch.is_control_batch:
            return batch
        try:
            return _Batch(batch, list(batch))
        except Exception as error:
            try:
                return _Batch(batch, list(_lenient_records(batch, self._raw())))
            except Exception:
                return _Batch(batch, [self._undecodable(batch, f"{type(error).__name__}: {error}"[:200])])

    def _raw(self) -> bytes:
        start = end = 0
        for _ in range(self._taken):
            start, end = end, end + 12 + struct.unpack_from(">i", self._data, end + 8)[0]
        return self._data[start:end]

    def _undecodable(self, batch: Any, cause: str) -> _Record:
        value = Undecodable(self._raw())
        value.cause = cause
        return _Record(batch.next_offset - 1, -1, None, value, [])


def _lenient_records(batch: Any, raw: bytes) -> Iterator[_Record]:
    """Kafka does not check that a header's name is UTF-8, and some senders write Latin-1."""
    data, at = bytearray(_DECOMPRESS[batch.compression_type](raw[_HEADER_BYTES:])), 0

    def number() -> int:
        nonlocal at
        value, at = decode_varint(data, at)
        return int(value)

    def field() -> bytes | None:
        nonlocal at
        if (size := number()) < 0:
            return None
        at += size
        return bytes(data[at - size : at])

    for _ in range(struct.unpack_from(">i", raw, _HEADER_BYTES - 4)[0]):
        end = number() + at
        at += 1  # the attributes, which are unused
        created, offset = batch.first_timestamp + number(), batch.base_offset + number()
        key, value = field(), field()
        headers = [((field() or b"").decode(errors="replace"), field()) for _ in range(min(number(), end - at))]
        if at != end or end > len(data):
            raise ValueError("a record is not as long as it says")
        yield _Record(offset, batch.max_timestamp if batch.timestamp_type else created, key, value, headers)


def tolerate_bad_batches() -> None:
    """For every consumer of the process, since aiokafka has no option for it."""
    fetcher.MemoryRecords = _Batches
