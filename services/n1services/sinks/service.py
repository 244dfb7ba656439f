"""One sink: delivers events in order, and moves its position past an event only once the receiver has it."""

import logging
import ssl
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from pydantic import BaseModel

from n1engine.errors import InputError
from n1schemas import Alert, Heartbeat
from n1schemas.topics import ALERTS, HEARTBEATS
from n1services.config.sections.sinks import SinkSection
from n1services.runtime.refusal import Refusal, dead_letter, decode
from n1services.runtime.service import Gap, Inputs, Job, Output, Partition, Record, Service
from n1services.sinks.metrics import SinkMetrics
from n1services.sinks.reconciler import Reconciler
from n1services.sinks.target import Rejected, Target, Undelivered

log = logging.getLogger(__name__)
_RECENT_S = 60  # a new sink gets every event this recent, and of older ones only the last of each standing alert
_STUCK_AFTER_TIMEOUTS = 20
_REMEMBERED_EVENTS = 500


class Saved(BaseModel):
    born: float
    standing: dict[str, Alert] = {}  # the last event delivered of each
    delivered: list[str] = []  # the ids of the last events
    forgot: bool = False  # a checkpoint was lost, so the receiver may hold alerts that are not in `standing`


@dataclass(frozen=True)
class _Event:
    record: Record | None  # None for one that follows from a heartbeat
    alert: Alert


@dataclass(frozen=True)
class _Attempt:
    what: _Event | Heartbeat | None  # None for a resending
    began: float


@dataclass
class _Backoff:
    seconds: float = 0.0
    until: float = 0.0


