"""The ingest service."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from pydantic import BaseModel

from n1engine.fusion import Kind
from n1schemas import GridState
from n1schemas.topics import MEASUREMENTS, STATES
from n1services.config.sections.ingest import IngestSection
from n1services.config.sections.kafka import KafkaSection
from n1services.feeds.loading import load_feeds
from n1services.grids import ServedGrid
from n1services.ingest.deadband import Deadband
from n1services.ingest.fusion import Fusion, FusionRun, SavedFusion
from n1services.ingest.limits import Limits
from n1services.ingest.measured import STATUSES, Measured
from n1services.ingest.metrics import IngestMetrics
from n1services.ingest.refused import RefusedSnapshot
from n1services.ingest.snapshots import read_snapshot
from n1services.ingest.tracker import RawFeeds, Tracker
from n1services.ingest.update import Quantity, Update
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal, dead_letter
from n1services.runtime.service import Gap, Inputs, Job, Output, Partition, Record, Service, utc

log = logging.getLogger(__name__)
_DELAY_STEP_S = 0.05
_FROM_SNAPSHOT = -2  # in place of the point behind a reading


class Saved(BaseModel):
    epoch: int = 0
    grids: dict[str, Measured] = {}
    fusions: dict[str, SavedFusion] = {}


@dataclass
class _TrackedGrid:
    grid: ServedGrid
    tracker: Tracker
    deadband: Deadband
    sequence: int = 0
    updated: bool = False  # since it was last compared with the deadband


class Ingest(Service):
    name = "ingest"
    keeps_checkpoints = True
    needs_checkpoint = "have every status and rating sent again"  # or the grid file's would pass for the present ones

    def __init__(self, context: Context) -> None:
        self._grids, self._layout = context.grids, context.layout
        self._options = options = context.config[IngestSection]
        feeds = load_feeds(context.config, self._grids)
        self._fusions = {grid: Fusion(self._grids[grid], own, options) for grid, own in feeds.items()}
        self._feeds = {feed.section.topic: (self._fusions[grid], feed) for grid, own in feeds.items() for feed in own}
        self._grid_of = {feed.section.topic: grid for grid, own in feeds.items() for feed in own}
        self._snapshot_topic = context.config[KafkaSection].topic(MEASUREMENTS.name)
        topics, foreign = [MEASUREMENTS.name], list(self._feeds)
        if MEASUREMENTS.name in foreign:  # a feed has the short name of our own topic, so ours goes by its whole name
            topics, foreign = [], [*foreign, self._snapshot_topic]
        self.inputs = Inputs(tuple(topics), "one", start=options.start, foreign_topics=tuple(foreign))
        self._limits, self._metrics = Limits(options), IngestMetrics(context.registry)
        self._epoch = 0
        self._tracked: dict[str, _TrackedGrid] = {}
        self._gaps: set[int] = set()  # the partitions of snapshots that have lost records since the take-over

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        memory = Saved.model_validate_json(saved) if saved else Saved()
        # The checkpoint keeps epochs growing if clocks differ, and the clock does if the checkpoint is lost.
        self._epoch = max(memory.epoch + 1, round(1000 * now))
        self._gaps = set()
        for name, fusion in self._fusions.items():
            fusion.restore(memory.fusions.get(name, SavedFusion()))
        self._tracked = {name: self._track(grid, memory.grids.get(name)) for name, grid in self._grids.items()}

    def notice_gap(self, gap: Gap, now: float) -> None:
        topic = gap.partition.topic if gap.partition else None
        if topic in self._feeds:
            self._feeds[topic][0].notice_gap(topic, gap.detail, now)
            return
        if gap.partition:
            self._gaps.add(gap.partition.number)
        else:
            for fusion in self._fusions.values():
                fusion.notice_gap(None, gap.detail, now)
        # A sender chooses its own partition, so the records may have been any grid's, unless it has only raw feeds.
        for tracker in (each.tracker for each in self._tracked.values()):
            if not gap.partition or not tracker.raw or tracker.measured.snapshot:
                tracker.doubts.notice_gap(gap.detail)

    def save(self) -> str:
        grids = {name: each.tracker.save() for name, each in self._tracked.items()}
        fusions = {name: fusion.save() for name, fusion in self._fusions.items()}
        return Saved(epoch=self._epoch, grids=grids, fusions=fusions).model_dump_json()

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        if record.topic in self._feeds:
            return self._take_points(record, now, catching_up)
        try:
            self._limits.check(record, now)
            update = read_snapshot(record, now, self._grids, self._options)
            if catching_up and self._gaps and record.partition not in self._gaps:
                update = replace(update, may_predate_gap=True)
            tracked = self._apply(update, now)
        except Refusal as refusal:
            self._note_refused(record, refusal, now)
            raise
        if not catching_up:
            tracked.tracker.measured.delay_s = now - update.received
        letters = [dead_letter(self.name, record, self._snapshot_topic, update.left_out)] if update.left_out else []
        # A backlog is history: only the state at its end is worth an alarm.
        return letters if catching_up else [*self._emit_if_changed(tracked, now), *letters]

    def tick(self, now: float) -> Iterator[Output]:
        for name, tracked in self._tracked.items():
            yield from self._emit_if_changed(tracked, now)
            tracked.tracker.tick(now)
            if tracked.deadband.doubts_differ(tracked.tracker.latest(now)):
                yield from self._emit(tracked, "age", now)
            if fusion := self._fusions.get(name):
                self._metrics.count(name, fusion.table.feeds)
            # After a take-over, the saved coverage may be out of date until the points have been looked at again.
            if tracked.deadband.expired(now) and (fusion is None or fusion.settled):
                yield from self._emit(tracked, "age", now)

    def next_job(self, now: float) -> Job | None:
        name = max(self._fusions, key=lambda name: self._fusions[name].waited_s(now), default=None)
        if name is None or self._fusions[name].waited_s(now) < 0:
            return None
        return self._fusions[name].begin(self._tracked[name].tracker, now).run

    def finish_job(self, outcome: FusionRun, now: float) -> Iterable[Output]:
        name, metrics = outcome.grid, self._metrics
        fusion, tracked = self._fusions[name], self._tracked[name]
        before, readings = tracked.tracker.measured.latest, outcome.sourced.readings
        if raw := tracked.tracker.raw:
            metered = (readings.kind == Kind.INJECTION) & (outcome.sourced.point != _FROM_SNAPSHOT)
            raw.metered_buses, raw.is_heard = set(readings.row[metered].tolist()), outcome.latest is not None
        metrics.fusion.labels(name).observe(now - outcome.began)
        metrics.survey(name, fusion.table.feeds, outcome.values)
        if not fusion.finish(outcome, tracked.tracker, now) or not (latest := tracked.tracker.measured.latest):
            return ()
        metrics.last.labels(name).set(latest.received)
        metrics.rejected.labels(name).set(len(latest.rejected_points))
        for point in set(latest.rejected_points) - set(before.rejected_points if before else ()):
            log.warning("rejected a point as a gross error", extra={"grid": name, "feed": point.feed, "tag": point.tag})
        tracked.updated = True
        # Without a new measurement, only time can have changed the state, and there is no latency to count.
        return self._emit_if_changed(tracked, now, aged=before is not None and before.trace_id == latest.trace_id)

    def _track(self, grid: ServedGrid, measured: Measured | None) -> _TrackedGrid:
        raw = None
        if fusion := self._fusions.get(grid.name):
            keys: list[Quantity] = [*STATUSES.values(), "rating_mva"]
            raw = RawFeeds({key: _watched(fusion, grid, key) for key in keys}, is_heard=not fusion.settled)
        tracker = Tracker(grid, measured or Measured(), raw, self._options.max_power_age_s)
        return _TrackedGrid(grid, tracker, Deadband(self._options, grid.model.base_mva))

    def _take_points(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        fusion, feed = self._feeds[record.topic]
        try:
            self._limits.check(record, now)
        except Refusal:
            fusion.discard(feed, record)
            raise
        refusal = fusion.take(feed, record, now)
        if not catching_up:
            measured = self._tracked[self._grid_of[record.topic]].tracker.measured
            if abs(now - record.time - measured.delay_s) > _DELAY_STEP_S:  # setting a model's field is slow
                measured.delay_s = max(0.0, now - record.time)
        return [dead_letter(self.name, record, record.topic, refusal)] if refusal else ()

    def _note_refused(self, record: Record, refusal: Refusal, now: float) -> None:
        """A refused snapshot may have been the only word of a trip, or of a rise in load."""
        refused = RefusedSnapshot(record)
        for tracked in (self._tracked[name] for name in refused.grids(self._tracked)):
            most = 2 * (len(tracked.grid.bus_rows) + len(tracked.grid.branch_rows) + len(tracked.grid.machine_rows))
            tracked.tracker.note_refused(refused.values(most), refusal.reason, now)
            if refusal.reason == "future_time":
                tracked.tracker.clock.note_future(now)

    def _apply(self, update: Update, now: float) -> _TrackedGrid:
        tracked, metrics = self._tracked[update.grid], self._metrics
        tracker, fusion = tracked.tracker, self._fusions.get(update.grid)
        if fusion and tracker.raw:
            tracker.raw.powers_usable = fusion.powers_usable
        applied = tracker.apply(update, now)
        tracked.updated |= applied
        # Beside raw feeds, a snapshot of statuses or ratings alone must not pass for measured flows.
        if applied and fusion and update.has_power:
            fusion.note_snapshot(update.received, tracker.balanced_injection_mw())
        metrics.updates.labels(update.grid, "applied" if applied else "superseded").inc()
        metrics.unknown.labels(update.grid).inc(update.unknown_points)
        metrics.last.labels(update.grid).set(update.received)
        return tracked

    def _emit_if_changed(self, tracked: _TrackedGrid, now: float, aged: bool = False) -> list[Output]:
        tracker = tracked.tracker
        if not tracked.updated or (latest := tracker.latest(now)) is None:
            return []
        tracked.updated = False
        trigger = tracked.deadband.change(tracker.state, tracker.operation.rating_mva, latest)
        return self._emit(tracked, "age" if aged else trigger, now) if trigger else []

    def _emit(self, tracked: _TrackedGrid, trigger: str, now: float) -> list[Output]:
        grid, tracker, latest = tracked.grid, tracked.tracker, tracked.tracker.latest(now)
        if latest is None:
            return []
        tracked.sequence += 1
        message = GridState(
            grid=grid.name,
            epoch=self._epoch,
            sequence=tracked.sequence,
            state_time=latest.time,
            received_time=utc(latest.received),
            trigger=trigger,
            age_s=max(0.0, now - latest.received),
            delay_s=tracker.measured.delay_s,
            coverage=latest.coverage,
            rejected_points=latest.rejected_points,
            suspect_branches=latest.suspect_branches,
            unmeasured_branches=latest.unmeasured_branches,
            suspect_machines=latest.suspect_machines,
            doubts=latest.doubts,
            trace_id=latest.trace_id,
            **grid.columns(tracker.state),
        )
        tracked.deadband.note_emitted(tracker.state, tracker.operation.rating_mva, latest, now)
        self._metrics.states.labels(grid.name, trigger).inc()
        log.debug("emitted a state", extra={"grid": grid.name, "trigger": trigger, "trace_id": latest.trace_id})
        return [Output(STATES.name, grid.name, message, self._layout.grid_partition(grid.name))]


def _watched(fusion: Fusion, grid: ServedGrid, key: Quantity) -> set[str]:
    ids = grid.model.machines.ids if key == "machine_in_service" else grid.model.branches.ids
    return {ids[row] for row in fusion.table.row[fusion.table.measuring(key)].tolist()}
