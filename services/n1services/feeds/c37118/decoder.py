"""Data frames to samples, by the last configuration frame of their stream."""

from collections.abc import Container

from n1services.feeds.c37118.configuration import read_configuration
from n1services.feeds.c37118.frames import CONFIG_2, CONFIG_3, DATA, Frame, frames, invalid
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, GOOD, Batch, Decoder
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

MAX_STREAMS = 4096
# Of STAT. A trigger and an announced change of configuration leave the data good.
_INVALID_OR_ERROR, _UNSYNCHRONISED_OR_BY_ARRIVAL = 0xC000, 0x3000
# Codes from which a clock may be out by 100 µs, which is 2°.
_POOR_FRAME_CLOCK, _POOR_STATION_CLOCK = 6, 4


class _Stream:
    def __init__(self, frame: Frame, tags: Container[str]) -> None:
        self.frame, self.configuration = frame, read_configuration(frame.body)
        stations = self.configuration.stations
        mapped = [(each.status_offset, [c for c in each.channels if c.tag in tags]) for each in stations]
        self.mapped = [station for station in mapped if station[1]]
        self.unmapped = [channel.tag for each in stations for channel in each.channels if channel.tag not in tags]


class FrameDecoder(Decoder):
    def __init__(self, tags: Container[str]) -> None:
        super().__init__(tags)
        self._streams: dict[int, _Stream] = {}

    def decode(self, record: Record) -> Batch:
        batch, streams = Batch(), self._streams
        for frame in frames(record.value):
            known = streams.get(frame.stream)
            if frame.kind == CONFIG_2 and not (known and known.frame.body == frame.body):
                if not known and len(streams) >= MAX_STREAMS:
                    raise Refusal("too_large", "frame", f"the topic has {MAX_STREAMS} streams already", "Use another")
                streams = streams | {frame.stream: _Stream(frame, self.tags)}
            elif frame.kind in (DATA, CONFIG_3) and not known:
                remedy = "Send configuration frame 2 first, under the same key, as n1 bridge does"
                raise Refusal("no_configuration", f"stream {frame.stream}", "its configuration is not known", remedy)
            elif frame.kind == DATA and known:
                _read_data(frame, known, batch)
        self._streams = streams
        return batch

    def save(self) -> list[str]:
        return [stream.frame.encode().hex() for stream in self._streams.values()]

    def restore(self, saved: list[str]) -> None:
        self._streams = {f.stream: _Stream(f, self.tags) for text in saved for f in frames(bytes.fromhex(text))}


def _read_data(frame: Frame, stream: _Stream, batch: Batch) -> None:
    body, configuration, fraction = frame.body, stream.configuration, frame.fraction & 0xFFFFFF
    if len(body) != configuration.data_bytes:
        raise invalid(f"it has {len(body)} bytes of data, and its configuration describes {configuration.data_bytes}")
    if fraction > configuration.time_base:
        raise invalid(f"its fraction of a second, {fraction}, passes the TIME_BASE of {configuration.time_base}")
    time = frame.second + fraction / configuration.time_base
    clock = BAD_TIME if frame.fraction >> 24 & 15 >= _POOR_FRAME_CLOCK else GOOD
    for at, channels in stream.mapped:
        status = body[at] << 8 | body[at + 1]
        quality = clock | (BAD_VALUE if status & _INVALID_OR_ERROR else GOOD)
        if status & _UNSYNCHRONISED_OR_BY_ARRIVAL or status >> 6 & 7 >= _POOR_STATION_CLOCK:
            quality |= BAD_TIME
        for channel in channels:
            value = channel.convert(*channel.layout.unpack_from(body, channel.offset))
            batch.samples.append((channel.tag, value, time, quality if value == value else quality | BAD_VALUE))
    batch.unmapped += stream.unmapped
