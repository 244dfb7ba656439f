"""The publisher service."""

import logging
from collections.abc import Iterable, Iterator, Sequence

from pydantic import BaseModel, ValidationError

import n1engine
from n1engine.errors import InputError
from n1engine.ranking.report import Report
from n1schemas import Alert, GridState, Heartbeat, Ranking, Result, Shelf, Task
from n1schemas.topics import RANKINGS, RESULTS, SHELVES, STATES, TASKS
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.sla import SlaSection
from n1services.grids import ServedGrid
from n1services.publisher.alarms import wording
from n1services.publisher.alarms.alert_list import AlertList
from n1services.publisher.alarms.health import FeedMonitor
from n1services.publisher.alarms.manager import AlarmManager, AlarmState, alert_outputs
from n1services.publisher.coordination.rounds import NOTHING, Published, Rounds
from n1services.publisher.metrics import PublisherMetrics
from n1services.runtime.context import Context
from n1services.runtime.refusal import decode
from n1services.runtime.service import Inputs, Output, Partition, Record, Service

log = logging.getLogger(__name__)


class Saved(BaseModel):
    published: dict[str, Published] = {}
    grids: dict[str, AlarmState] = {}


class Publisher(Service):
    name = "publisher"
    keeps_checkpoints = True

    def __init__(self, context: Context) -> None:
        self._grids, self._layout, self._config = context.grids, context.layout, context.config
        sla = self._config[SlaSection]
        if unknown := sorted(sla.grids.keys() - self._grids.keys()):
            place = self._config.place("sla", "grids", unknown[0])
            raise InputError(place, "there is no such grid", f"Name one of {', '.join(self._grids)}")
        self._metrics = PublisherMetrics(context.registry, self._grids, sla)
        tail = 4 * max(grid.options.shards for grid in self._grids.values())
        self.inputs = Inputs((STATES.name, RESULTS.name, SHELVES.name), "one", tail=tail, resumed=(SHELVES.name,))
        self._rounds: dict[str, Rounds] = {}
        self._alarms: dict[str, AlarmManager] = {}
        self._retired: dict[str, AlarmState] = {}
        self._previous: dict[str, Report] = {}
        self._answered: dict[str, float] = {}  # the Kafka timestamp of the result behind a ranking on its way

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        memory = Saved.model_validate_json(saved) if saved else Saved()
        self._metrics.stand_by()
        for name, grid in self._grids.items():
            self._rounds[name] = Rounds(
                grid.options.shards, grid.options.timeout_s, memory.published.get(name, NOTHING)
            )
            own = memory.grids.get(name) or AlarmState(alerts=AlertList(grid=name), feed=FeedMonitor(moved=now))
            own.alerts.restart_delays(now)
            self._alarms[name] = AlarmManager(grid, self._config, self._metrics, own)
        self._retired = {
            name: own for name, own in memory.grids.items() if name not in self._grids and own.alerts.entries
        }
        for own in self._retired.values():  # nothing else would ever clear their alerts
            for source in {entry.source for entry in own.alerts.entries.values()}:
                own.alerts.observe(source, [], now)

    def save(self) -> str:
        published = {name: rounds.published for name, rounds in self._rounds.items()}
        grids = self._retired | {name: alarms.memory for name, alarms in self._alarms.items()}
        return Saved(published=published, grids=grids).model_dump_json()

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        if record.topic == SHELVES.name:
            shelf = decode(Shelf, record)
            self._alarms[self._grids.require(shelf.grid).name].shelve(shelf, now)
            return ()
        message = decode(GridState, record) if record.topic == STATES.name else decode(Result, record)
        if catching_up and message.grid not in self._grids:
            return ()
        grid = self._grids.require(message.grid)
        rounds = self._rounds[grid.name]
        if isinstance(message, GridState):
            rounds.add_state(message, now)
            self._alarms[grid.name].see_state(message, min(record.time, now) if catching_up else now)
            if not catching_up and message.trigger != "age":
                self._metrics.count_stage(grid.name, "ingest", record.time - message.received_time.timestamp())
            return ()
        answer = _answer(grid, message)
        # A failure from before the take-over may be due to a configuration that has since been put right.
        if message.shard < grid.options.shards and not (catching_up and isinstance(answer, str)):
            rounds.add_answer(message, message.shard, answer, now)
        return () if catching_up else self._publish(grid, now, record.time)

    def tick(self, now: float) -> Iterator[Output]:
        for grid in self._grids.values():
            yield from self._publish(grid, now)
            yield from self._send_tasks(grid, now)
            yield from self._alarms[grid.name].tick(now)
        for own in self._retired.values():
            events, change = own.alerts.tick(self._config[AlertsSection], now), {"summary": wording.RETIRED}
            yield from alert_outputs([event.model_copy(update=change) for event in events])

    def acknowledged(self, output: Output, now: float) -> None:
        message = output.message
        if isinstance(message, Ranking):
            self._alarms[message.grid].acknowledged(message, now)
            if (answered := self._answered.pop(message.grid, None)) is not None:
                self._metrics.count_stage(message.grid, "publisher", now - answered)
            log.debug("published a ranking", extra={"grid": message.grid, "trace_id": message.trace_id})
        elif isinstance(message, Heartbeat):
            self._metrics.last_heartbeat.labels(message.grid).set(now)
        elif isinstance(message, Alert):
            self._metrics.events.labels(message.grid, message.status).inc()
            fields = message.model_dump(include={"alert_id", "event_id", "trace_id"})
            log.info("alert %s", message.status, extra={**fields, "severity": message.level})

    def _send_tasks(self, grid: ServedGrid, now: float) -> Iterator[Output]:
        if state := self._rounds[grid.name].open(now):
            for shard in range(grid.options.shards):
                task = Task(shard=shard, shards=grid.options.shards, state=state)
                yield Output(TASKS.name, grid.name, task, self._layout.task_partition(grid.name, shard))

    def _publish(self, grid: ServedGrid, now: float, answered: float | None = None) -> Iterator[Output]:
        if (closed := self._rounds[grid.name].close(now)) is None:
            return
        shards, about = grid.options.shards, closed.about
        if answered is not None:
            self._answered[grid.name] = answered
            if about.trigger != "age":
                emitted = about.received_time.timestamp() + about.age_s
                self._metrics.count_stage(grid.name, "worker", answered - emitted)
        silence = wording.no_answer(grid.options.timeout_s)
        failures = {shard: closed.errors.get(shard, silence) for shard in range(shards) if shard not in closed.reports}
        try:
            merged = n1engine.merge(grid.model, grid.settings, closed.reports, shards, self._previous.get(grid.name))
        except Exception:
            log.exception("could not merge results", extra={"grid": grid.name, "trace_id": about.trace_id})
            failures = dict.fromkeys(range(shards), "the results could not be merged. See the publisher's log")
            merged = n1engine.merge(grid.model, grid.settings, {}, shards)
        report = self._previous[grid.name] = merged.compact()
        fields = {**report.to_dict(), **about.about(), "shards": shards, "missing_shards": sorted(failures)}
        yield Output(RANKINGS.name, grid.name, Ranking.model_validate(fields), self._layout.grid_partition(grid.name))
        yield from self._alarms[grid.name].see_ranking(report, failures, about, now)


def _answer(grid: ServedGrid, result: Result) -> Report | str:
    if (result.fingerprint, result.shards) != (grid.screening_fingerprint, grid.options.shards):
        return "a worker has other grid files or settings than the publisher. Give every service the same"
    if result.report is None:
        return result.error or "the worker gave no reason"
    try:
        return Report.from_dict(result.report)
    except ValidationError:
        return "a worker's report could not be read. Check that the services are of the same version"
