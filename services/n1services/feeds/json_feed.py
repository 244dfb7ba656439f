"""JSON messages with configurable field paths, and the paths of well-known senders."""

import json
import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from itertools import islice
from typing import Any

from pydantic_core import from_json

from n1services.feeds import times
from n1services.feeds.json_paths import Place, Template, find, look, split, walk
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, GOOD, Batch, Decoder
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

_WORDS = {"true": 1.0, "false": 0.0}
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
    good: tuple[str, ...] = ("good", "ok", "valid")
    polar: bool = False  # a point with magnitude and angle gives TAG/magnitude, TAG/angle and TAG/real


LAYOUTS = {
    "json": Layout(("points.*", ""), "{tag}", "value", "time", quality="quality"),
    "telegraf": Layout(("metrics.*.fields.*", "fields.*"), "{name}{tags}/{*}", "", "timestamp"),
    "sogno": Layout(("readings.*",), "{device}/{component}/{measurand}/{phase}", "data", "timestamp"),
    "fledgepower": Layout(
        ("data_object", "readings.data_object", "reading.data_object"),
        "{do_ca}/{do_ioa}",
        "do_value",
        "do_ts",
        bad=(*(f"do_quality_{flag}" for flag in ("iv", "nt", "sb", "bl", "ov")), "do_test"),
        bad_time=("do_ts_iv", "do_ts_sub"),
    ),
    "gridappsd": Layout(
        ("message.measurements.*", "output.message.measurements.*"),
        "{measurement_mrid}",
        "value",
        "timestamp",
        polar=True,
    ),
}


class JsonDecoder(Decoder):
    def __init__(self, tags: Container[str], layout: Layout, zone: tzinfo | None, max_points: int) -> None:
        super().__init__(tags)
        self._layout, self._zone, self._max_points = layout, zone, max_points
        self._points, self._tag = [split(path) for path in layout.points], Template(layout.tag)
        self._value, self._time, self._quality = split(layout.value), split(layout.time), split(layout.quality)
        self._flags = [(split(path), BAD_VALUE) for path in layout.bad] + [
            (split(p), BAD_TIME) for p in layout.bad_time
        ]
        self._good = {code.casefold() for code in layout.good}

    def decode(self, record: Record) -> Batch:
        places = list(islice(self._places(_parse(record.value)), self._max_points + 1))
        if len(places) > self._max_points:
            cause = f"it has more than {self._max_points} points"
            raise Refusal("too_large", "message", cause, "Split it, or raise ingest.max_points")
        batch, stamp, time = Batch(), None, None
        for place in places:
            for tag, raw in self._values(place):
                if not tag:
                    continue
                if tag not in self.tags:
                    batch.unmapped.append(tag)
                    continue
                quality = self._quality_of(place)
                try:
                    found = find(place, self._time) if self._time and not quality & BAD_TIME else None
                    if found is not stamp:
                        time, stamp = None if found is None else times.seconds(found, self._zone, record.time), found
                except ValueError as error:
                    remedy = f"{times.REMEDY}, or set the feed's timezone"
                    batch.refused.append(Refusal("invalid_time", f"point {tag}", str(error), remedy))
                    continue
                if (value := _number(raw)) is None and not quality & BAD_VALUE:
                    cause = f"{str(raw)[:40]!r} is not a number"
                    batch.refused.append(Refusal("invalid", f"point {tag}", cause, "Check the feed's value path"))
                else:
                    batch.samples.append((tag, value or 0.0, time, quality))
        if not (batch.samples or batch.refused or batch.unmapped):
            cause = f"no point with the tag {self._layout.tag} is at {' or '.join(map(repr, self._layout.points))}"
            raise Refusal("no_points", "message", cause, "Check the feed's format, points and tag")
        return batch

    def _places(self, document: Any) -> Iterator[Place]:
        # An array is several messages, unless the paths are written for it.
        several = type(document) is list and not any(path[:1] == ("*",) for path in self._points)
        for message in document if several else [document]:
            for path in self._points:
                found = walk((message, "", None), path)
                if first := next(found, None):
                    yield first
                    yield from found
                    break

    def _values(self, place: Place) -> list[tuple[str, Any]]:
        tag, point = self._tag.fill(place), place[0]
        if not self._layout.polar:
            return [(tag, look(point, self._value))]
        tag = tag or place[1]
        if type(point) is not dict or "magnitude" not in point:
            return [(tag, look(point, self._value))]
        size, angle = _number(point["magnitude"]), _number(point.get("angle"))
        real = None if size is None or angle is None or math.isinf(angle) else size * math.cos(math.radians(angle))
        parts = [(f"{tag}/magnitude", size), (f"{tag}/angle", angle), (f"{tag}/real", real)]
        return [part for part in parts if part[0] in self.tags] or parts[:1]

    def _quality_of(self, place: Place) -> int:
        quality = GOOD
        for path, bit in self._flags:
            if find(place, path) not in _UNSET:
                quality |= bit
        if self._quality and (code := find(place, self._quality)) is not None:
            quality |= GOOD if str(code).casefold() in self._good else BAD_VALUE
        return quality


def _parse(value: bytes) -> Any:
    try:
        return from_json(value)
    except ValueError as error:
        cause = str(error)
    for encoding in (json.detect_encoding(value), "cp1252"):
        try:
            return from_json(value.decode(encoding).encode())
        except ValueError:
            continue
    raise Refusal("not_json", "message", f"it is not JSON: {cause}", "Send JSON, or correct the feed's format")


def _number(raw: Any) -> float | None:
    try:
        return float(raw)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return _WORDS.get(raw.lower()) if type(raw) is str else None
