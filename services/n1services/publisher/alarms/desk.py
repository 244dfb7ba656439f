"""All that decides one grid's alerts and heartbeats, once its rankings are made."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote

from pydantic import BaseModel

from n1engine.ranking.report import Report
from n1schemas import Alert, GridState, Heartbeat, Ranking, Shelf
from n1schemas.base import AboutState
from n1schemas.topics import ALERTS, HEARTBEATS
from n1services.config import Config
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.ingest import IngestSection
from n1services.config.sections.sla import SlaSection
from n1services.grids import ServedGrid
from n1services.publisher.alarms import health
from n1services.publisher.alarms.alert_book import AlertBook
from n1services.publisher.alarms.findings import Reading
from n1services.publisher.alarms.shelves import check_shelf
from n1services.publisher.alarms.unranked import Unranked
from n1services.publisher.metrics import PublisherMetrics
from n1services.runtime.service import Output, utc

_BEATS_TO_EXPIRE = 3


class Memory(BaseModel):
    book: AlertBook
    feed: health.FeedWatch
    latency: health.LatencyWatch = health.LatencyWatch()


@dataclass
class Desk:
    grid: ServedGrid
    config: Config
    metrics: PublisherMetrics
    memory: Memory

    def __post_init__(self) -> None:
        self._book, self._options, self._sla = self.memory.book, self.config[AlertsSection], self.config[SlaSection]
        self._unranked = Unranked(self.grid)
        self._timed: tuple[str, datetime] | None = None  # the measurement behind the last ranking
        self._beat_at = float("-inf")

    def see_state(self, state: GridState, when: float) -> None:
        self.memory.feed.see(state, when, self._options.stale_after_s)
        if state.state_id == self.memory.feed.state:
            self._unranked.add(state)

    def see_ranking(
        self, report: Report, failures: Mapping[int, str], about: AboutState, now: float
    ) -> Iterator[Output]:
        """`failures` says why each missing shard is missing."""
        book, grid, options = self._book, self.grid, self._options
        book.rank(about, now)
        self._unranked.ranked(about.state_id)
        book.observe("screening", health.screening(report, failures, grid.options.shards), now)
        poor = health.coverage(about, options.min_coverage, book.standing("coverage"))
        book.observe("coverage", poor, now)
        book.observe("topology", health.topology(about), now)
        standing = book.standing("ranking")
        if len(failures) < grid.options.shards:
            book.out_of_service = report.out_of_service
            reading = Reading(report, grid.settings, options, standing, self._unranked.loading)
            book.observe("ranking", reading.findings(), now)
        else:
            book.observe("ranking", standing.values(), now)
        return self._events(now)

    def acknowledged(self, ranking: Ranking, now: float) -> None:
        self.metrics.count_ranking(ranking, now)
        before, self._timed = self._timed, (ranking.trace_id, ranking.received_time)
        # A state that the clock or a late message prompted says nothing of its newest measurement's latency.
        if ranking.trigger != "age" and self._timed != before:
            seconds = max(0.0, now - ranking.received_time.timestamp())
            late = seconds > self._sla.latency_of(ranking.grid)
            self.metrics.count_latency(ranking.grid, seconds, late)
            self.memory.latency.count(late, self._sla, now)

    def shelve(self, shelf: Shelf, now: float) -> None:
        check_shelf(shelf, self.grid, self._options, now)
        self._book.shelves.put(shelf)
        self._beat_at = now

    def tick(self, now: float) -> Iterator[Output]:
        book, name = self._book, self.grid.name
        if book.shelves.expire(now):
            self._beat_at = now
        book.observe("latency", self.memory.latency.findings(name, self._sla, book.standing("latency"), now), now)
        yield from self._events(now)
        self.metrics.count_active(book)
        if now >= self._beat_at:
            self._beat_at = now + self._options.heartbeat_s
            # Written ahead, like the events that it lists, so that it cannot overtake them.
            yield Output(HEARTBEATS.name, name, self._heartbeat(now), write_ahead=True)

    def _events(self, now: float) -> Iterator[Output]:
        feed, name, max_age_s = self.memory.feed, self.grid.name, self.config[IngestSection].max_age_s
        book, options = self._book, self._options
        book.observe("feed", feed.findings(name, options.stale_after_s, max_age_s, book.standing("feed"), now), now)
        self.metrics.feed_age.labels(name).set(feed.feed_age_s(max_age_s, now))
        waiting = book.about is not None and feed.state > book.about.state_id
        return alert_outputs(book.tick(options, now, self._unranked if waiting else None))

    def _heartbeat(self, now: float) -> Heartbeat:
        book, standing = self._book, self._book.raised()
        return Heartbeat(
            grid=book.grid,
            time=utc(now),
            expires=utc(now + _BEATS_TO_EXPIRE * self._options.heartbeat_s),
            assessed=book.about is not None and not (book.blind or book.finds("screening") or book.finds("lag")),
            active=sum(alert.active for alert in standing),
            withheld=len(book.withheld),
            standing=tuple(standing),
            shelves=tuple(book.shelves.by_subject.values()),
        )


def alert_outputs(events: Sequence[Alert]) -> Iterator[Output]:
    for alert in events:
        cloud_event = {
            "ce_specversion": "1.0",
            "ce_id": alert.event_id,
            "ce_source": f"/n1stream/{quote(alert.grid, safe='')}",
            "ce_type": f"n1.alert.{alert.status}",
            "ce_time": alert.time.isoformat().replace("+00:00", "Z"),
            "ce_subject": alert.alert_id,
        }
        yield Output(ALERTS.name, alert.alert_id, alert, headers=cloud_event, write_ahead=True)