class Sink(Service):
    keeps_checkpoints = True
    inputs = Inputs((ALERTS.name, HEARTBEATS.name), "one", tail=64, resumed=(ALERTS.name,))

    def __init__(self, sink: str, options: SinkSection, target: Target, metrics: SinkMetrics, alerts_topic: str):
        self.name = f"sink-{sink}"
        self._sink, self._options, self._target, self._metrics = sink, options, target, metrics
        self._alerts_topic = alerts_topic
        metrics.start(sink)
        self.take_over((), None, 0.0)

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        self._memory = Saved.model_validate_json(saved) if saved else Saved(born=now)
        self._events: deque[_Event] = deque()
        self._heartbeats: dict[str, Heartbeat] = {}
        self._watched_until: dict[str, float] = {}  # by grid
        self._attempt: _Attempt | None = None
        self._reconciler, self._resend_at, self._asked = Reconciler(), 0.0, now
        # Apart, so that no event waits because a heartbeat or a resending has failed.
        self._event_backoff, self._upkeep_backoff = _Backoff(), _Backoff()
        self._count()

    def save(self) -> str:
        return self._memory.model_dump_json()

    def notice_gap(self, gap: Gap, now: float) -> None:
        """Lost events need nothing here: the heartbeats make up for them."""
        if gap.lost == "checkpoint":
            self._memory.forgot, self._memory.born = True, 0.0  # no new sink, so it owes every event from its offset on

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        if record.topic == HEARTBEATS.name:
            heartbeat = decode(Heartbeat, record)
            self._watched_until[heartbeat.grid] = heartbeat.expires.timestamp()
            if not catching_up:  # an older one may list what was cleared before the take-over
                self._reconciler.see_heartbeat(heartbeat, now)
            if self._options.heartbeats:
                self._heartbeats[heartbeat.grid] = heartbeat
            return ()
        alert = decode(Alert, record)
        self._reconciler.see_event(alert)
        if catching_up and record.time < self._memory.born - _RECENT_S:
            self._events = deque(each for each in self._events if each.alert.alert_id != alert.alert_id)
            if alert.status == "cleared" and alert.alert_id not in self._memory.standing:
                self._count()
                return ()
        self._events.append(_Event(record, alert))
        self._count()
        return ()

    def next_job(self, now: float) -> Job | None:
        if now < self._asked - 1:  # the clock was stepped back, and every wait would be that much longer
            self._event_backoff.until = self._upkeep_backoff.until = self._resend_at = 0.0
            self._reconciler.restart()
        self._asked = now
        if now < self._event_backoff.until:
            return None
        target, standing = self._target, self._memory.standing
        self._heartbeats = {grid: each for grid, each in self._heartbeats.items() if each.expires.timestamp() > now}
        # A publisher that was frozen may repeat an event after later ones, which would revive a cleared alert.
        while self._events and self._events[0].alert.event_id in self._memory.delivered:
            self._events.popleft()
            self._count()
        if not self._events and (missed := self._reconciler.missed(standing, now)):
            log.warning("a heartbeat shows events that were not read", extra={"sink": self._sink, "count": len(missed)})
            self._events.extend(_Event(None, alert) for alert in missed)
        if self._events:
            event = self._events[0]
            self._attempt, previous = _Attempt(event, now), standing.get(event.alert.alert_id)
            if self._memory.forgot and previous is None and event.alert.status != "raised":
                call = partial(target.send_unknown, event.alert)
            else:
                call = partial(target.send, event.alert, previous)
        elif now < self._upkeep_backoff.until:
            return None
        elif standing and target.resend_interval_s() and now >= self._resend_at:
            # A publisher that has died cannot withdraw its remedies.
            watched = {grid for grid, end in self._watched_until.items() if now < end}
            alerts = [each if each.grid in watched else each.without_remedy() for each in standing.values()]
            self._attempt, call = _Attempt(None, now), partial(target.resend, alerts)
        elif self._heartbeats:  # last, so that a heartbeat also says that the receiver is up to date
            heartbeat = next(iter(self._heartbeats.values()))
            self._attempt, call = _Attempt(heartbeat, now), partial(target.beat, heartbeat)
        else:
            return None
        return partial(_failure_of, call)

    def finish_job(self, outcome: Undelivered | None, now: float) -> Iterable[Output]:
        attempt, self._attempt = self._attempt, None
        if attempt is None:
            return ()  # begun before a take-over, which reads its event again
        if outcome:
            self._metrics.failures.labels(self._sink, outcome.reason).inc()
        outputs = []
        if outcome is None:
            self._delivered(attempt.what, now)
        elif isinstance(outcome, Rejected) and attempt.what:
            outputs = self._give_up(attempt.what, outcome)
        else:
            self._back_off(attempt.what, outcome, now)
        self._count()
        return outputs

    def unfinished(self) -> dict[Partition, int]:
        records = [each.record for each in reversed(self._events) if each.record]
        return {Partition(ALERTS.name, record.partition): record.offset for record in records}

    def problem(self, now: float) -> str | None:
        stuck = self._attempt and now - self._attempt.began > _STUCK_AFTER_TIMEOUTS * self._target.timeout_s
        return "a delivery does not end" if stuck else None

    def _delivered(self, what: _Event | Heartbeat | None, now: float) -> None:
        if self._failing:
            log.info("the sink works again", extra={"sink": self._sink})
            self._event_backoff, self._upkeep_backoff = _Backoff(), _Backoff()
        if what is None:
            self._metrics.deliveries.labels(self._sink, "resend").inc()
            self._resend_at = now + (self._target.resend_interval_s() or 0)
        elif isinstance(what, Heartbeat):
            self._metrics.deliveries.labels(self._sink, "heartbeat").inc()
            self._drop(what)
        else:
            alert = self._events.popleft().alert
            if what.record:  # else its record may yet come, behind older events that it must then undo
                self._memory.delivered = [*self._memory.delivered, alert.event_id][-_REMEMBERED_EVENTS:]
            if alert.status == "cleared":
                self._memory.standing.pop(alert.alert_id, None)
            else:
                self._memory.standing[alert.alert_id] = alert
            self._metrics.deliveries.labels(self._sink, "event").inc()
            self._metrics.latency.labels(self._sink).observe(max(0.0, now - alert.time.timestamp()))
            log.info("delivered an event", extra=self._fields(what))

    def _give_up(self, what: _Event | Heartbeat, outcome: Rejected) -> list[Output]:
        log.error("the receiver rejected a message", extra={**self._fields(what), "cause": str(outcome)})
        if isinstance(what, Heartbeat):
            self._drop(what)
            return []
        self._events.popleft()
        if what.alert.status == "cleared":  # or resending would keep it alive for ever
            self._memory.standing.pop(what.alert.alert_id, None)
        refusal = Refusal("sink_rejected", f"sink {self._sink}", str(outcome), "See the receiver's log")
        return [dead_letter(self.name, what.record, self._alerts_topic, refusal)] if what.record else []

    def _back_off(self, what: _Event | Heartbeat | None, outcome: Undelivered, now: float) -> None:
        backoff = self._event_backoff if isinstance(what, _Event) else self._upkeep_backoff
        backoff.seconds = min(2 * backoff.seconds or self._options.first_retry_s, self._options.longest_retry_s)
        backoff.until = now + backoff.seconds
        self._resend_at = 0.0  # the receiver may come back having forgotten
        fields = {**self._fields(what), "cause": str(outcome), "retry_in_s": backoff.seconds}
        log.warning("could not deliver; trying again", extra=fields)

    def _drop(self, heartbeat: Heartbeat) -> None:
        if self._heartbeats.get(heartbeat.grid) is heartbeat:  # unless a newer one came meanwhile
            del self._heartbeats[heartbeat.grid]

    def _fields(self, what: _Event | Heartbeat | None) -> dict[str, str]:
        ids = what.alert.model_dump(include={"alert_id", "event_id", "trace_id"}) if isinstance(what, _Event) else {}
        return {"sink": self._sink, **ids}

    @property
    def _failing(self) -> bool:
        return bool(self._event_backoff.seconds or self._upkeep_backoff.seconds)

    def _count(self) -> None:
        self._metrics.backlog.labels(self._sink).set(len(self._events))
        self._metrics.failing.labels(self._sink).set(self._failing)


def _failure_of(call: Callable[[], None]) -> Undelivered | None:
    try:
        call()
    except Undelivered as error:
        return error
    except InputError as error:  # a secret or certificate that could be read at start-up
        return Undelivered("credentials", str(error))
    except TimeoutError:
        return Undelivered("timeout", "the receiver did not answer in time")
    except OSError as error:
        return Undelivered("tls" if isinstance(error, ssl.SSLError) else "connection", str(error))
    except Exception as error:  # its text could hold a header, and so a secret
        return Undelivered("internal_error", type(error).__name__)
    return None
