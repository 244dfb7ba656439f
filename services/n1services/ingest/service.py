"""The ingest service."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import Counter, Gauge
from pydantic import BaseModel

from n1schemas import GridState
from n1schemas.topics import MEASUREMENTS, STATES
from n1services.config.sections.ingest import IngestSection
from n1services.context import Context
from n1services.grids import ServedGrid
from n1services.ingest.gate import Gate
from n1services.ingest.snapshots import read_snapshot
from n1services.ingest.tracker import Measured, Tracker
from n1services.ingest.update import Update
from n1services.shell.refusal import Refusal
from n1services.shell.service import Inputs, Output, Partition, Record, Service, utc

log = logging.getLogger(__name__)


class Saved(BaseModel):
    epoch: int = 0
    grids: dict[str, Measured] = {}


@dataclass
class _Followed:
    grid: ServedGrid
    tracker: Tracker
    gate: Gate
    sequence: int = 0
    unjudged: bool = False  # updated since the gate last looked


class Ingest(Service):
    name = "ingest"
    keeps_checkpoints = True

    def __init__(self, context: Context) -> None:
        self._grids, self._layout = context.grids, context.layout
        self._options = context.config[IngestSection]
        self.inputs = Inputs((MEASUREMENTS.name,), "one", start=self._options.start)
        self._epoch = 0
        self._followed: dict[str, _Followed] = {}
        registry = context.registry
        self._updates = Counter(
            "n1_measurements", "Valid measurement messages.", ["grid", "outcome"], registry=registry
        )
        self._unknown = Counter("n1_unknown_points", "Points that are not in the grid.", ["grid"], registry=registry)
        self._states = Counter("n1_states_emitted", "States emitted.", ["grid", "trigger"], registry=registry)
        self._last = Gauge(
            "n1_last_measurement_timestamp_seconds", "When the last measurement came.", ["grid"], registry=registry
        )

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        memory = Saved.model_validate_json(saved) if saved else Saved()
        # The checkpoint keeps epochs growing if clocks differ, and the clock does if the checkpoint is lost.
        self._epoch = max(memory.epoch + 1, round(1000 * now))
        self._followed = {
            name: _Followed(
                grid, Tracker(grid, memory.grids.get(name, Measured())), Gate(self._options, grid.model.base_mva)
            )
            for name, grid in self._grids.items()
        }

    def save(self) -> str:
        grids = {name: each.tracker.measured for name, each in self._followed.items()}
        return Saved(epoch=self._epoch, grids=grids).model_dump_json()

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        if len(record.value) > self._options.max_message_bytes:
            cause = f"it has {len(record.value)} bytes, and {self._options.max_message_bytes} are allowed"
            raise Refusal("too_large", "message", cause, "Split it, or raise ingest.max_message_bytes")
        followed = self._apply(read_snapshot(record, now, self._grids, self._options))
        # A backlog is history: only the state at its end is worth an alarm.
        return () if catching_up else self._judge(followed, now)

    def tick(self, now: float) -> Iterator[Output]:
        for followed in self._followed.values():
            yield from self._judge(followed, now)
            if followed.gate.expired(now):
                yield from self._emit(followed, "age", now)

    def _apply(self, update: Update) -> _Followed:
        followed = self._followed[update.grid]
        applied = followed.tracker.apply(update)
        followed.unjudged |= applied
        self._updates.labels(update.grid, "applied" if applied else "superseded").inc()
        self._unknown.labels(update.grid).inc(update.unknown_points)
        self._last.labels(update.grid).set(update.received)
        return followed

    def _judge(self, followed: _Followed, now: float) -> list[Output]:
        if not followed.unjudged:
            return []
        followed.unjudged = False
        trigger = followed.gate.change(followed.tracker.state, followed.tracker.operation.rating_mva)
        return self._emit(followed, trigger, now) if trigger else []

    def _emit(self, followed: _Followed, trigger: str, now: float) -> list[Output]:
        grid, tracker, latest = followed.grid, followed.tracker, followed.tracker.measured.latest
        if latest is None:
            return []
        followed.sequence += 1
        message = GridState(
            grid=grid.name,
            epoch=self._epoch,
            sequence=followed.sequence,
            state_time=latest.time,
            received_time=utc(latest.received),
            trigger=trigger,
            age_s=max(0.0, now - latest.received),
            coverage=latest.coverage,
            trace_id=latest.trace_id,
            **grid.columns(tracker.state),
        )
        followed.gate.passed(tracker.state, tracker.operation.rating_mva, now)
        self._states.labels(grid.name, trigger).inc()
        log.debug("emitted a state", extra={"grid": grid.name, "trigger": trigger, "trace_id": latest.trace_id})
        return [Output(STATES.name, grid.name, message, self._layout.grid_partition(grid.name))]
