"""One feed's points, each with the newest value that it has had."""

import logging
import math
from collections import Counter
from collections.abc import Callable

from pydantic import BaseModel

from n1services.config.sections.feeds import FeedSection
from n1services.config.sections.ingest import IngestSection
from n1services.feeds.clock import replay_clock
from n1services.feeds.point_map import Point
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, Decoder
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

log = logging.getLogger(__name__)
_UNKNOWN_TAGS_LOGGED = 20
_LONG_LIVED = ("branch_in_service", "machine_in_service", "rating_mva")  # sent on change, so silence is no sign

Align = Callable[[object, float, int, float], None]  # takes an angle: its instant, time, position and value


class SavedFeed(BaseModel):
    """As the sender gave them, so that a corrected map applies to them too."""

    points: dict[str, tuple[float | None, float]] = {}  # value, None if unusable; time
    decoder: list[str] = []
    stamps: dict[str, float] = {}  # where the time is Kafka's: the last that the sender gave


class Feed:
    def __init__(
        self, name: str, section: FeedSection, points: list[Point], decoder: Decoder, limits: IngestSection
    ) -> None:
        self.name, self.section, self.points = name, section, points
        self._decoder, self._max_future_s = decoder, limits.max_future_s
        self.positions = {point.tag: at for at, point in enumerate(points)}
        self.stale_s = [p.stale_s or (math.inf if p.measures in _LONG_LIVED else section.stale_s) for p in points]
        ranges = {"voltage_pu": (0.0, 2.0), "angle_rad": (-1e9, 1e9), "rating_mva": (1e-3, limits.max_mw)}
        self._ranges = [ranges.get(point.measures, (-limits.max_mw, limits.max_mw)) for point in points]
        self.outcomes = Counter[str]()  # of points, since someone last cleared it
        self._logged: set[str] = set()
        self.restore(SavedFeed())

    def restore(self, saved: SavedFeed) -> None:
        count = len(self.points)
        self._raw: list[float | None] = [None] * count
        self.values, self.times = [math.nan] * count, [-math.inf] * count  # NaN where unusable
        self._decoder.restore(saved.decoder)
        self._stamps = {self.positions[tag]: time for tag, time in saved.stamps.items() if tag in self.positions}
        for tag, (raw, time) in saved.points.items():
            if (at := self.positions.get(tag)) is not None:
                value = None if raw is None else self._convert(at, raw)
                self._raw[at], self.values[at], self.times[at] = raw, math.nan if value is None else value, time

    def save(self) -> SavedFeed:
        held = zip(self.positions, self._raw, self.times, strict=True)
        points = {tag: (raw, time) for tag, raw, time in held if time > -math.inf}
        stamps = {self.points[at].tag: time for at, time in self._stamps.items()}
        return SavedFeed.model_construct(points=points, decoder=self._decoder.save(), stamps=stamps)

    def take(self, record: Record, now: float, align: Align) -> tuple[float | None, Refusal | None]:
        """The time of the newest value taken, and what was wrong with any others.

        One broken transducer must not silence the points that share its messages, so a message is refused outright
        only if nothing in it is sound.
        """
        if not record.value:
            raise Refusal("empty", "message", "it is empty", f"Send {self.section.format} messages to this topic")
        clock, batch = replay_clock(record), self._decoder.decode(record)
        refused, outcomes, times, raws = batch.refused, self.outcomes, self.times, self._raw
        received, newest, sound = min(record.time, now), None, 0
        for tag, given, stamp, quality in batch.samples:
            at = self.positions[tag]
            measures, timed = self.points[at].measures, True
            is_angle = measures == "angle_rad"
            if stamp is None or quality & BAD_TIME:
                stamp, time, timed = received, received, False
                quality |= BAD_VALUE * is_angle
            elif (time := clock.played(stamp) if clock else stamp) > now + self._max_future_s:
                cause = f"its time is {time - now:.0f} s ahead"
                refused.append(Refusal("future_time", f"point {tag}", cause, "Check the sender's clock and time zone"))
                continue
            if isinstance(given, str):
                if not quality & BAD_VALUE:
                    cause = f"{given[:40]!r} is not a number"
                    refused.append(Refusal("invalid", f"point {tag}", cause, "Check the feed's value path"))
                given, quality = 0.0, quality | BAD_VALUE
            raw = None if quality & BAD_VALUE else given
            if (value := math.nan if raw is None else self._convert(at, raw)) is None:
                refused.append(self._impossible(at, given))
                continue
            sound += 1
            # A clock that runs ahead must not make later values look old. Kafka's has whole milliseconds.
            time = min(time, received + 0.001)
            if is_angle and raw is not None:
                align((clock, round(1000 * stamp)), time, at, value)
            if measures in _LONG_LIVED:
                time = self._ordered(at, time, timed)
            if time < times[at]:
                outcomes["late"] += 1
            elif time == times[at] and raw == raws[at]:
                outcomes["duplicate"] += 1
            else:
                raws[at], self.values[at], times[at] = raw, value, time
                outcomes["applied" if value == value else "bad_quality"] += 1
                if newest is None or time > newest:
                    newest = time
        if batch.unmapped:
            self._note_unmapped(batch.unmapped)
        if not refused:
            return newest, None
        outcomes["refused"] += len(refused)
        first = refused[0]
        if not sound:
            raise first
        cause = f"{first.cause} (points refused: {len(refused)}; the other {sound} were taken)"
        return newest, Refusal(first.reason, first.place, cause, first.remedy)

    def _ordered(self, at: int, time: float, timed: bool) -> float:
        """The time by which a value that is sent only once counts.

        An interrogation's answer has no time, and takes Kafka's. A breaker's next event has the sender's, which may
        be earlier, and must not be lost as late.
        """
        held = self.times[at]
        if not timed:
            if time >= held:
                self._stamps.setdefault(at, max(held, 0.0))
        elif time >= held:
            self._stamps.pop(at, None)
        elif time >= max(self._stamps.get(at, held), held - self._max_future_s):
            self._stamps[at] = time
            return held
        return time

    def _convert(self, at: int, raw: float) -> float | None:
        point = self.points[at]
        if point.states:
            return point.states.get(raw)
        value, (low, high) = point.factor * raw + point.offset, self._ranges[at]
        return value if low <= value <= high else None

    def _impossible(self, at: int, raw: float) -> Refusal:
        point, (low, high) = self.points[at], self._ranges[at]
        if not math.isfinite(raw):
            return Refusal("invalid", f"point {point.tag}", f"its value is {raw}", "Flag a missing value as bad")
        cause = f"{raw:g} gives a {point.measures} outside {low:g} to {high:g}"
        if point.states:
            cause = f"{raw:g} is none of the states {', '.join(f'{state:g}' for state in point.states)}"
        return Refusal("impossible_value", f"point {point.tag}", cause, "Check its quantity and scale in the point map")

    def _note_unmapped(self, tags: list[str]) -> None:
        self.outcomes["unknown"] += len(tags)
        if len(self._logged) < _UNKNOWN_TAGS_LOGGED:
            for tag in tags[:_UNKNOWN_TAGS_LOGGED]:
                if tag[:200] not in self._logged:
                    self._logged.add(tag[:200])
                    log.info("a tag is not in the point map", extra={"feed": self.name, "tag": tag[:200]})
