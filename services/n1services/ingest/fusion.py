"""Decides when a grid's raw measurements are fused, and hands the result to its tracker."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from n1engine.arrays import Floats
from n1engine.fusion import Estimate, Estimator
from n1engine.grid import Operation
from n1schemas.base import RejectedPoint
from n1services.config.sections.ingest import IngestSection
from n1services.feeds.feed import Feed, SavedFeed
from n1services.feeds.operation_changes import OperationChanges, read_changes
from n1services.feeds.readings import Meters, SourcedReadings
from n1services.feeds.table import PointTable, Values
from n1services.grids import ServedGrid
from n1services.ingest.tracker import Latest, Tracker
from n1services.ingest.update import trace_id
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record, utc

log = logging.getLogger(__name__)
MOST_NAMED = 100
_IDLE_INTERVAL_S = 1.0  # values go stale without any message
_SETTLING_S = 10.0  # after a switching; a value that is sent on change and has not come by then did not change
_SNAPSHOT_LASTS_S = 30.0


class SavedFusion(BaseModel):
    feeds: dict[str, SavedFeed] = {}
    latest: Latest | None = None
    switched: float = 0.0
    snapshot: tuple[float, dict[str, float]] = (0.0, {})  # when it came, and its injections


@dataclass(eq=False)
class FusionRun:
    """One fusion: its inputs, fixed when it began, and its outcome. `run` is all that happens off the event loop."""

    grid: str
    estimator: Estimator
    operation: Operation
    values: Values
    changes: OperationChanges
    sourced: SourcedReadings
    latest: Latest
    began: float
    estimate: Estimate | None = None

    def run(self) -> "FusionRun":
        try:
            self.estimate = self.estimator.estimate(self.operation, self.sourced.readings)
        except (ValueError, RuntimeError):
            log.exception("could not fuse the measurements", extra={"grid": self.grid})
        return self


class Fusion:
    def __init__(self, grid: ServedGrid, feeds: Sequence[Feed], options: IngestSection) -> None:
        self._grid, self._options, self.table = grid, options, PointTable(feeds)
        self._estimator = Estimator(grid.model, options.gross_error_sigmas)
        self._meters = Meters(grid.model, self.table, self._estimator)
        self.restore(SavedFusion())

    def restore(self, saved: SavedFusion) -> None:
        for feed in self.table.feeds:
            feed.restore(saved.feeds.get(feed.name, SavedFeed()))
        self.table.realign()
        self._latest, self._switched, self._snapshot = saved.latest, saved.switched, saved.snapshot
        self._newest: tuple[float, Record, float] | None = None  # since the last run: time, record, when it came
        self._began, self._rest_s, self.settled = -math.inf, 0.0, saved.latest is None

    def save(self) -> SavedFusion:
        feeds = {feed.name: feed.save() for feed in self.table.feeds}
        return SavedFusion(feeds=feeds, latest=self._current(), switched=self._switched, snapshot=self._snapshot)

    def take(self, feed: Feed, record: Record, now: float) -> Refusal | None:
        """Raises a Refusal if nothing in the record is sound, and returns one if only a part is not."""
        time, refusal = self.table.take(feed, record, now)
        if time is not None:
            self._newest = max(time, self._newest[0]) if self._newest else time, record, now
        return refusal

    def note_snapshot(self, received: float, injection_mw: Floats) -> None:
        """A snapshot is an estimate of the whole grid, which a few raw points should refine and not replace."""
        self._snapshot = received, dict(zip(self._grid.model.buses.ids, injection_mw.tolist(), strict=True))

    def waited_s(self, now: float) -> float:
        """For how long a run has been due; negative if none is."""
        if self._newest is None and self._latest is None:
            return -1.0
        interval = max(self._rest_s, self._options.fusion_interval_s if self._newest else _IDLE_INTERVAL_S)
        return now - self._began - interval if now >= self._began else 0.0

    def begin(self, tracker: Tracker, now: float) -> FusionRun:
        self._latest, self._newest, self._began = self._current(), None, now
        assert self._latest is not None
        values = self.table.at(now, self._options.alignment_wait_s)
        changes = read_changes(self.table, values, tracker.operation)
        self._switched = max(self._switched, tracker.set(changes.columns))
        received, injections = self._snapshot
        snapshot = None
        if now - received <= _SNAPSHOT_LASTS_S:
            snapshot = np.array([injections.get(bus, 0.0) for bus in self._grid.model.buses.ids])
        switched = self._switched if now - self._switched < _SETTLING_S else -math.inf
        sourced = self._meters.readings(values, switched, snapshot)
        return FusionRun(
            self._grid.name, self._estimator, tracker.operation, values, changes, sourced, self._latest, now
        )

    def finish(self, done: FusionRun, tracker: Tracker, now: float) -> bool:
        """False if a snapshot or a take-over has come between, and made the run pointless."""
        # On a large grid, fusion must leave time for reading.
        self._rest_s = min(2 * (now - done.began), 5.0)
        if tracker.operation is not done.operation:
            return False
        self.settled, estimate = True, done.estimate
        if estimate is None:
            tracker.adopt(None, done.latest.model_copy(update={"coverage": 0.0}))
            return True
        doubtful = done.changes.doubtful_branches.copy()
        doubtful[estimate.suspect_branches] = True
        counted = done.operation.branch_in_service | doubtful
        rejected = [*self._meters.points(done.sourced, estimate.rejected), *done.changes.rejected]
        names, branches = self.table.names, self._grid.model.branches.ids
        measured = estimate.is_measured & ~doubtful
        quality = {
            "coverage": float((counted & measured).sum() / max(1, counted.sum())),
            "unmeasured_branches": tuple(branches[row] for row in np.flatnonzero(counted & ~measured)),
            "rejected_points": tuple(
                RejectedPoint(feed=names[at][0], tag=names[at][1]) for at in rejected[:MOST_NAMED]
            ),
            "suspect_branches": tuple(branches[row] for row in np.flatnonzero(doubtful)[:MOST_NAMED]),
        }
        tracker.adopt(estimate, done.latest.model_copy(update=quality))
        return True

    def _current(self) -> Latest | None:
        if self._newest is None:
            return self._latest
        time, record, now = self._newest
        time = max(time, self._latest.order) if self._latest else time
        return Latest(order=time, time=utc(time), received=min(record.time, now), trace_id=trace_id(record), coverage=0)
