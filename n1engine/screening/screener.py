"""Screening a grid's states one after another."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from n1engine import provenance
from n1engine.arrays import Floats, Ints
from n1engine.compiled.threads import available_cores
from n1engine.contingencies.contingency import Contingency
from n1engine.contingencies.shard import Shard
from n1engine.contingencies.simulator import Trace, select
from n1engine.errors import InputError
from n1engine.grid import base_state
from n1engine.grid.flows import has_ratings
from n1engine.grid.model import Grid, require_grid
from n1engine.grid.state import State
from n1engine.progress import Progress, no_progress
from n1engine.ranking.report import Report
from n1engine.readers.load import GridSource, as_grid
from n1engine.risk.fixed_duration import DurationCurves, duration_curves, repeated
from n1engine.screening.linear_screening import LinearScreening
from n1engine.screening.prepared_state import PreparedState, check_state
from n1engine.screening.request import Request
from n1engine.screening.unrated import SwingRanking, with_limits_out_of_reach
from n1engine.settings import Settings

if TYPE_CHECKING:
    from n1engine.screening.ac_screening import AcScreening


def screening_for(
    grid: Grid, settings: Settings, shard: Shard, threads: int, progress: Progress = no_progress
) -> "LinearScreening | AcScreening":
    if settings.fault_physics == "linear":
        return LinearScreening(grid, settings, shard, threads, progress)
    from n1engine.screening import ac_screening  # here, so that the linear model loads none of its kernels

    return ac_screening.AcScreening(grid, settings, shard, threads)


class Screener:
    """Screens the states of one grid, or one shard of its faults. Use it from one thread at a time.

    It decomposes each topology once, and keeps a bank of trajectories from which later states are read. So risks move
    with the state and not with sampling noise.
    """

    def __init__(
        self,
        grid: Grid,
        settings: Settings | None = None,
        shard: Shard | None = None,
        progress: Progress = no_progress,
    ) -> None:
        """`progress(stage, done, total)` is called during long work. With a `shard`, states need ratings."""
        self._swings = None if shard else SwingRanking()
        require_grid(grid)
        self.grid, self.settings, self.shard = grid, settings or Settings(), shard or Shard()
        self._progress, self._threads = progress, self.settings.threads or available_cores()
        self._screening = screening_for(grid, self.settings, self.shard, self._threads, progress)

    def prepare(self, state: State) -> None:
        """Do the work that this state's topology needs once. `screen` does it when nobody has."""
        check_state(self.grid, state)
        self._screening.prepare(self._unrated(state) or state, keep=True)

    def screen(self, state: State, budget_s: float | None = None, traces: bool = True) -> Report:
        """Estimate and rank the risks of a state. Raises InputError where nothing can be assessed.

        Where no monitored branch has a rating, it ranks by `swing_mw` instead, whatever the budget.

        It aims to take `budget_s`, besides any preparation, but always draws enough to give every fault a level.
        With a budget, only the riskiest few of the safe durations that the bank lacks are sought.
        Without `traces`, scenarios carry no flow traces.

        Under AC physics the budget binds: faults that it leaves without current trajectories are not assessed, and
        the report's `pending` counts those that a further call would work on. A budget of 0 only reads the bank.
        Methods that use no bank draw their sample afresh, as in the linear model.
        """
        try:
            return self._evaluate(state, budget_s, traces, keep=True)
        except InputError:
            raise
        except BaseException:
            self._screening.forget_topology()  # the bank may be half moved
            raise

    def evaluate(self, state: State, budget_s: float | None = None, traces: bool = True) -> Report:
        """As `screen`, for a supposed state. It reads what earlier states left, but changes none of it."""
        return self._evaluate(state, budget_s, traces, keep=False)

    def trace(self, state: State, fault: str, duration_s: float, elements: Sequence[str] | None = None) -> Trace:
        """The flows on these branches (all, by default) during and after one fault, with noise drawn from the seed."""
        _check_durations(np.array([duration_s]))
        check_state(self.grid, state)
        prepared = self._screening.prepared(self._unrated(state) or state, self.settings, keep=False)
        found = prepared.contingencies.find(Contingency(self.settings.kind, int(self._rows([fault])[0])))
        if found is None:
            raise InputError(f"fault {fault}", "it is not screened in this state", "Name a line that is in service")
        path = repeated(prepared.simulator, np.array([found]), np.array([[duration_s]]), self.settings.seed)
        rows = np.arange(len(state.flow_mw)) if elements is None else self._rows(elements)
        replay = prepared.simulator.replay(
            select(path, np.zeros(max(len(rows), 1), np.int64)), np.resize(rows, max(len(rows), 1))
        )
        return Trace(replay.time_s[0, : replay.points[0]].copy(), replay.flow_mw[: len(rows), : replay.points[0]])

    def duration_curves(
        self, state: State, durations_s: Sequence[float], elements: Sequence[str] | None = None, samples: int = 200
    ) -> DurationCurves:
        """Risks with the duration held fixed at each value, from `samples` trajectories a fault.

        With `elements`, only those are watched, in the faults' curves too. Elements that are unmonitored, already
        overloaded or not assessed get no curve, and neither do faults that are not assessed.
        """
        durations = np.array(durations_s, float)
        _check_durations(durations)
        if samples < 2:
            raise InputError("samples", f"{samples} gives no standard error", "Ask for at least 2")
        prepared = self._prepared(state)
        rows = np.arange(len(state.flow_mw)) if elements is None else self._rows(elements)
        rows = rows[prepared.counted[rows] & ~np.isin(rows, list(prepared.elements_not_assessed))]
        contingencies, simulator = prepared.watching(rows)
        faults = np.flatnonzero(~np.isin(contingencies.lines, list(prepared.faults_not_assessed)))
        curves = duration_curves(
            contingencies, simulator, self.settings, durations, samples, self.grid.branches.ids, rows, faults
        )
        return replace(
            curves,
            grid=self.grid.name,
            version=provenance.version(),
            settings=self.settings.in_force(),
            grid_options=provenance.grid_options(self.grid, state),
            assumptions=prepared.assumptions(),
            warnings=prepared.warnings(),
        )

    def _evaluate(self, state: State, budget_s: float | None, traces: bool, keep: bool) -> Report:
        began = time.monotonic()
        check_state(self.grid, state)
        unrated = self._unrated(state)
        cached = self._screening.prepare(unrated or state, keep)
        request = Request(self.shard, budget_s, traces, self._progress, self._threads, time.monotonic() - began, cached)
        if unrated and self._swings:
            return self._swings.report(self._screening.prepared(unrated, self.settings, keep), request)
        return self._screening.evaluate(state, self.settings, request, keep)

    def _unrated(self, state: State) -> State | None:
        """What stands in for a state whose swings are to be ranked."""
        if (
            not self._swings
            or has_ratings(state)
            or not (self.grid.branches.is_monitored & state.branch_in_service).any()
        ):
            return None
        return with_limits_out_of_reach(self.grid, state)

    def _prepared(self, state: State) -> PreparedState:
        check_state(self.grid, state)
        return self._screening.prepared(state, self.settings, keep=False)

    def _rows(self, ids: Sequence[str]) -> Ints:
        known = {name: row for row, name in enumerate(self.grid.branches.ids)}
        for name in ids:
            if name not in known:
                raise InputError(self.grid.name, f"it has no branch {name!r}", "Name branches as FROM-TO-CIRCUIT")
        return np.array([known[name] for name in ids], np.int64)


def _check_durations(durations_s: Floats) -> None:
    if not (durations_s >= 0).all():
        raise InputError("duration", "it is negative or not a number", "Give seconds from zero up")


def screen(grid: Grid | GridSource, state: State | None = None, **settings: Any) -> Report:
    """Screen one state, by default the grid file's own.

    `grid` is a Grid, or anything that `load_grid` reads. Keywords are the fields of `Settings` and of `GridOptions`.
    """
    grid, settings = as_grid(grid, settings)
    return Screener(grid, Settings(**settings)).screen(state or base_state(grid))
