"""The dashboard service. It only reads: it joins no group, commits nothing, and sends no dead letters."""

import logging
import math
from collections.abc import Iterable, Sequence
from typing import Any

from aiohttp import web

from n1schemas import Alert, GridAdvice, GridState, Heartbeat, Ranking
from n1schemas.topics import ADVICE, ALERTS, HEARTBEATS, RANKINGS, STATES
from n1services.config.sections.dashboard import DashboardSection
from n1services.config.sections.kafka import KafkaSection
from n1services.dashboard.access import Access
from n1services.dashboard.day_replay import DayReplay, Replayed
from n1services.dashboard.grid_view import GridView
from n1services.dashboard.look_ahead import LookAhead
from n1services.dashboard.routes import Routes
from n1services.dashboard.supposition_process import SuppositionProcess
from n1services.dashboard.what_if import WhatIfs
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.service import Inputs, Job, Output, Partition, Record, Service

log = logging.getLogger(__name__)
_KINDS = {topic.name: topic.message for topic in (STATES, RANKINGS, ALERTS, HEARTBEATS, ADVICE)}
_TAIL = 100  # for each partition: some history, and the events since a heartbeat
_SILENCE_S = 3.0


class Dashboard(Service):
    name = "dashboard"

    def __init__(self, context: Context) -> None:
        access = Access(context.config)
        self.views = {name: GridView(grid, context.config) for name, grid in context.grids.items()}
        topics = tuple(name for name in _KINDS if name != ADVICE.name or context.advised)
        self.inputs = Inputs(topics, "each", tail=_TAIL + sum(len(view.kinds) for view in self.views.values()))
        self._suppositions = SuppositionProcess(context.config)
        self.look_ahead = LookAhead(self.views, self.is_connected, self._suppositions, context.config, context.registry)
        what_ifs = WhatIfs(self._suppositions, self.is_connected, context.config[DashboardSection])
        self._routes = Routes(self.views, self.is_connected, access, context.config, what_ifs, self.look_ahead)
        self._replay = DayReplay(context.config[KafkaSection], {name: view.day for name, view in self.views.items()})
        self._ticked = -math.inf

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        self._replay.missed(self._ticked)

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        try:
            message = decode(_KINDS[record.topic], record)
        except Refusal as refusal:
            origin = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
            log.warning("skipped an unreadable message", extra={**origin, "reason": refusal.reason})
            return ()
        if view := self.views.get(getattr(message, "grid", "")):
            match message:
                case GridState():
                    view.see_state(message)
                case Ranking():
                    view.see_ranking(message, record.time)
                case Alert():
                    view.standing.event(message)
                    view.day.see_alert(message)
                case Heartbeat():
                    view.standing.beat(message)
                case GridAdvice():
                    view.advice.last = message
        return ()

    def tick(self, now: float) -> Iterable[Output]:
        self._ticked = now
        return ()

    def next_background_job(self, now: float) -> Job | None:
        return self._replay.next_job(now)

    def finish_job(self, outcome: Any, now: float) -> Iterable[Output]:
        if isinstance(outcome, Replayed):
            self._replay.finish(outcome, now)
        return ()

    def is_connected(self, now: float) -> bool:
        """The runtime ticks only while it has a connection and has caught up."""
        return now - self._ticked < _SILENCE_S

    def close(self) -> None:
        self._replay.close()
        self._suppositions.close()

    def routes(self) -> Iterable[web.AbstractRouteDef]:
        return self._routes.all()
