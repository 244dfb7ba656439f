"""Rebuilds the last day from Kafka, after a start or a lost connection.

It needs a broker that looks up offsets by time. What retention has deleted stays marked as not assessed.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from n1engine.errors import InputError
from n1schemas import Alert, Ranking
from n1schemas.topics import ALERTS, RANKINGS
from n1services.config.sections.kafka import KafkaSection
from n1services.dashboard.day import DAY_S, SLOT_S, Day, ReplayStatus
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.replay import UNREACHABLE, replaying
from n1services.runtime.service import Job, Record

log = logging.getLogger(__name__)
_MOST_EVENTS = 20_000  # of each partition of the alerts
_MOST_TRIES = 5  # rankings in one slot for each kind of fault, to find one of each
_REST = 9  # times as long as it worked, since under `n1 run` it shares the interpreter with the publisher
_RETRY_S = 30.0


class Replayed(NamedTuple):
    since: float
    days: Mapping[str, Day] | None  # None where Kafka could not be read


class DayReplay:
    """A day holds up to millions of rankings, so only the first of each slot is read. Alerts are all read."""

    def __init__(self, kafka: KafkaSection, days: Mapping[str, Day]) -> None:
        self._kafka, self._days = kafka, days
        self._missed_since, self._next_try, self._closed = math.inf, -math.inf, False

    def missed(self, since: float) -> None:
        self._missed_since = min(self._missed_since, since)

    def next_job(self, now: float) -> Job | None:
        if self._missed_since == math.inf or now < self._next_try:
            return None
        since, self._missed_since = max(self._missed_since, now - DAY_S), math.inf
        self._mark("rebuilding")
        return lambda: asyncio.run(self._read(since, now))

    def finish(self, outcome: Replayed, now: float) -> None:
        if outcome.days is None:
            self._mark("failed")
            self._next_try = now + _RETRY_S
            self.missed(outcome.since)
            return
        for name, day in outcome.days.items():
            self._days[name].merge(day)
        self._mark("rebuilt")

    def close(self) -> None:
        self._closed = True

    def _mark(self, status: ReplayStatus) -> None:
        for day in self._days.values():
            day.replay = status

    async def _read(self, since: float, until: float) -> Replayed:
        days = {name: day.empty_copy() for name, day in self._days.items()}
        try:
            await self._read_alerts(days, until)
            await self._sample_rankings(days, since, until)
        except (*UNREACHABLE, InputError, asyncio.CancelledError) as error:  # aiokafka lets its own cancellations out
            log.warning("could not read the last day from Kafka; trying again", extra={"cause": repr(error)})
            return Replayed(since, None)
        return Replayed(since, days)

    async def _read_alerts(self, days: Mapping[str, Day], until: float) -> None:
        async with replaying(self._kafka, ALERTS.name) as replay:
            for partition in replay.partitions:
                records, end = await replay.last(partition, _MOST_EVENTS), replay.ends[partition]
                if end and (not records or records[0].offset):  # Kafka has deleted earlier ones, or they are too many
                    for day in days.values():
                        day.alerts_since = max(day.alerts_since, records[0].time if records else until)
                for start in range(0, len(records), 100):
                    began = time.thread_time()
                    for record in records[start : start + 100]:
                        with contextlib.suppress(Refusal):
                            if (alert := decode(Alert, record)).grid in days:
                                days[alert.grid].see_alert(alert)
                    await _rest(began)

    async def _sample_rankings(self, days: Mapping[str, Day], since: float, until: float) -> None:
        most = _MOST_TRIES * max(len(day.kinds) for day in days.values())
        async with replaying(self._kafka, RANKINGS.name) as replay:
            for partition in replay.partitions:
                start = since
                while start < until and not self._closed:
                    began, end, tries = time.thread_time(), (start // SLOT_S + 1) * SLOT_S, 0
                    seen: set[str] = set()
                    following = math.inf
                    async for record in replay.since(partition, start):
                        if record.time >= end:  # the slots before it are empty
                            following = record.time // SLOT_S * SLOT_S
                            break
                        following, tries = end, tries + 1
                        if _completes(record, days, seen) or tries >= most:
                            break
                    start = following
                    await _rest(began)


def _completes(record: Record, days: Mapping[str, Day], seen: set[str]) -> bool:
    """Adds a sample, and tells whether its grid now has one of each kind of fault."""
    try:
        ranking = decode(Ranking, record)
    except Refusal:
        return False
    if (day := days.get(ranking.grid)) is None:
        return False
    day.see_ranking(ranking, record.time, sampled=True)
    seen.add(ranking.fault_kind)
    return seen >= day.kinds


async def _rest(began: float) -> None:
    await asyncio.sleep(_REST * (time.thread_time() - began))
