"""Screening a grid's states one after another."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from weakref import ref

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.compiled.threads import available_cores
from n1engine.contingencies.contingency import WEAKENED, Contingency
from n1engine.contingencies.shard import Shard
from n1engine.contingencies.simulator import Trace
from n1engine.errors import InputError
from n1engine.grid import base_state
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.cache import ResponseCache
from n1engine.linear.linearisation import Linearisation
from n1engine.linear.responses import Responses
from n1engine.progress import Progress, no_progress
from n1engine.ranking.order import finished
from n1engine.ranking.report import Accuracy, Report, Seconds
from n1engine.readers.load import load_grid
from n1engine.risk.cross_entropy import cross_entropy
from n1engine.risk.fixed_duration import DurationCurves, duration_curves, repeated
from n1engine.risk.monte_carlo import monte_carlo
from n1engine.risk.proposal import Proposal
from n1engine.risk.quadrature import integrate
from n1engine.risk.safe_duration import SafeDuration, safe_durations
from n1engine.risk.sampler import Sampler
from n1engine.risk.tally import Tally
from n1engine.screening.rows import Rows
from n1engine.screening.study import Study, check_state
from n1engine.settings import Settings


class Screener:
    """Screens the states of one grid, or one shard of its faults. Use it from one thread at a time.

    It decomposes each topology once, and starts each state from the sample of the last. While that sample is accurate
    enough its random numbers are reused, so risks move with the state and not with sampling noise.
    """

    def __init__(
        self,
        grid: Grid,
        settings: Settings | None = None,
        shard: Shard | None = None,
        progress: Progress = no_progress,
    ) -> None:
        """`progress(stage, done, total)` is called during long work."""
        self.grid, self.settings, self.shard = grid, settings or Settings(), shard or Shard()
        self._progress, self._threads = progress, self.settings.threads or available_cores()
        self._cache = ResponseCache(grid, self.settings, self.shard, self._threads, progress)
        self._proposal: Proposal | None = None
        self._finishing_s = 0.0
        self._safe: tuple[Callable[[], Linearisation | None], dict[int, SafeDuration]] = lambda: None, {}

    def prepare(self, state: State) -> None:
        """Do the work that this state's topology needs once. `screen` does it when nobody has."""
        self._prepared(state)

    def screen(self, state: State, budget_s: float | None = None, traces: bool = True) -> Report:
        """Estimate and rank the risks of a state. Raises InputError where nothing can be assessed.

        It aims to take `budget_s`, besides any preparation, but always draws enough to give every fault a level.
        With a budget, a safe duration is sought anew only when its fault's risk has moved.
        Without `traces`, scenarios carry no flow traces.
        """
        settings, began = self.settings, time.monotonic()
        linearisation, responses, cached = self._prepared(state)
        prepared = time.monotonic()
        study = Study(self.grid, state, settings, linearisation, responses, self._threads)
        # What follows the sampling will take about as long as it did lately.
        sampling_s = math.inf if budget_s is None else max(budget_s - self._finishing_s, budget_s / 2)
        tally, samples = self._estimate(study, prepared + sampling_s)
        estimated = time.monotonic()
        earlier = self._safe[1] if self._safe[0]() is linearisation else {}
        safe_s = safe_durations(study.simulator, tally, settings, None if budget_s is None else earlier, self._progress)
        self._safe = ref(linearisation), safe_s
        searching_s = time.monotonic() - estimated

        rows, ids = Rows(study, tally, settings, traces), self.grid.branches.ids
        overall, pairs = tuple(rows.overall()), tuple(rows.pairs())
        elements, faults = tuple(rows.elements()), tuple(rows.faults(safe_s))
        report = Report(
            grid=self.grid.name,
            status="ok",
            shard=(self.shard.index, self.shard.count),
            moved=self.shard.moved,
            model=settings.model,
            method=settings.method,
            threshold_s=settings.threshold,
            samples=samples,
            seconds=Seconds(
                prepare=prepared - began, screen=time.monotonic() - prepared - searching_s, safe_durations=searching_s
            ),
            cached_topology=cached,
            accuracy=Accuracy(target_rel_error=settings.rel_error, rel_error=0.0, converged=True),
            overall=overall,
            elements=elements,
            faults=faults,
            pairs=pairs,
            unmonitored=tuple(ids[row] for row in np.flatnonzero(state.branch_in_service & ~study.monitored)),
            out_of_service=tuple(ids[row] for row in np.flatnonzero(~state.branch_in_service)),
            assumptions=study.assumptions(),
            warnings=study.warnings(),
        )
        report = finished(report, settings)
        self._finishing_s += (time.monotonic() - estimated - self._finishing_s) / 4
        return report

    def trace(self, state: State, fault: str, duration_s: float, elements: Sequence[str] | None = None) -> Trace:
        """The flows on these branches (all, by default) during and after one fault, with noise drawn from the seed."""
        _check_durations(np.array([duration_s]))
        study = self._study(state)
        found = study.contingencies.find(Contingency(WEAKENED, int(self._rows([fault])[0])))
        if found is None:
            raise InputError(f"fault {fault}", "it is not screened in this state", "Name a line that is in service")
        path = repeated(study.simulator, np.array([found]), np.array([[duration_s]]), self.settings.seed)
        rows = np.arange(len(state.flow_mw)) if elements is None else self._rows(elements)
        return study.simulator.replay(path, 0, rows)[0]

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
        study = self._study(state)
        rows = np.arange(len(state.flow_mw)) if elements is None else self._rows(elements)
        rows = rows[np.isfinite(study.limit_mw[rows]) & ~np.isin(rows, list(study.elements_not_assessed))]
        contingencies, simulator = study.watching(rows)
        faults = np.flatnonzero(~np.isin(contingencies.lines, list(study.faults_not_assessed)))
        return duration_curves(
            contingencies, simulator, self.settings, durations, samples, self.grid.branches.ids, rows, faults
        )

    def _prepared(self, state: State) -> tuple[Linearisation, Responses, bool]:
        check_state(self.grid, state)
        return self._cache.responses_of(state)

    def _study(self, state: State) -> Study:
        linearisation, responses, _ = self._prepared(state)
        return Study(self.grid, state, self.settings, linearisation, responses, self._threads)

    def _estimate(self, study: Study, deadline: float) -> tuple[Tally, int]:
        if self.settings.method == "quadrature":
            return integrate(study.contingencies, study.simulator, self.settings.threshold, self._progress)
        sampler = Sampler(study.contingencies, study.simulator, self.settings, self.shard.count, self._progress)
        if self.settings.method == "mc":
            return monte_carlo(sampler, deadline), sampler.spent
        tally, self._proposal = cross_entropy(sampler, self._proposal, deadline)
        return tally, sampler.spent

    def _rows(self, ids: Sequence[str]) -> Ints:
        known = {name: row for row, name in enumerate(self.grid.branches.ids)}
        for name in ids:
            if name not in known:
                raise InputError(self.grid.name, f"it has no branch {name!r}", "Name branches as FROM-TO-CIRCUIT")
        return np.array([known[name] for name in ids], np.int64)


def _check_durations(durations_s: Floats) -> None:
    if not (durations_s >= 0).all():
        raise InputError("duration", "it is negative or not a number", "Give seconds from zero up")


def screen(grid: Grid | str | Path, state: State | None = None, **settings: Any) -> Report:
    """Screen one state, by default the grid file's own. Keywords are the fields of `Settings`."""
    grid = grid if isinstance(grid, Grid) else load_grid(grid)
    return Screener(grid, Settings(**settings)).screen(state or base_state(grid))
