"""The records of openPDC's Kafka adapter: one point each, tagged by its numeric id."""

import struct
from datetime import UTC

from n1services.feeds import times
from n1services.feeds.samples import BAD_VALUE, Batch, Decoder
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

KEY, VALUE = struct.Struct("<qI"), struct.Struct("<BBd")  # ticks, id; metadata version, quality, value
_REMEDY = "Check that the feed's format is the one that the adapter writes"
_TEXT_SHAPE = "it is not a key 'yyyy-MM-dd HH:mm:ss.fffffff,ID' with a value 'version,quality,value'"


class _OpenPdc(Decoder):
    def _batch(self, point: int, value: float, time: float, quality: int) -> Batch:
        # The two low bits of the quality are ours too; the others are the version of the encoding.
        if quality >> 2:
            cause = f"the record is of encoding version {quality >> 2}, and only 0 is known"
            raise Refusal("unknown_schema", "value", cause, _REMEDY)
        tag = str(point)
        return Batch([(tag, value, time, quality)], [], []) if tag in self.tags else Batch([], [tag], [])

    def _unreadable(self, point: int, refusal: Refusal) -> Batch:
        if str(point) not in self.tags:
            raise refusal
        return Batch([(str(point), 0.0, None, BAD_VALUE)], [], [refusal])


class BinaryDecoder(_OpenPdc):
    def decode(self, record: Record) -> Batch:
        key = record.key or b""
        if len(key) != KEY.size or len(record.value) != VALUE.size:
            cause = f"key and value have {len(key)} and {len(record.value)} bytes, not {KEY.size} and {VALUE.size}"
            raise Refusal("invalid", "message", cause, _REMEDY)
        (ticks, point), (_, quality, value) = KEY.unpack(key), VALUE.unpack(record.value)
        return self._batch(point, value, max(0, ticks - times.TICKS_AT_1970) / 1e7, quality)


class TextDecoder(_OpenPdc):
    _stamp, _time = "1970-01-01", 0.0

    def decode(self, record: Record) -> Batch:
        try:
            stamp, number = (record.key or b"")[:200].decode("utf-8-sig").split(",")
            point = int(number)
        except ValueError:
            raise Refusal("invalid", "message", _TEXT_SHAPE, _REMEDY) from None
        try:
            # .NET writes a decimal comma where the server's language has one.
            _, quality, value = record.value.decode("utf-8-sig").split(",", 2)
            if stamp != self._stamp:
                self._time, self._stamp = times.seconds(stamp, UTC), stamp
            parts = float(value.replace(",", ".")), self._time, int(quality)
        except ValueError:
            return self._unreadable(point, Refusal("invalid", f"point {point}", _TEXT_SHAPE, _REMEDY))
        return self._batch(point, *parts)
