"""Decides when a grid's raw measurements are fused, and hands the result to its tracker.

For 10 s after a switching, the flows and angles from before it are left out. A snapshot replaces the state at once, and
then counts for 30 s as a measurement of every injection, or only of those that it names while a mapped power is
unknown. Several points that agree with each other overrule it. If only one contradicts it, the flows are in dispute.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import BaseModel

from n1engine.arrays import Flags, Floats
from n1engine.fusion import Estimate, Estimator
from n1engine.grid import Operation
from n1schemas.base import RejectedPoint
from n1services.config.sections.ingest import IngestSection
from n1services.feeds.doubts import FLOWS, MOST_NAMED, POWERS_AT_BUSES, of_feed, of_zeros
from n1services.feeds.feed import Feed, SavedFeed
from n1services.feeds.operation_changes import OperationChanges, read_changes
from n1services.feeds.reactive_meters import FusedReactive, ReactiveMeters
from n1services.feeds.readings import Meters, SourcedReadings
from n1services.feeds.table import PointTable, Values
from n1services.grids import ServedGrid
from n1services.ingest.raw_doubts import RawDoubts, SavedDoubts
from n1services.ingest.tracker import Latest, Tracker
from n1services.ingest.update import trace_id
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record, utc

log = logging.getLogger(__name__)
_IDLE_INTERVAL_S = 1.0  # values go stale without any message
_SETTLING_S = 10.0  # after a switching; a value that is sent on change and has not come by then did not change
_SNAPSHOT_LASTS_S = 30.0
_CLOCKS_WITHIN_S = 5.0  # ours and that of Kafka's timestamps


class SavedFusion(BaseModel):
    feeds: dict[str, SavedFeed] = {}
    latest: Latest | None = None
    switched: float = 0.0
    snapshot: tuple[float, dict[str, float]] = (0.0, {})  # when it came, and its injections
    doubts: SavedDoubts = SavedDoubts()
    reactive: dict[str, float] = {}  # the last sound value of each Mvar, MVA and ampere point


@dataclass(eq=False)
class FusionRun:
    """One fusion: its inputs, fixed when it began, and its outcome. `run` is all that happens off the event loop."""

    grid: str
    estimator: Estimator
    operation: Operation
    values: Values
    changes: OperationChanges
    sourced: SourcedReadings
    latest: Latest | None  # None: no raw value has come, so there is nothing to fuse, but there may be doubts
    began: float
    fuse_reactive: Callable[[Estimate], FusedReactive | None]
    estimate: Estimate | None = None
    reactive: FusedReactive | None = None

    def run(self) -> "FusionRun":
        if self.latest is None:
            return self
        try:
            estimate = self.estimator.estimate(self.operation, self.sourced.readings)
            self.estimate, self.reactive = estimate, self.fuse_reactive(estimate)
        except (ValueError, RuntimeError):
            log.exception("could not fuse the measurements", extra={"grid": self.grid})
        return self


class Fusion:
    def __init__(self, grid: ServedGrid, feeds: Sequence[Feed], options: IngestSection) -> None:
        self._grid, self._options, self.table = grid, options, PointTable(feeds)
        self._estimator = Estimator(grid.model, options.gross_error_sigmas)
        self._meters = Meters(grid.model, self.table, self._estimator)
        self._reactive = ReactiveMeters(grid.model, self.table, self._estimator, options.gross_error_sigmas)
        self.restore(SavedFusion())

    def restore(self, saved: SavedFusion) -> None:
        for feed in self.table.feeds:
            feed.restore(saved.feeds.get(feed.name, SavedFeed()))
        self.table.realign()
        self._latest, self._switched, self._snapshot = saved.latest, saved.switched, saved.snapshot
        self._held = saved.reactive
        self._newest: tuple[float, Record, float] | None = None  # since the last run: time, record, when it came
        self._began, self._rest_s, self.settled = -math.inf, 0.0, saved.latest is None
        self._doubts = RawDoubts(self._grid, self.table, saved.doubts.model_copy())
        self._is_due = False  # something has happened since the last run began
        self._gap_noticed = False  # likewise
        self._powers = self.table.measuring(*POWERS_AT_BUSES, *FLOWS)
        self.powers_usable = not len(self._powers)

    def save(self) -> SavedFusion:
        feeds = {feed.name: feed.save() for feed in self.table.feeds}
        return SavedFusion(
            feeds=feeds,
            latest=self._current(),
            switched=self._switched,
            snapshot=self._snapshot,
            doubts=self._doubts.saved,
            reactive=self._held,
        )

    def take(self, feed: Feed, record: Record, now: float) -> Refusal | None:
        """Raises a Refusal if nothing in the record is sound, and returns one if only a part is not."""
        self._is_due = True
        time, refusal = feed.take(record, now, self.table.align[feed])
        if time is not None:
            last = self._newest
            self._newest = last[0] if last and last[0] > time else time, record, now
        return refusal

    def discard(self, feed: Feed, record: Record) -> None:
        """The record is refused unread."""
        self._is_due = True
        feed.discard(record)

    def notice_gap(self, topic: str | None, detail: str, now: float) -> None:
        """Records of this topic were lost; without one, all that was known. Nothing counts until it is heard again."""
        for feed in self.table.feeds:
            if topic in (None, feed.section.topic):
                feed.forget(now - _CLOCKS_WITHIN_S)
                self._doubts.saved.gap, self._is_due, self._gap_noticed = detail, True, True

    def note_snapshot(self, received: float, injection_mw: Floats) -> None:
        """A snapshot is an estimate of the whole grid, which a few raw points should refine and not replace."""
        self._snapshot = received, dict(zip(self._grid.model.buses.ids, injection_mw.tolist(), strict=True))

    def waited_s(self, now: float) -> float:
        """For how long a run has been due; negative if none is."""
        interval = max(self._rest_s, self._options.fusion_interval_s if self._is_due else _IDLE_INTERVAL_S)
        return now - self._began - interval if now >= self._began else 0.0

    def begin(self, tracker: Tracker, now: float) -> FusionRun:
        self._latest, self._newest, self._began = self._current(), None, now
        self._is_due = self._gap_noticed = False
        watched_s = self._doubts.watched_s(now) if self._latest or tracker.measured.latest else 0.0
        values = self.table.at(now, self._options.alignment_wait_s, watched_s)
        self.powers_usable = bool(np.isfinite(values.value[self._powers]).all())
        changes = read_changes(self._grid.model, self.table, values, tracker.operation)
        self._doubts.note_openings(values, changes, tracker.state)
        self._switched = max(self._switched, tracker.set(changes.columns))
        received, injections = self._snapshot
        snapshot = None
        if now - received <= _SNAPSHOT_LASTS_S:
            snapshot = np.array([injections.get(bus, 0.0) for bus in self._grid.model.buses.ids])
            snapshot = snapshot if self.powers_usable else tracker.named_only(snapshot, now)
        switched = self._switched if now - self._switched < _SETTLING_S else -math.inf
        sourced = self._meters.readings(values, switched, snapshot)
        reactive = partial(self._reactive.fuse, tracker.operation, values, switched, self._held)
        return FusionRun(
            self._grid.name, self._estimator, tracker.operation, values, changes, sourced, self._latest, now, reactive
        )

    def finish(self, done: FusionRun, tracker: Tracker, now: float) -> bool:
        """False if there is no state yet, or a snapshot, a gap or a take-over has come between."""
        # On a large grid, fusion must leave time for reading.
        self._rest_s = min(2 * (now - done.began), 5.0)
        latest = done.latest or tracker.measured.latest
        if tracker.operation is not done.operation or self._gap_noticed or latest is None:
            return False
        self.settled, estimate, values, changes = True, done.estimate, done.values, done.changes
        model, in_service, rejected = self._grid.model, done.operation.branch_in_service, changes.rejected
        if estimate:
            rejected = np.concatenate([self._meters.points(done.sourced, estimate.rejected), rejected])
        reactive = done.reactive.estimate if done.reactive else None
        if done.reactive:
            self._held = done.reactive.held
            rejected = np.concatenate([rejected, np.setdiff1d(done.reactive.rejected, rejected)])
        suspect = self._doubts.branches(values, changes, in_service, rejected)
        doubts = self._doubts.of_gap(values, changes, suspect)
        doubts += [doubt for feed in self.table.feeds for doubt in of_feed(feed)]
        suspect |= self._doubts.outranked(changes, tracker)
        quality: dict[str, object] = {"coverage": 0.0} if done.latest else {}
        if estimate:
            suspect[estimate.suspect_branches] = True
            is_known = estimate.is_measured
            if reactive:
                suspect, is_known = suspect | reactive.is_suspect, is_known & ~reactive.is_unknown
            counted, measured = in_service | suspect, is_known & ~suspect
            doubts += self._doubts.of_lost_points(values, rejected, tracker.state, counted & ~is_known, now)
            if now - self._snapshot[0] > _SNAPSHOT_LASTS_S:
                doubts += of_zeros(self.table, values)
            names = [self.table.names[at] for at in rejected[:MOST_NAMED]]
            quality = {
                "coverage": float((counted & measured).sum() / max(1, counted.sum())),
                "unmeasured_branches": _named(model.branches.ids, counted & ~measured),
                "rejected_points": tuple(RejectedPoint(feed=feed, tag=tag) for feed, tag in names),
            }
        quality |= {
            "suspect_branches": _named(model.branches.ids, suspect)[:MOST_NAMED],
            "suspect_machines": _named(model.machines.ids, changes.suspect_machines)[:MOST_NAMED],
            "doubts": tuple(doubts),
        }
        tracker.adopt(estimate, latest.model_copy(update=quality), reactive)
        return True

    def _current(self) -> Latest | None:
        if self._newest is None:
            return self._latest
        time, record, now = self._newest
        time = max(time, self._latest.order) if self._latest else time
        return Latest(order=time, time=utc(time), received=min(record.time, now), trace_id=trace_id(record), coverage=0)


def _named(ids: tuple[str, ...], chosen: Flags) -> tuple[str, ...]:
    return tuple(ids[row] for row in np.flatnonzero(chosen))
