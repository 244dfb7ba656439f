"""One feed's points, each with the newest value that it has had and any reason to doubt it.

Decoders only read. Whether a value counts is decided here, and by its link.

A lasting point is one that is seldom sent: a status, a rating, or an analogue that may be over a minute old. Since a
missed change would stay hidden, such a point is unknown until its next value once:
- a value that contradicts it was discarded as late (or, for any point, as too far ahead);
- a message that cannot be read names it;
- another value comes under its tag with other capitals, outer spaces or Telegraf host, or with a part more or less;
- it is a status, and another position comes without any tag, unless the feed's first message had such a value too.
"""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from functools import cached_property

from pydantic import BaseModel

from n1services.config.sections.feeds import FeedSection
from n1services.config.sections.ingest import IngestSection
from n1services.feeds.cadence import Cadence
from n1services.feeds.clock import replay_clock
from n1services.feeds.conversion import Conversion, Raw
from n1services.feeds.links import SavedLink, links_of
from n1services.feeds.lookalikes import Lookalikes
from n1services.feeds.ordering import Ordering
from n1services.feeds.point_map import Point
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, COLLECTOR_TIME, Batch, Decoder, NoPoints
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

log = logging.getLogger(__name__)
_UNKNOWN_TAGS_LOGGED = 20
_LASTING_S = 60.0  # a value that may be older than this is not soon sent again
_NEVER = -math.inf
_WORDS, _ESCAPES = re.compile(rb"[\w.-]+"), re.compile(rb"\\u[0-9a-fA-F]{4}")

Align = Callable[[object, float, int, float], None]  # takes an angle: its instant, time, position and value


class SavedFeed(BaseModel):
    """By tag, and as the sender gave them, so that a corrected map applies to them too."""

    points: dict[str, tuple[float | None, float]] = {}  # value, None if unusable or a word; time
    words: dict[str, str] = {}
    decoder: list[str] = []
    stamps: dict[str, float] = {}
    heard: dict[str, float] = {}  # Kafka's time of a lasting value, where that is well after its own
    contradicted: list[str] = []
    unheard: dict[str, float] = {}
    links: dict[str, SavedLink] = {}
    periods_s: dict[str, float] = {}  # of the statuses that come with every scan
    lookalikes: dict[str, float] = {}
    has_untagged: bool | None = None  # whether its first message had values without a tag


