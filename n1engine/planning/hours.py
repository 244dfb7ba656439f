"""Screens every state of a study, or takes up the batches that an interrupted run has left."""

from collections.abc import Iterator
from heapq import nlargest

import numpy as np

from n1engine.planning.batches import Batches
from n1engine.planning.changes import Model
from n1engine.planning.checkpoint import Checkpoint
from n1engine.planning.screen_batch import Batch, screen_batch
from n1engine.planning.state_summary import WORST_FIRST, severity
from n1engine.planning.timeline import Timeline
from n1engine.planning.totals import Screened, Totals
from n1engine.planning.workers import Workers
from n1engine.progress import Progress, no_progress
from n1engine.ranking.report import Level
from n1engine.ranking.study_report import StateSummary

_WORST_STATES, _MOST_IN_TIMELINE = 24, 10_000


class Hours:
    """All that is kept of the states. Beyond a fixed size, it holds a few numbers for each."""

    def __init__(self, branches: int, batches: Batches) -> None:
        self.batches, count = batches, len(batches.hours)
        self.totals, (self.risk, self.alerts) = Totals.empty(branches), np.zeros((2, count))
        self.by_level: dict[Level, float] = dict.fromkeys(reversed(WORST_FIRST), 0.0)
        self.worst: list[StateSummary] = []
        self.reasons: dict[str, float] = {}  # hours in which the whole state is not assessed, or is in doubt
        self.unsupplied_hours, self.most_unsupplied_mw, self.is_screened = 0.0, 0.0, np.zeros(count, bool)
        self._neighbours, self._timeline = -(-count // _MOST_IN_TIMELINE), dict[int, StateSummary]()

    def add(self, batch: int, screened: Screened) -> None:
        places = self.batches.periods[batch]
        self.totals.add(screened.totals)
        self.risk[places], self.is_screened[places] = np.nan_to_num(screened.risk), np.isfinite(screened.risk)
        self.alerts[places] = [each.faults_at_warning for each in screened.states]
        self.worst = nlargest(_WORST_STATES, [*self.worst, *screened.states], severity)
        for place, state in zip((places // self._neighbours).tolist(), screened.states, strict=True):
            self._timeline[place] = max(self._timeline.get(place, state), state, key=severity)
            self.by_level[state.level] += state.hours
            self.unsupplied_hours += state.hours * (state.unsupplied_mw > 0)
            self.most_unsupplied_mw = max(self.most_unsupplied_mw, state.unsupplied_mw)
            if state.reason:
                self.reasons[state.reason] = self.reasons.get(state.reason, 0) + state.hours

    @property
    def timeline(self) -> tuple[StateSummary, ...]:
        return tuple(self._timeline[place] for place in sorted(self._timeline))


def screen_hours(
    model: Model,
    timeline: Timeline,
    batches: Batches,
    rating_factor: float,
    workers: Workers,
    checkpoint: Checkpoint,
    progress: Progress,
) -> Hours:
    hours, count, done = Hours(len(model.grid.branches.ids), batches), len(timeline), 0
    kept = [checkpoint.holds(batch) for batch in range(len(batches.periods))]
    resumed = sum(len(places) for places, is_kept in zip(batches.periods, kept, strict=True) if is_kept)
    stage = f"Screening the states ({resumed:,} kept from an interrupted run)" if resumed else "Screening the states"

    def within_batch(_: str, at: int, total: int) -> None:
        progress(stage, done + at, count)

    def job(batch: int) -> Batch:
        places, heard = batches.periods[batch], within_batch if workers.processes == 1 else no_progress
        return Batch(*model, rating_factor, places, [timeline.period(place) for place in places.tolist()], heard)

    progress(stage, 0, count)
    fresh: Iterator[Screened] = workers.map(screen_batch, (job(at) for at, is_kept in enumerate(kept) if not is_kept))
    for batch, is_kept in enumerate(kept):
        if is_kept:
            screened = checkpoint.load(batch) or screen_batch(job(batch))  # the same study may have just finished
        else:
            checkpoint.save(batch, screened := next(fresh))
        hours.add(batch, screened)
        done += len(screened.states)
        progress(stage, done, count)
    return hours
