"""When the overloading trajectories of one fault in one state last pass a limit."""

from collections.abc import Collection
from dataclasses import replace
from itertools import count

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.compiled.threads import available_cores, spans
from n1engine.contingencies.shard import Shard
from n1engine.contingencies.simulator import ROUNDING_S, Replay, Simulator, Trajectories, select
from n1engine.grid.state import State
from n1engine.planning.changes import Model
from n1engine.planning.trajectories import overloading, sampled
from n1engine.screening.screener import screening_for

_QUIET_SHARE = 0.2  # of the time followed, which must pass without an overload for a recovery to be for good
# For each draw: the trajectories tried, more if too few of them overload, and how many of those are followed.
_SAMPLES, _ENOUGH, _MOST_FOLLOWED = (200, 2000), 10, 30
_REPLAYED = 256  # traces at a time


class RecoveryTimes:
    def __init__(self, model: Model, lines: Collection[int], followed_s: float) -> None:
        grid, self._horizon_s = model.grid, model.settings.horizon
        self._settings = model.settings.model_copy(update={"horizon": followed_s})
        self._seeds = count(model.settings.seed)
        only = Shard(0, 2, tuple((line, int(line not in lines)) for line in range(len(grid.branches.ids))))
        self._screening = screening_for(grid, self._settings, only, self._settings.threads or available_cores())

    def of(self, state: State, line: int, element: int | None, draws: int) -> tuple[Floats, Floats]:
        """Recovery times, infinite where there is none, and their weights. With an `element`, only it is watched."""
        prepared = self._screening.prepared(state, self._settings, keep=True)
        contingencies, simulator = prepared.watching(
            np.flatnonzero(prepared.counted) if element is None else np.array([element])
        )
        contingencies = replace(contingencies, harmless=contingencies.harmless | (contingencies.lines != line))
        if contingencies.harmless.all():
            return np.zeros(0), np.zeros(0)
        for samples in _SAMPLES:
            effort = {"samples": samples * draws, "seed": next(self._seeds) % 2**63}
            tally, _ = sampled(contingencies, simulator, self._settings.model_copy(update=effort))
            if len(overloading(tally)) >= _ENOUGH * draws or tally.nominal is None:
                break
        rows = overloading(tally)
        rows = rows[:: -(-len(rows) // (_MOST_FOLLOWED * draws)) or 1]
        copies = draws if tally.nominal is None else 1  # an exact trajectory is what each of its draws would give
        last_s, early_s = self._followed(simulator, select(tally.hits.paths, rows), prepared.counted_limit_mw)
        comes_true = early_s >= self._settings.threshold - ROUNDING_S
        is_for_good = last_s <= (1 - _QUIET_SHARE) * simulator.horizon_s
        times_s, weight = np.where(is_for_good, last_s, np.inf)[comes_true], tally.weight[rows][comes_true]
        return np.repeat(times_s, copies), np.repeat(weight, copies)

    def _followed(self, simulator: Simulator, paths: Trajectories, limit_mw: Floats) -> tuple[Floats, Floats]:
        """By trajectory, its last instant over any limit, and its overload time within the screening's horizon."""
        if not len(paths.fault):
            return np.zeros(0), np.zeros(0)
        overloads = simulator.run(paths, 0.0)
        last_s, early_s = np.zeros(len(paths.fault)), overloads.total_s.copy()
        is_branch = overloads.hit_element < len(limit_mw)
        last_s[overloads.hit_trajectory[~is_branch]] = np.inf  # synchronism is lost
        trajectory, element = overloads.hit_trajectory[is_branch], overloads.hit_element[is_branch]
        for span in spans(len(element), _REPLAYED):
            replay = simulator.replay(select(paths, trajectory[span]), element[span])
            ends_s, late_s = _last_overloads(replay, limit_mw[element[span]], self._horizon_s, simulator)
            np.maximum.at(last_s, trajectory[span], ends_s)
            np.subtract.at(early_s, trajectory[span], late_s)
        return last_s, early_s


def _last_overloads(replay: Replay, limit_mw: Floats, horizon_s: float, simulator: Simulator) -> tuple[Floats, Floats]:
    """For each trace, when it last returns within its limit, and how long it is over it after the horizon."""
    time_s, excess_mw = replay.time_s, np.abs(replay.flow_mw) - limit_mw[:, None]
    traces: Ints = np.arange(len(time_s))
    is_over = (excess_mw > 0) & (np.arange(time_s.shape[1]) < replay.points[:, None])
    last = time_s.shape[1] - 1 - np.argmax(is_over[:, ::-1], axis=1)
    after = np.minimum(last + 1, replay.points - 1)
    over, under = excess_mw[traces, last], excess_mw[traces, after]
    ends_s = time_s[traces, last] + (time_s[traces, after] - time_s[traces, last]) * over / np.fmax(
        over - under, 1e-300
    )
    ends_s = np.where(is_over.any(axis=1), np.where(last == after, np.inf, ends_s), 0.0)
    # A runaway, or the loss of synchronism, ends a trace early.
    ends_s[time_s[traces, replay.points - 1] < simulator.horizon_s - 2 * simulator.step_s] = np.inf
    return ends_s, simulator.step_s * (is_over & (time_s > horizon_s)).sum(axis=1)
