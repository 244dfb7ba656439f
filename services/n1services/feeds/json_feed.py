"""JSON messages with configurable field paths, and the paths of well-known senders."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Container
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal

from n1services.feeds import fledge, quality, telegraf, times
from n1services.feeds.clock import replay_clock
from n1services.feeds.documents import read_document
from n1services.feeds.json_paths import Place, Template, find, is_null, look, split, walk
from n1services.feeds.line_protocol import read_metrics
from n1services.feeds.problems import Problems
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, COLLECTOR_TIME, GOOD, Batch, Decoder, NoPoints
from n1services.feeds.unread_keys import UnreadKeys
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

_WORDS = {"true": 1.0, "false": 0.0}
_HOST = re.compile(r"/host=[^/]*")  # Telegraf's own tag, which changes when its container does
_UNSET = (None, 0, "", "0", "false", "False")


@dataclass(frozen=True)
class Layout:
    points: tuple[str, ...]
    tag: str
    value: str
    time: str
    bad: tuple[str, ...] = ()
    bad_time: tuple[str, ...] = ()
    quality: str = ""
    good: tuple[str, ...] = ()  # none: those that are good for every sender
    polar: bool = False  # a phasor gives TAG/magnitude, TAG/angle and TAG/real
    sender: Literal["", "telegraf", "fledge"] = ""  # where paths alone do not describe its messages


LAYOUTS = {
    "json": Layout(("points.*", ""), "{tag}", "value", "time", quality="quality"),
    "telegraf": Layout(("metrics.*.fields.*", "fields.*"), "{name}{tags}/{*}", "", "timestamp", sender="telegraf"),
    "sogno": Layout(("readings.*",), "{device}/{component}/{measurand}/{phase}", "data", "timestamp"),
    "fledgepower": Layout(
        ("data_object", "readings.data_object", "reading.data_object"),
        "{do_ca}/{do_ioa}",
        "do_value",
        "do_ts",
        bad=(*(f"do_quality_{flag}" for flag in ("iv", "nt", "sb", "bl", "ov")), "do_test"),
        bad_time=("do_ts_iv", "do_ts_sub"),
        sender="fledge",
    ),
    "gridappsd": Layout(
        ("message.measurements.*", "output.message.measurements.*"),
        "{measurement_mrid}",
        "value",
        "timestamp",
        polar=True,
    ),
    "villas": Layout(("data.*",), "{*}", "", "ts.origin", polar=True),
}


class JsonDecoder(Decoder):
    def __init__(
        self, tags: Container[str], layout: Layout, zone: tzinfo | None, max_points: int, own: Collection[str] = ()
    ) -> None:
        """`own` names the fields of the layout that the configuration has set."""
        super().__init__(tags)
        self._layout, self._zone, self._max_points = layout, zone, max_points
        self._points, self._tag = [split(path) for path in layout.points], Template(layout.tag)
        self._value, self._time, self._quality = split(layout.value), split(layout.time), split(layout.quality)
        self._flags = [(split(path), BAD_VALUE) for path in layout.bad] + [
            (split(p), BAD_TIME) for p in layout.bad_time
        ]
        self._quality_paths = [p for p in (self._quality, *(p for p, bit in self._flags if bit == BAD_VALUE)) if p]
        self._given: dict[str, int] = {}  # by tag: a bit for each of those paths at which a good value has had one
        self._last_good: object = None  # nearly every point has the same code
        self._good = {quality.spelt(code) for code in layout.good}
        self._is_fledge, self._is_telegraf = layout.sender == "fledge", layout.sender == "telegraf"
        self._iccp_tag = Template(fledge.ICCP_TAG) if self._is_fledge and "tag" not in own else None
        self._rtu_clock = fledge.RtuClock(zone) if zone and self._is_fledge and layout.time == "do_ts" else None
        self._reads_series_quality = self._is_telegraf and "quality" not in own
        alike = Counter(map(_loose, known := tags if isinstance(tags, Collection) else ()))
        self._loosely = {_loose(tag): tag for tag in known if alike[_loose(tag)] == 1}
        self._codes = telegraf.OwnCodes()
        self._has_usual_flags = "quality" not in own and "bad" not in own
        has_series = self._is_telegraf and layout.tag.endswith("/{*}")
        self._series = telegraf.Series(tags) if has_series and isinstance(tags, Collection) else None
        flags = [path[-1] for path, _ in self._flags if path]
        read = [*self._tag.keys, *self._value, *flags, *(key for path in self._points for key in path), *fledge.KEYS]
        expected = {name: getattr(layout, name) for name in ("time", "quality") if name in own}
        self._unread = UnreadKeys(read, flags if "bad" in own else (), expected, bool(self._good), zone)

    def problems(self) -> list[str]:
        return self._unread.problems.sentences()

    def save(self) -> list[str]:
        if self._given:
            return [self._codes.usual, json.dumps(self._given)]
        return [self._codes.usual] if self._codes.usual else []

    def restore(self, saved: list[str]) -> None:
        self._codes.usual = saved[0] if saved else ""
        self._given = json.loads(saved[1]) if len(saved) > 1 else {}

    def decode(self, record: Record) -> Batch:
        batch = Batch([], [], [])
        places = self._places(self._document(record.value, batch))
        arrived, stamp, read = _arrival(record) if record.headers else record.time, None, None
        self._unread.problems.now = arrived
        usable: list[tuple[Place, bool, bool]] = []
        given, has_null = self._given, bool(self._given) and b"null" in record.value
        misnamed: list[tuple[str, float | str]] = []
        strays: list[tuple[tuple[str, ...], float | str]] = []
        batch.misnamed, batch.strays = misnamed, strays
        for place in places:
            for tag, raw in self._values(place):
                if not tag or tag not in self.tags:
                    if meant := self._loosely.get(_loose(tag)):
                        misnamed += [(meant, each) for each in self._if_good(raw, place)]
                    elif self._tag.lacking is place and not (self._iccp_tag and fledge.is_iccp(place)):
                        strays += [(self._tag.pieces(place), each) for each in self._if_good(raw, place)]
                    elif self.resembles(tag):
                        strays += [((tag,), each) for each in self._if_good(raw, place)]
                    if tag:
                        self._pass_over(tag, place, batch)
                    continue
                (flags, has_quality), time = self._quality_of(place), None
                if tag not in given:
                    if not flags and (has_quality or self._flags):
                        self._note_given(tag, place)
                elif has_null and self._has_lost_quality(tag, place):
                    flags |= BAD_VALUE
                try:
                    found = find(place, self._time) if self._time and not flags & BAD_TIME else None
                    if found is not stamp:
                        read, stamp = None if found is None else times.seconds(found, self._zone, arrived), found
                    time = read
                    if self._is_fledge and (time is None or self._rtu_clock):
                        time, flags = self._fledge_time(place, stamp, time, flags, arrived)
                except ValueError as error:
                    remedy = f"{times.REMEDY}, or set the feed's timezone"
                    batch.refused.append(Refusal("invalid_time", f"point {tag}", str(error), remedy))
                    flags |= BAD_VALUE
                value: float | str | None = raw if type(raw) is float else _number(raw)
                if value is None and type(raw) is str and raw.strip():
                    value = raw.strip()[:200]
                elif value is None and not flags & BAD_VALUE:
                    cause = f"{str(raw)[:40]!r} is not a number"
                    batch.refused.append(Refusal("invalid", f"point {tag}", cause, "Check the feed's value path"))
                    flags |= BAD_VALUE
                batch.samples.append((tag, value or 0.0, time, flags))
                if not flags:
                    usable.append((place, time is not None, has_quality))
        if not (batch.samples or batch.refused or batch.unmapped):
            cause = f"no point with the tag {self._layout.tag} is at {' or '.join(map(repr, self._layout.points))}"
            refusal = NoPoints("no_points", "message", cause, "Check the feed's format, points and tag")
            refusal.strays = strays
            raise refusal
        self._unread.inspect(usable, arrived)
        return batch

    def _document(self, value: bytes, batch: Batch) -> Any:
        try:
            return read_document(value)
        except Refusal:
            if not self._is_telegraf or value.lstrip().startswith((b"{", b"[", b"\0")):
                raise
            metrics, batch.refused = read_metrics(value)
            if not metrics:
                raise
            return metrics

    def _places(self, document: Any) -> list[Place]:
        # An array is several messages, unless the paths are written for it.
        several = type(document) is list and not any(path[:1] == ("*",) for path in self._points)
        places: list[Place] = []
        for message in document if several else (document,):
            for path in self._points:
                if not path:
                    places.append((message, "", None))
                    break
                if type(message) is dict and path[0] not in message and path[0] != "*":
                    continue
                if found := walk((message, "", None), path, self._max_points):
                    places += found
                    break
            if len(places) > self._max_points:
                cause = f"it has more than {self._max_points} points"
                raise Refusal("too_large", "message", cause, "Split it, or raise ingest.max_points")
        return places

    def _values(self, place: Place) -> list[tuple[str, Any]]:
        template = self._iccp_tag if self._iccp_tag and fledge.is_iccp(place) else self._tag
        tag, point = template.fill(place), place[0]
        if not self._layout.polar:
            return [(tag, look(point, self._value))]
        tag = tag or place[1]
        if type(point) is not dict or not ("magnitude" in point or "imag" in point):
            return [(tag, look(point, self._value))]
        size, angle, real = _phasor(point)
        parts = (tag + "/magnitude", size), (tag + "/angle", angle), (tag + "/real", real)
        return [part for part in parts if part[0] in self.tags] or [parts[0]]

    def _if_good(self, raw: Any, place: Place) -> list[float | str]:
        if raw is None or self._quality_of(place, is_mapped=False)[0] & BAD_VALUE:
            return []
        return [str(raw)[:200] if (number := _number(raw)) is None else number]

    def _note_given(self, tag: str, place: Place) -> None:
        if bits := sum(1 << at for at, path in enumerate(self._quality_paths) if find(place, path) is not None):
            self._given[tag] = bits

    def _has_lost_quality(self, tag: str, place: Place) -> bool:
        """A sender that has never given one may well write null for "nothing to remark"."""
        return any(self._given[tag] >> at & 1 and is_null(place, path) for at, path in enumerate(self._quality_paths))

    def _pass_over(self, tag: str, place: Place, batch: Batch) -> None:
        batch.unmapped.append(tag)
        if self._series:
            flagged = self._series.renamed(tag)
            is_quality = place[1] in (*telegraf.QUALITY_KEYS, *self._quality[-1:])
            if is_quality and self._series.is_mapped(tag) and self._quality_of(place)[0] & BAD_VALUE:
                flagged = self._series.not_sent(tag, place)
            batch.samples += [(each, 0.0, None, BAD_VALUE) for each in flagged]

    def _quality_of(self, place: Place, is_mapped: bool = True) -> tuple[int, bool]:
        """With whether a quality code was read. Another point's codes say nothing about those of the mapped ones."""
        flags, is_flagged = fledge.quality(place) if self._is_fledge else (GOOD, False)
        for path, bit in self._flags:
            if find(place, path) not in _UNSET:
                flags |= bit
        if self._quality and (found := find(place, self._quality)) is not None:
            if found is not self._last_good and not (type(found) is str and found == self._last_good):
                if not self._is_good(quality.spelt(found)):
                    return flags | BAD_VALUE, True
                self._last_good = found
            return flags, True
        if self._reads_series_quality and (said := telegraf.quality_code(place)) is not None:
            codes, problems = (self._codes, self._unread.problems) if is_mapped else (copy(self._codes), Problems())
            if self._is_good(said):
                codes.note_good(said)
            elif self._good or not codes.is_usable(said, problems):
                flags |= BAD_VALUE
            return flags, True
        return flags, is_flagged and self._has_usual_flags

    def _is_good(self, code: str) -> bool:
        return code in self._good if self._good else quality.is_good(code)

    def _fledge_time(
        self, place: Place, stamp: object, time: float | None, flags: int, arrived: float
    ) -> tuple[float | None, int]:
        """The RTU's time, else Fledge's own: after an outage, Kafka's is hours later than either."""
        if time is None:
            collected = fledge.collected(place)
            return (None, flags) if collected is None else (min(collected, arrived), flags & ~BAD_TIME | COLLECTOR_TIME)
        if self._rtu_clock and str(stamp).replace(".", "", 1).isdecimal() and not fledge.is_iccp(place):
            with suppress(ValueError):
                arrived = fledge.collected(place) or arrived
            time = self._rtu_clock.seconds(time, arrived)
        return time, flags


def _loose(tag: str) -> str:
    return (_HOST.sub("", tag) if "/host=" in tag else tag).strip().casefold()


def _arrival(record: Record) -> float:
    """Kafka's timestamp; for a replayed message, the one that it had when it was recorded."""
    clock = replay_clock(record)
    return clock.origin + (record.time - clock.start) * clock.speed if clock else record.time


def _phasor(point: dict[str, Any]) -> tuple[float | None, float | None, float | None]:
    """Its magnitude, its angle in degrees and its real part."""
    if "magnitude" in point:
        size, angle = _number(point["magnitude"]), _number(point.get("angle"))
        is_whole = size is not None and angle is not None and not math.isinf(angle)
        return size, angle, (size or 0) * math.cos(math.radians(angle or 0)) if is_whole else None
    real, imaginary = _number(point.get("real")), _number(point["imag"])
    if real is None or imaginary is None:
        return None, None, real
    return math.hypot(real, imaginary), math.degrees(math.atan2(imaginary, real)), real


def _number(raw: Any) -> float | None:
    try:
        return float(raw)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return _WORDS.get(raw.lower()) if type(raw) is str else None
