"""The publisher service."""

import logging
from collections.abc import Iterable, Iterator, Sequence

from pydantic import BaseModel

from n1engine.errors import InputError
from n1schemas import Alert, GridAdvice, GridState, Heartbeat, Ranking, Shelf
from n1schemas.topics import ADVICE, RANKINGS, RESULTS, SHELVES, STATES, TASKS
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.sla import SlaSection
from n1services.encoded_reports import IncomingResult
from n1services.fault_kinds import kinds_of, ranking_key
from n1services.publisher.alarms import wording
from n1services.publisher.alarms.alert_list import AlertList
from n1services.publisher.alarms.health import FeedMonitor
from n1services.publisher.alarms.manager import AlarmManager, AlarmState, alert_outputs
from n1services.publisher.coordination.ranker import Ranker
from n1services.publisher.coordination.rounds import NOTHING, Published
from n1services.publisher.metrics import PublisherMetrics
from n1services.runtime.context import Context
from n1services.runtime.refusal import decode
from n1services.runtime.service import Gap, Inputs, Output, Partition, Record, Service

log = logging.getLogger(__name__)


class Saved(BaseModel):
    published: dict[str, Published] = {}  # by the key of the rankings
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
        self._kinds = {name: kinds_of(grid) for name, grid in self._grids.items()}
        # Each kind's last result must be within the tail, though the others go on answering.
        tail = 4 * max(grid.options.shards * len(self._kinds[name]) ** 2 for name, grid in self._grids.items())
        self._advised = context.advised
        topics = STATES.name, RESULTS.name, SHELVES.name, *([ADVICE.name] if self._advised else [])
        self.inputs = Inputs(topics, "one", tail=tail, resumed=(SHELVES.name,))
        self._rankers: dict[str, dict[str, Ranker]] = {}  # by grid and kind of fault
        self._alarms: dict[str, AlarmManager] = {}
        self._retired: dict[str, AlarmState] = {}
        self._answered: dict[str, float] = {}  # the Kafka timestamp of the result behind a ranking on its way

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        memory = Saved.model_validate_json(saved) if saved else Saved()
        self._metrics.stand_by()
        for name, grid in self._grids.items():
            self._rankers[name] = {}
            for kind, served in self._kinds[name].items():
                further = None if served is grid else kind
                published = memory.published.get(ranking_key(name, further), NOTHING)
                self._rankers[name][kind] = Ranker(served, further, published)
            own = memory.grids.get(name) or AlarmState(alerts=AlertList(grid=name), feed=FeedMonitor(moved=now))
            for alerts in own.lists:
                alerts.restart_delays(now)
            self._alarms[name] = AlarmManager(grid, self._config, self._metrics, own)
        self._retired = {
            name: own
            for name, own in memory.grids.items()
            if name not in self._grids and any(alerts.entries for alerts in own.lists)
        }
        for own in self._retired.values():  # nothing else would ever clear their alerts
            for alerts in own.lists:
                alerts.withdraw(now)

    def notice_gap(self, gap: Gap, now: float) -> None:
        if gap.partition and gap.partition.topic == ADVICE.name:
            return  # the next message replaces all that were lost
        for alarms in self._alarms.values():
            alarms.notice_gap(gap)

    def save(self) -> str:
        published = {each.key: each.rounds.published for kinds in self._rankers.values() for each in kinds.values()}
        grids = self._retired | {name: alarms.memory for name, alarms in self._alarms.items()}
        return Saved(published=published, grids=grids).model_dump_json()

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        if record.topic == SHELVES.name:
            shelf = decode(Shelf, record)
            self._alarms[self._grids.require(shelf.grid).name].shelve(shelf, now)
            return ()
        if record.topic == ADVICE.name:
            if (advice := decode(GridAdvice, record)).grid in self._advised:
                self._alarms[advice.grid].advice.last = advice
            return ()
        message = decode(GridState, record) if record.topic == STATES.name else decode(IncomingResult, record)
        if catching_up and message.grid not in self._grids:
            return ()
        grid = self._grids.require(message.grid)
        rankers = self._rankers[grid.name]
        if isinstance(message, GridState):
            for each in rankers.values():
                each.rounds.add_state(message, now)
            self._alarms[grid.name].see_state(message, min(record.time, now) if catching_up else now)
            if not catching_up and message.trigger != "age":
                self._metrics.count_stage(grid.name, "ingest", record.time - message.received_time.timestamp())
            return ()
        if (ranker := rankers.get(message.fault_kind or grid.settings.fault_kind)) is None:
            return ()  # from a worker with more kinds, as while the configuration is being changed
        ranker.add_result(message, now, catching_up)
        return () if catching_up else self._publish(ranker, now, record.time)

    def tick(self, now: float) -> Iterator[Output]:
        for name, rankers in self._rankers.items():
            for ranker in rankers.values():
                yield from self._publish(ranker, now)
                for task in ranker.tasks(now, again=len(rankers) > 1):
                    yield Output(TASKS.name, name, task, self._layout.task_partition(name, task.shard))
            yield from self._alarms[name].tick(now)
        for own in self._retired.values():
            events = [event for alerts in own.lists for event in alerts.tick(self._config[AlertsSection], now)]
            yield from alert_outputs([event.model_copy(update={"summary": wording.RETIRED}) for event in events])

    def acknowledged(self, output: Output, now: float) -> None:
        message = output.message
        if isinstance(message, Ranking):
            self._alarms[message.grid].acknowledged(message, now)
            if (answered := self._answered.pop(output.key, None)) is not None:
                self._metrics.count_stage(message.grid, "publisher", now - answered)
            log.debug("published a ranking", extra={"grid": message.grid, "trace_id": message.trace_id})
        elif isinstance(message, Heartbeat):
            self._metrics.last_heartbeat.labels(message.grid).set(now)
        elif isinstance(message, Alert):
            self._metrics.events.labels(message.grid, message.status).inc()
            fields = message.model_dump(include={"alert_id", "event_id", "trace_id"})
            log.info("alert %s", message.status, extra={**fields, "severity": message.level})

    def _publish(self, ranker: Ranker, now: float, answered: float | None = None) -> Iterator[Output]:
        before = ranker.rounds.published
        if (ranked := ranker.rank(now)) is None:
            return
        name, about = ranker.grid.name, ranked.about
        # Latency is that of the first kind's first answer, not of a renewal.
        if answered is not None and not ranker.further_kind and ranker.rounds.published > before:
            self._answered[ranker.key] = answered
            if about.trigger != "age":
                emitted = about.received_time.timestamp() + about.age_s
                self._metrics.count_stage(name, "worker", answered - emitted)
        self._metrics.count_report(name, ranked.report)
        yield Output(RANKINGS.name, ranker.key, ranked.message, self._layout.grid_partition(name))
        yield from self._alarms[name].see_ranking(ranked.report, ranked.failures, about, now, ranked.interrupted)
