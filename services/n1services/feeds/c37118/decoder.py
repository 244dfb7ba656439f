"""Data frames to samples, by the last configuration frame of their stream."""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable

from n1services.feeds.c37118.configuration import Station, read_configuration
from n1services.feeds.c37118.frames import CONFIG_2, CONFIG_3, DATA, Frame, frames, invalid
from n1services.feeds.problems import Problems
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, GOOD, Batch, Decoder
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

MAX_STREAMS = 4096
# Of STAT. A trigger and an announced change of configuration leave the data good.
_INVALID_OR_ERROR, _UNSYNCHRONISED_OR_BY_ARRIVAL = 0xC000, 0x3000
# Codes from which a clock may be out by 100 µs, which is 2°.
_POOR_FRAME_CLOCK, _POOR_STATION_CLOCK = 6, 4
_SENDING_S = 10.0  # a stream that has been silent for longer was replaced, and clashes with none
_FRAMES_KEPT = 256


class _Stream:
    def __init__(self, frame: Frame, tags: Container[str]) -> None:
        self.frame, self.configuration = frame, read_configuration(frame.body)
        stations = self.configuration.stations
        mapped = [(each, [c for c in (*each.channels, *each.words) if c.tag in tags]) for each in stations]
        self.mapped = [station for station in mapped if station[1]]
        self.unmapped = [channel.tag for each in stations for channel in each.channels if channel.tag not in tags]
        self.tags = Counter(channel.tag for _, channels in self.mapped for channel in channels)
        # The IDCODEs under which two of its own PMUs give one mapped tag.
        self.repeated = {each.idcode for each, channels in self.mapped if any(self.tags[c.tag] > 1 for c in channels)}
        self.names = {each.idcode: each.name for each in stations}
        self.heard = -math.inf


class FrameDecoder(Decoder):
    _streams: dict[int, _Stream]
    _problems: Problems

    def __init__(self, tags: Container[str]) -> None:
        super().__init__(tags)
        self.restore([])

    def decode(self, record: Record) -> Batch:
        batch, streams = Batch([], [], []), self._streams
        self._problems.now = record.time
        for frame in frames(record.value):
            known = streams.get(frame.stream)
            if frame.kind == DATA and known:
                known.heard = record.time
                self._read_data(frame, known, batch)
            elif frame.kind == CONFIG_2 and not (known and known.frame.body == frame.body):
                if not known and len(streams) >= MAX_STREAMS:
                    raise Refusal("too_large", "frame", f"the topic has {MAX_STREAMS} streams already", "Use another")
                streams = streams | {frame.stream: (new := _Stream(frame, self.tags))}
                self._index(new)
                batch.refused += [self._refuse(idcode) for idcode in sorted(new.repeated)]
            elif frame.kind in (DATA, CONFIG_3) and not known:
                remedy = "Send configuration frame 2 first, under the same key, as n1 bridge does"
                raise Refusal("no_configuration", f"stream {frame.stream}", "its configuration is not known", remedy)
        # Even a refused configuration is kept, for the sake of the stream's other PMUs.
        self._streams = streams
        if batch.refused and not batch.samples:
            raise batch.refused[0]
        return batch

    def problems(self) -> list[str]:
        return self._problems.sentences()

    def save(self) -> list[str]:
        return [stream.frame.encode().hex() for stream in self._streams.values()]

    def restore(self, saved: list[str]) -> None:
        self._streams = {f.stream: _Stream(f, self.tags) for text in saved for f in frames(bytes.fromhex(text))}
        self._problems = Problems()
        self._carriers: dict[int, set[int]] = {}  # by a mapped PMU's IDCODE: the streams that have had it
        self._bodies = defaultdict[int, dict[float, int]](dict)  # by stream and time: a hash of its recent frames
        self._doubled: dict[int, float] = {}  # by stream: when it last had two frames for one instant
        for stream in self._streams.values():
            self._index(stream)

    def _index(self, stream: _Stream) -> None:
        for station, _ in stream.mapped:
            self._carriers.setdefault(station.idcode, set()).add(stream.frame.stream)

    def _read_data(self, frame: Frame, stream: _Stream, batch: Batch) -> None:
        body, configuration, fraction = frame.body, stream.configuration, frame.fraction & 0xFFFFFF
        if len(body) != configuration.data_bytes:
            raise invalid(
                f"it has {len(body)} bytes of data, and its configuration describes {configuration.data_bytes}"
            )
        if fraction > configuration.time_base:
            raise invalid(f"its fraction of a second, {fraction}, passes the TIME_BASE of {configuration.time_base}")
        time = frame.second + fraction / configuration.time_base
        clock = BAD_TIME if frame.fraction >> 24 & 15 >= _POOR_FRAME_CLOCK else GOOD
        for station, channels in stream.mapped:
            status = body[station.status_offset] << 8 | body[station.status_offset + 1]
            quality = clock | (BAD_VALUE if status & _INVALID_OR_ERROR else GOOD)
            if status & _UNSYNCHRONISED_OR_BY_ARRIVAL or status >> 6 & 7 >= _POOR_STATION_CLOCK:
                quality |= BAD_TIME
            is_repeated = station.idcode in stream.repeated or (
                len(self._carriers[station.idcode]) > 1 and self._clashes(station, stream, (c.tag for c in channels))
            )
            # A concentrator may send an instant again once it has more of it, so only a lone PMU's frames are compared.
            if is_repeated or (len(stream.names) == 1 and not quality and self._is_doubled(frame, stream, time)):
                # One letter is enough; the alert stands meanwhile.
                is_new, refusal = station.idcode not in self._problems, self._refuse(station.idcode)
                batch.refused += [refusal] * is_new
                quality |= BAD_VALUE
            for channel in channels:
                value = channel.convert(*channel.layout.unpack_from(body, channel.offset))
                batch.samples.append((channel.tag, value, time, quality if value == value else quality | BAD_VALUE))
        batch.unmapped += stream.unmapped

    def _clashes(self, station: Station, stream: _Stream, tags: Iterable[str]) -> bool:
        """Whether another stream has a PMU of another name with these tags. One PMU may well come by two routes."""
        others = (self._streams.get(number) for number in self._carriers[station.idcode])
        rivals = [
            other
            for other in others
            if other and stream.heard - other.heard < _SENDING_S
            if other.names.get(station.idcode, station.name) != station.name
        ]
        return any(tag in other.tags for tag in tags for other in rivals)

    def _is_doubled(self, frame: Frame, stream: _Stream, time: float) -> bool:
        """Two PMUs that each are a stream with one IDCODE show only by sending other values for the same instant."""
        bodies, body = self._bodies[frame.stream], hash(frame.body)
        if len(bodies) >= _FRAMES_KEPT:
            bodies.clear()
        if bodies.setdefault(time, body) != body:
            self._doubled[frame.stream] = stream.heard
        return frame.stream in self._doubled and stream.heard - self._doubled[frame.stream] < _SENDING_S

    def _refuse(self, idcode: int) -> Refusal:
        cause, remedy = "two PMUs have it, so the values of neither are used", "Give each PMU an IDCODE of its own"
        self._problems.note(idcode, f"Two PMUs have the IDCODE {idcode}, so the values of neither are used. {remedy}.")
        return Refusal("invalid_frame", f"IDCODE {idcode}", cause, remedy)
