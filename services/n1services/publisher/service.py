"""The publisher service."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from urllib.parse import quote

from pydantic import BaseModel, ValidationError

import n1engine
from n1engine.ranking.report import Report
from n1schemas import Alert, GridState, Ranking, Result, Task
from n1schemas.topics import ALERTS, RANKINGS, RESULTS, STATES, TASKS
from n1services.config.sections.alerts import AlertsSection
from n1services.context import Context
from n1services.grids import ServedGrid
from n1services.publisher import wording
from n1services.publisher.alert_book import AlertBook
from n1services.publisher.findings import Reading, screening_health
from n1services.publisher.metrics import PublisherMetrics
from n1services.publisher.rounds import NOTHING, Published, Rounds
from n1services.shell.refusal import decode
from n1services.shell.service import Inputs, Output, Partition, Record, Service

log = logging.getLogger(__name__)


class Saved(BaseModel):
    published: dict[str, Published] = {}
    books: dict[str, AlertBook] = {}


class Publisher(Service):
    name = "publisher"
    keeps_checkpoints = True

    def __init__(self, context: Context) -> None:
        self._grids, self._layout = context.grids, context.layout
        self._options = context.config[AlertsSection]
        self._metrics = PublisherMetrics(context.registry)
        tail = 4 * max(grid.options.shards for grid in self._grids.values())
        self.inputs = Inputs((STATES.name, RESULTS.name), "one", tail=tail)
        self._rounds: dict[str, Rounds] = {}
        self._books: dict[str, AlertBook] = {}
        self._previous: dict[str, Report] = {}

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        memory = Saved.model_validate_json(saved) if saved else Saved()
        self._rounds = {
            name: Rounds(grid.options.shards, grid.options.timeout_s, memory.published.get(name, NOTHING))
            for name, grid in self._grids.items()
        }
        self._books = {name: AlertBook(grid=name) for name in self._grids}
        self._books |= {name: book for name, book in memory.books.items() if book.entries}
        for name, book in self._books.items():
            if name not in self._grids:  # no longer served, so nothing else would ever clear its alerts
                for entry in book.entries.values():
                    entry.gone_since = now
            book.restart_delays(now)
            self._metrics.count_active(book)

    def save(self) -> str:
        published = {name: rounds.published for name, rounds in self._rounds.items()}
        return Saved(published=published, books=self._books).model_dump_json()

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        message = decode(GridState, record) if record.topic == STATES.name else decode(Result, record)
        if catching_up and message.grid not in self._grids:
            return ()
        grid = self._grids.require(message.grid)
        rounds = self._rounds[grid.name]
        if isinstance(message, GridState):
            rounds.add_state(message, now)
            return ()
        answer = _answer(grid, message)
        # A failure from before the take-over may be due to a configuration that has since been put right.
        if message.shard < grid.options.shards and not (catching_up and isinstance(answer, str)):
            rounds.add_answer(message, message.shard, answer, now)
        return () if catching_up else self._publish(grid, now)

    def tick(self, now: float) -> Iterator[Output]:
        for grid in self._grids.values():
            yield from self._publish(grid, now)
            yield from self._hand_out(grid, now)
        for book in self._books.values():
            yield from self._announce(book, book.tick(self._options, now))

    def acknowledged(self, output: Output, now: float) -> None:
        message = output.message
        if isinstance(message, Ranking):
            self._metrics.count_ranking(message, now)
            log.debug("published a ranking", extra={"grid": message.grid, "trace_id": message.trace_id})
        elif isinstance(message, Alert):
            self._metrics.events.labels(message.grid, message.status).inc()
            fields = {"alert_id": message.alert_id, "severity": message.level, "trace_id": message.trace_id}
            log.info("alert %s", message.status, extra=fields)

    def _hand_out(self, grid: ServedGrid, now: float) -> Iterator[Output]:
        if state := self._rounds[grid.name].open(now):
            for shard in range(grid.options.shards):
                task = Task(shard=shard, shards=grid.options.shards, state=state)
                yield Output(TASKS.name, grid.name, task, self._layout.task_partition(grid.name, shard))

    def _publish(self, grid: ServedGrid, now: float) -> Iterator[Output]:
        if (closed := self._rounds[grid.name].close(now)) is None:
            return
        shards, book = grid.options.shards, self._books[grid.name]
        silence = wording.no_answer(grid.options.timeout_s)
        failures = {shard: closed.errors.get(shard, silence) for shard in range(shards) if shard not in closed.reports}
        try:
            merged = n1engine.merge(grid.model, grid.settings, closed.reports, shards, self._previous.get(grid.name))
        except Exception:
            log.exception("could not merge results", extra={"grid": grid.name, "trace_id": closed.about.trace_id})
            failures = dict.fromkeys(range(shards), "the results could not be merged. See the publisher's log")
            merged = n1engine.merge(grid.model, grid.settings, {}, shards)
        report = self._previous[grid.name] = merged.compact()
        fields = {**report.to_dict(), **closed.about.about(), "shards": shards, "missing_shards": sorted(failures)}
        yield Output(RANKINGS.name, grid.name, Ranking.model_validate(fields), self._layout.grid_partition(grid.name))
        events = book.observe("screening", screening_health(report, failures, shards), closed.about, now)
        standing = book.standing("ranking")
        findings = Reading(report, grid.settings, standing).findings() if len(failures) < shards else standing.values()
        yield from self._announce(book, events + book.observe("ranking", findings, closed.about, now))

    def _announce(self, book: AlertBook, events: list[Alert]) -> Iterator[Output]:
        if events:
            self._metrics.count_active(book)
        for alert in events:
            yield Output(ALERTS.name, alert.alert_id, alert, headers=_cloud_event(alert), write_ahead=True)


def _answer(grid: ServedGrid, result: Result) -> Report | str:
    if (result.fingerprint, result.shards) != (grid.screening_fingerprint, grid.options.shards):
        return "a worker has other grid files or settings than the publisher. Give every service the same"
    if result.report is None:
        return result.error or "the worker gave no reason"
    try:
        return Report.from_dict(result.report)
    except ValidationError:
        return "a worker's report could not be read. Check that the services are of the same version"


def _cloud_event(alert: Alert) -> dict[str, str]:
    return {
        "ce_specversion": "1.0",
        "ce_id": alert.event_id,
        "ce_source": f"/n1stream/{quote(alert.grid, safe='')}",
        "ce_type": f"n1.alert.{alert.status}",
        "ce_time": alert.time.isoformat().replace("+00:00", "Z"),
        "ce_subject": alert.alert_id,
    }