class Feed:
    def __init__(
        self, name: str, section: FeedSection, points: list[Point], decoder: Decoder, limits: IngestSection
    ) -> None:
        self.name, self.section, self.points = name, section, points
        self.decoder, self._max_future_s = decoder, limits.max_future_s
        self._positions: dict[str, list[int]] = {}
        for at, point in enumerate(points):
            self._positions.setdefault(point.tag, []).append(at)
        self.stale_s = [
            point.stale_s or (section.stale_s if point.is_analogue and not section.on_change else math.inf)
            for point in points
        ]
        self._conversions = [Conversion(point, section, limits.max_mw) for point in points]
        self._lasts = [not p.is_analogue or s > _LASTING_S for p, s in zip(points, self.stale_s, strict=True)]
        self._may_be_scanned = [bool(p.states) and not p.stale_s and p.measures != "link_up" for p in points]
        self.links = links_of(self)
        by_name, signs = {link.name: link for link in self.links}, {at for link in self.links for at in link.signs}
        # All that `take` asks about a point, at hand in one look-up.
        plans = [
            (
                at,
                self._conversions[at].value,
                p.measures,
                p.measures == "angle_rad",
                p.is_analogue,
                lasts,
                link,
                at in signs,
            )
            for at, (p, lasts) in enumerate(zip(points, self._lasts, strict=True))
            for link in (by_name[p.link],)
        ]
        self._plans = {tag: [plans[at] for at in own] for tag, own in self._positions.items()}
        self._outcomes, self._applied = Counter[str](), 0  # a plain number is much faster to add to
        self._logged: set[str] = set()
        self.restore(SavedFeed())

    @property
    def outcomes(self) -> Counter[str]:
        """Of points, since someone last cleared it."""
        if self._applied:
            self._outcomes["applied"] += self._applied
            self._applied = 0
        return self._outcomes

    def restore(self, saved: SavedFeed) -> None:
        count, positions = len(self.points), self._positions
        self._raw: list[Raw | None] = [None] * count
        self.values, self.times = [math.nan] * count, [-math.inf] * count  # NaN where unusable
        for tag, (number, time) in saved.points.items():
            for at in positions.get(tag, ()):
                self._raw[at] = raw = saved.words.get(tag, number)
                # A checkpoint without links is from before placeholders were known, and may hold one.
                value = None if raw is None else self._conversions[at].value(raw, raw if saved.links else None)
                self.values[at], self.times[at] = math.nan if value is None else value, time
        self._good, self.heard = self._raw.copy(), self.times.copy()  # the last usable value; Kafka's time of the last
        for tag, time in saved.heard.items():
            for at in positions.get(tag, ()):
                self.heard[at] = time
        self.contradicted = {at for tag in saved.contradicted for at in positions.get(tag, ())}
        # Each with Kafka's time from which a report counts.
        self.unheard = {at: time for tag, time in saved.unheard.items() for at in positions.get(tag, ())}
        stamps = {at: time for tag, time in saved.stamps.items() for at in positions.get(tag, ())}
        self._ordering, self.angles_stepped = Ordering(self._max_future_s, stamps), False
        self.cadence = Cadence(
            {at: s for tag, s in saved.periods_s.items() for at in positions.get(tag, ()) if self._may_be_scanned[at]}
        )
        lasting = (point.tag for point, lasts in zip(self.points, self._lasts, strict=True) if lasts)
        self._lookalikes, self._has_untagged = Lookalikes(lasting, dict(saved.lookalikes)), saved.has_untagged
        self.decoder.resembles = self._lookalikes.relabelled
        self.decoder.restore(saved.decoder)
        for link in self.links:
            usable = [at for at in link.positions.tolist() if not math.isnan(self.values[at])]
            alive = max((self.times[at] for at in usable), default=0.0)
            changed = alive * any(self.points[at].is_analogue for at in usable)
            link.restore(saved.links.get(link.name, (alive, alive, changed)))

    def save(self) -> SavedFeed:
        tags = [point.tag for point in self.points]
        points: dict[str, tuple[float | None, float]] = {}
        words = {}
        for tag, raw, time in zip(tags, self._raw, self.times, strict=True):
            if isinstance(raw, str):
                points[tag], words[tag] = (None, time), raw
            elif time > -math.inf and (raw is not None or tag not in points):  # another row may have use for it
                points[tag] = raw, time
        return SavedFeed.model_construct(
            points=points,
            words=words,
            decoder=self.decoder.save(),
            stamps={tags[at]: time for at, time in self._ordering.stamps.items()},
            heard={
                tags[at]: time for at, time in enumerate(self.heard) if self._lasts[at] and time > self.times[at] + 1
            },
            contradicted=sorted({tags[at] for at in self.contradicted}),
            unheard={tags[at]: time for at, time in self.unheard.items()},
            links={link.name: link.save() for link in self.links},
            periods_s={tags[at]: period_s for at, period_s in self.cadence.periods_s.items()},
            lookalikes=dict(self._lookalikes.seen),
            has_untagged=self._has_untagged,
        )

    def take(self, record: Record, now: float, align: Align) -> tuple[float | None, Refusal | None]:
        """The time of the newest value taken, and what was wrong with any others.

        One broken transducer must not silence the points that share its messages, so a message is refused outright
        only if nothing in it is sound. Even then, its points are in doubt.
        """
        try:
            if not record.value:
                raise Refusal("empty", "message", "it is empty", f"Send {self.section.format} messages to this topic")
            clock, batch = replay_clock(record) if record.headers else None, self.decoder.decode(record)
        except Refusal as refusal:
            self.discard(record)
            if isinstance(refusal, NoPoints):
                self._note_strays(refusal.strays, min(record.time, now))
            raise
        raws, good, values, times, heard = self._raw, self._good, self.values, self.times, self.heard
        ordering, refused = self._ordering, batch.refused
        received, newest = record.time if record.time < now else now, _NEVER
        # A clock that runs ahead must not make later values look old. Kafka's has whole milliseconds.
        latest = received + 0.001
        for tag, given, stamp, quality in batch.samples:
            for at, convert, measures, is_angle, is_analogue, lasts, link, is_sign in self._plans[tag]:
                if stamp is None or quality & BAD_TIME:
                    time, timed = received, False
                else:
                    time, timed = clock.played(stamp) if clock else stamp, not quality & COLLECTOR_TIME
                value, before = None, good[at]
                if not (quality & BAD_VALUE or (is_angle and not timed)):
                    value = convert(given, before)
                    if value is None and time <= now + self._max_future_s:
                        refused.append(self._conversions[at].refusal(given))
                raw: Raw | None = given
                if value is None or value != value:
                    raw, value = None, math.nan
                if time > latest:
                    if time > now + self._max_future_s:
                        refused.append(_too_far_ahead(tag, time - now))
                        self._contradict(at, value)
                        continue
                    time = latest
                if is_angle and stamp is not None and raw is not None:
                    align((clock, round(1000 * stamp)), time, at, value)
                if lasts:
                    time = ordering.of_event(at, time, timed, times[at], raws[at] is not None)
                if time < times[at]:
                    if not ordering.has_stepped(at, time, received, now):
                        self._outcomes["late"] += 1
                        if lasts:
                            self._contradict(at, value)
                        continue
                    self.angles_stepped |= is_angle
                if raw is not None:
                    if is_sign and time > link.alive and (measures != "watchdog" or raw != before):
                        if time - link.alive > link.timeout_s:
                            link.note_pause(time, received)
                        link.alive, link.received = time, received
                    if is_analogue:
                        if time > link.changed and raw != before:
                            if time - link.changed > link.frozen_s:
                                link.note_thaw(received)
                            link.changed = time
                    elif measures == "link_up" and value == 1 and values[at] != 1 and heard[at] > -math.inf:
                        link.note_return(received)
                    elif self._may_be_scanned[at]:
                        self.cadence.note(at, received, raw == before)
                    good[at] = raw
                heard[at] = received
                if ordering.late or self.contradicted or self.unheard:
                    ordering.late.pop(at, None)
                    self.contradicted.discard(at)
                    if received >= self.unheard.get(at, math.inf):
                        del self.unheard[at]
                if time == times[at] and raw == raws[at]:
                    self._outcomes["duplicate"] += 1
                    continue
                raws[at], values[at], times[at] = raw, value, time
                if raw is None:
                    self._outcomes["bad_quality"] += 1
                else:
                    self._applied += 1
                if time > newest:
                    newest = time
        if refused and not all(each.place.startswith("point ") for each in refused):  # a part was not read
            self.discard(record, {sample[0] for sample in batch.samples})
        if batch.unmapped:
            self._note_unmapped(batch.unmapped)
            self._note_misnamed(batch)
        if self._has_untagged is None:
            self._has_untagged = any(not any(pieces) for pieces, _ in batch.strays)
        if batch.strays:
            self._note_strays(batch.strays, received)
        return newest if newest > _NEVER else None, self._refusal(batch) if refused else None

    def discard(self, record: Record, read: Container[str] = ()) -> None:
        """A message that cannot be read may have held a change, so the lasting points that it names are in doubt."""
        words = set(_WORDS.findall(_ESCAPES.sub(b" ", record.value) + b" " + (record.key or b"")))
        for word in words & self._lasting_by_word.keys():
            named = (at for at, parts in self._lasting_by_word[word] if parts <= words)
            self.contradicted.update(at for at in named if self.points[at].tag not in read)

    def forget(self, since: float) -> None:
        """Every point is unknown until it reports again, in a record of this time or later."""
        self.unheard.update(dict.fromkeys(range(len(self.points)), since))

    @cached_property
    def _lasting_by_word(self) -> dict[bytes, list[tuple[int, set[bytes]]]]:
        """Tags in their parts, since a format may build them from several fields."""
        index: dict[bytes, list[tuple[int, set[bytes]]]] = {}
        for at, point in enumerate(self.points):
            if self._lasts[at] and (parts := _WORDS.findall(point.tag.encode())):
                index.setdefault(parts[-1], []).append((at, set(parts)))
        return index

    def _contradict(self, at: int, discarded: float) -> None:
        if discarded != self.values[at]:
            self.contradicted.add(at)

    def _refusal(self, batch: Batch) -> Refusal:
        first, places = batch.refused[0], {each.place for each in batch.refused}
        self._outcomes["refused"] += len(batch.refused)
        if not (sound := sum(f"point {sample[0]}" not in places for sample in batch.samples)):
            raise first
        cause = f"{first.cause} (points refused: {len(batch.refused)}; the other {sound} were taken)"
        return Refusal(first.reason, first.place, cause, first.remedy)

    def _note_misnamed(self, batch: Batch) -> None:
        """A lasting point does not go stale when its sender begins to write its tag otherwise."""
        for tag, given in batch.misnamed:
            for at in self._positions[tag]:
                if self._lasts[at] and (value := self._conversions[at].value(given)) is not None:
                    self._contradict(at, value)

    def _note_strays(self, strays: Sequence[tuple[tuple[str, ...], Raw]], received: float) -> None:
        """A value whose tag is missing, or has a part more or less, may be the change of a lasting point."""
        alike = self._lookalikes
        for pieces, given in dict.fromkeys(strays):
            other = "".join(pieces)
            if not other and self._has_untagged:
                continue
            for tag in alike.matching(pieces) if len(pieces) > 1 else alike.relabelled(other):
                positions = self._positions[tag]
                heard = self.heard[positions[0]]
                if alike.is_distinct(other, tag, heard, received) if other else heard == received:
                    continue
                # Any number would contradict an analogue or a rating, so those need a whole tag.
                for at in (at for at in positions if len(pieces) == 1 or self.points[at].states):
                    if heard > -math.inf and (value := self._conversions[at].value(given)) is not None:
                        self._contradict(at, value)

    def _note_unmapped(self, tags: list[str]) -> None:
        self._outcomes["unknown"] += len(tags)
        if len(self._logged) < _UNKNOWN_TAGS_LOGGED:
            for tag in tags[:_UNKNOWN_TAGS_LOGGED]:
                if tag[:200] not in self._logged:
                    self._logged.add(tag[:200])
                    log.info("a tag is not in the point map", extra={"feed": self.name, "tag": tag[:200]})


def _too_far_ahead(tag: str, ahead_s: float) -> Refusal:
    cause = f"its time is {ahead_s:.0f} s ahead"
    return Refusal("future_time", f"point {tag}", cause, "Check the sender's clock and time zone")
