"""The adviser service. It keeps no checkpoint: after a take-over, it works each plan out afresh."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from n1engine.errors import InputError
from n1schemas import Alert, GridAdvice, GridState, Heartbeat
from n1schemas.topics import ADVICE, ALERTS, HEARTBEATS, STATES
from n1services.adviser.metrics import AdviserMetrics
from n1services.adviser.planner import Planner
from n1services.adviser.scope import Scope
from n1services.adviser.search_process import Answer, Question, SearchProcess
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.service import Inputs, Job, Output, Partition, Record, Service, utc

log = logging.getLogger(__name__)
_TAIL = 100  # for each partition: every grid's last heartbeat, and the events since
_LOOK_S = 0.25  # between two looks at the newest states, so that a fast feed costs no more than a slow one
_RENEW_S, _RENEWALS_TO_EXPIRE = 5.0, 3


@dataclass(frozen=True)
class _Asked:
    planner: Planner
    question: Question
    began: float


class AdviserService(Service):
    name = "adviser"

    def __init__(self, context: Context) -> None:
        self._scopes = {name: Scope(context.grids[name], context.config) for name in context.advised}
        self._layout, self._metrics = context.layout, AdviserMetrics(context.registry, list(self._scopes))
        self._grid_at = {self._layout.grid_partition(name): name for name in self._scopes}
        self.inputs = Inputs((STATES.name, ALERTS.name, HEARTBEATS.name), "one", tail=_TAIL + len(context.grids))
        self.process = SearchProcess(min(scope.options.niceness for scope in self._scopes.values()))
        self._asked: _Asked | None = None
        self.take_over((), None, 0.0)

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        self._planners = {name: Planner(scope) for name, scope in self._scopes.items()} if partitions else {}
        self._unread: dict[str, Record] = {}  # each grid's newest state
        self._published: dict[str, tuple[GridAdvice, float]] = {}
        self._looked, self._has_news = -math.inf, False
        self._metrics.stand_by()

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        if record.topic == STATES.name:
            if name := self._grid_at.get(record.partition):
                self._unread[name] = record
            return ()
        try:
            message = decode(Alert, record) if record.topic == ALERTS.name else decode(Heartbeat, record)
        except Refusal as refusal:  # the sinks send its dead letter
            log.warning("skipped an unreadable message", extra={"topic": record.topic, "reason": refusal.reason})
            return ()
        if planner := self._planners.get(message.grid):
            if isinstance(message, Alert):
                planner.see_alert(message)
            else:
                planner.see_heartbeat(message)
        return ()

    def tick(self, now: float) -> Iterable[Output]:
        if 0 <= now - self._looked < _LOOK_S:
            return ()
        self._look(now)
        if self._asked and self._asked.planner.is_needless(self._asked.question, now):
            self.process.abandon()
        return self._outputs(now)

    def next_job(self, now: float) -> Job | None:
        if not self._has_news:
            return None
        self._has_news = False
        for name, planner in self._planners.items():
            if question := planner.question(now):
                self._planners[name] = self._planners.pop(name)  # so that the grids take turns
                self._asked = _Asked(planner, question, now)
                return partial(self.process.ask, planner.scope, question)
        return None

    def finish_job(self, outcome: Answer, now: float) -> Iterable[Output]:
        asked, self._asked = self._asked, None
        assert asked
        self._metrics.count_answer(asked.question, outcome, now - asked.began)
        if outcome.failure:
            log.warning(
                "could not work out advice", extra={"grid": asked.question.state.grid, "cause": outcome.failure}
            )
        self._look(now)
        asked.planner.see_answer(asked.question, outcome, now)
        return self._outputs(now)

    def close(self) -> None:
        self.process.close()

    def _look(self, now: float) -> None:
        self._looked, self._has_news = now, True
        unread, self._unread = self._unread, {}
        for name, record in unread.items():
            planner = self._planners[name]
            try:
                state = decode(GridState, record)
                planner.scope.grid.state(state)
            except (Refusal, InputError) as error:  # a worker reports it
                log.debug("skipped an unusable state", extra={"grid": name, "cause": str(error)})
                planner.state = None
            else:
                if state.grid == name:
                    planner.see_state(state, min(record.time, now))
        if self.process.has_died:
            for planner in self._planners.values():
                planner.withdraw("The advice is withdrawn, since the process that checks it has ended.")

    def _outputs(self, now: float) -> list[Output]:
        return [
            Output(ADVICE.name, advice.grid, advice, self._layout.grid_partition(advice.grid))
            for advice in self._due(now)
        ]

    def _due(self, now: float) -> Iterator[GridAdvice]:
        for name, planner in self._planners.items():
            advice, renew_s = planner.advice(now), min(_RENEW_S, max(planner.scope.alerts.heartbeat_s, 1.0))
            last, sent = self._published.get(name, (None, -math.inf))
            if advice != last or not 0 <= now - sent < renew_s:
                self._published[name] = advice, now
                self._metrics.count_advice(advice)
                yield advice.model_copy(update={"time": utc(now), "expires": utc(now + _RENEWALS_TO_EXPIRE * renew_s)})
