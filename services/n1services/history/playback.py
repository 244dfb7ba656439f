"""Ingest, run on a recording's own clock, and judged as the publisher judges it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from n1schemas import DeadLetter, GridState
from n1services.config import Config
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.feeds import FeedSection
from n1services.config.sections.ingest import IngestSection
from n1services.grids import Grids, ServedGrid
from n1services.ingest.service import Ingest
from n1services.publisher.alarms import health
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Output, Record

_TICK_S = 1.0  # at which ingest looks for values that have gone stale
_TICKS_A_STEP = 4  # between the messages of a sparse recording
_PAST_S = 0.001  # so that rounding does not leave a wait just short of over


class Seen(NamedTuple):
    """What holds from this time on."""

    time: float
    state: GridState | None
    reason: str | None


class Playback:
    """`config` has only this grid and its feeds. `step_s` is the usual time between the recording's messages."""

    def __init__(self, grid: ServedGrid, config: Config, step_s: float) -> None:
        class Own(Context):
            @cached_property
            def grids(self) -> Grids:
                return Grids({grid.name: grid})

        self._context = Own(config)
        self._ingest, self._name = Ingest(self._context), grid.name
        self._alerts, self._options = config[AlertsSection], config[IngestSection]
        self._is_raw, self._tick_s = bool(config.named(FeedSection)), max(_TICK_S, step_s / _TICKS_A_STEP)
        self._state: GridState | None = None
        self._doubt: str | None = None
        self._monitor = health.FeedMonitor(moved=0)
        self._heard, self._refused_on = -math.inf, set[str]()  # the last sound message; topics whose last was not
        self.refused = Counter[str]()  # messages, wholly or in part, by reason
        self.first_refusals: dict[str, tuple[float, str]] = {}

    @property
    def unknown_points(self) -> int:
        return int(self._context.registry.get_sample_value("n1_unknown_points_total", {"grid": self._name}) or 0)

    def play(self, records: Iterable[Record], end: float) -> Iterator[Seen]:
        """The records are in order of time."""
        last = None
        for now, same in groupby(records, key=lambda record: record.time):
            if last is None:
                self._ingest.take_over((), None, now)
                self._monitor.moved = now
            else:
                yield from self._wait(last, now)
            for record in same:
                self._handle(record)
            yield self._look(last := now)
        if last is not None:
            yield from self._wait(last, end)

    def _wait(self, since: float, until: float) -> Iterator[Seen]:
        """Once the feed is stale, nothing more can change until the next record."""
        stale_at = self._heard + self._alerts.stale_after_s + _PAST_S
        now = since + (min(self._options.fusion_interval_s + _PAST_S, self._tick_s) if self._is_raw else self._tick_s)
        while now < min(until, stale_at):
            yield self._look(now)
            now += self._tick_s
        if since < stale_at < until:
            yield self._look(stale_at)

    def _handle(self, record: Record) -> None:
        try:
            self._take(self._ingest.handle(record, record.time, False), record.time)
        except Refusal as refusal:
            self._refused_on.add(record.topic)
            self._count(refusal.reason, str(refusal), record.time)
        else:
            self._refused_on.discard(record.topic)
            self._heard = record.time

    def _take(self, outputs: Iterable[Output], now: float) -> None:
        for message in (output.message for output in outputs):
            if isinstance(message, GridState):
                self._state, self._doubt = message, _doubt(message, self._alerts.min_coverage)
                self._monitor.see(message, now, self._alerts.stale_after_s)
            elif isinstance(message, DeadLetter):
                self._count(message.reason, message.detail, now)

    def _count(self, reason: str, detail: str, now: float) -> None:
        self.refused[reason] += 1
        self.first_refusals.setdefault(reason, (now, detail))

    def _look(self, now: float) -> Seen:
        if job := self._ingest.next_job(now):
            self._take(self._ingest.finish_job(job(), now), now)
        self._take(self._ingest.tick(now), now)
        stale_s = self._alerts.stale_after_s
        found = {each.subject for each in self._monitor.findings(self._name, stale_s, self._options.max_age_s, (), now)}
        if self._state is None:
            return Seen(now, None, "no usable measurement has come yet")
        if "feed" in found or now - self._heard > stale_s:
            return Seen(now, None, f"no new measurement has come for {stale_s:,g} s (alerts.stale_after_s)")
        if self._doubt:
            return Seen(now, self._state, self._doubt)
        if "lag" in found:
            return Seen(now, self._state, "the measurements' own times are old, or stand still")
        return Seen(now, self._state, "a message was refused" if self._refused_on else None)


def _doubt(state: GridState, least_coverage: float) -> str | None:
    """In words that stay the same from state to state, since a study sums the hours for each reason."""
    if state.doubts:
        return state.doubts[0].summary
    if suspects := [*state.suspect_branches, *(f"machine {name}" for name in state.suspect_machines)]:
        return f"the status of {suspects[0]} is unknown, or contradicts the measurements"
    if state.coverage < least_coverage:
        return f"less than {100 * least_coverage:g} % of the grid rests on current measurements"
    return None
