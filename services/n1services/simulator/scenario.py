"""Load rises, a line trips, the operator relieves the grid."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from n1engine.arrays import Floats
from n1engine.errors import InputError
from n1engine.grid import FlowSolver, Grid, Operation, State, base_state

# What the scenario aims at by default, as the most loaded branch's share of its limit.
_QUIET, _STRESSED, _AFTER_TRIP = 0.55, 0.85, 1.05
_TRIPS_TRIED = 60


class ScenarioOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    seconds: float = Field(default=30.0, gt=0, description="length of the scenario")
    rate: float = Field(default=5.0, gt=0, le=1000, description="snapshots a second")
    low: float | None = Field(
        default=None, gt=0, le=10, description="load at the start and the end, as a share of the file's (a quiet one)"
    )
    peak: float | None = Field(default=None, gt=0, le=10, description="load at the peak (one that stresses the grid)")
    trip: str | None = Field(
        default=None, description="the line that trips at the peak, or none (one whose loss overloads another)"
    )
    jitter: float = Field(default=0.002, ge=0, le=0.5, description="relative noise on each injection")
    seed: int = Field(default=0, ge=0, description="the same seed gives the same noise")


@dataclass(frozen=True)
class Moment:
    seconds: float
    narration: str  # the same throughout a phase
    operation: Operation
    load: float  # as a share of the file's


class Scenario:
    def __init__(self, grid: Grid, options: ScenarioOptions) -> None:
        self.grid, self.options = grid, options
        self._random = np.random.default_rng(options.seed)
        self._low, self._peak = options.low or load_for(grid, _QUIET), options.peak or load_for(grid, _STRESSED)
        self._trip = _row_to_trip(grid, options.trip, self._peak)
        self.trip_s = options.seconds / 2

    def at(self, seconds: float) -> Moment:
        options, base = self.options, self.grid.operation
        part = seconds / options.seconds
        load = np.interp(part, [0.1, 0.4, 0.65, 0.8], [self._low, self._peak, self._peak, self._low])
        closed = base.branch_in_service.copy()
        narration = f"The grid is quiet, at {100 * self._low:.0f} % of its base load."
        if part >= 0.1:
            narration = f"Load rises to {100 * self._peak:.0f} %."
        if self._trip is not None and seconds >= self.trip_s and part < 0.65:
            closed[self._trip] = False
            narration = f"Line {self.grid.branches.ids[self._trip]} trips."
        if part >= 0.65:
            reclosing = "" if self._trip is None else "the line is put back, and "
            narration = f"The operator relieves the grid: {reclosing}transfers come down."
        noise = 1 + options.jitter * self._random.standard_normal(len(base.injection_mw))
        operation = replace(base, injection_mw=base.injection_mw * load * noise, branch_in_service=closed)
        return Moment(seconds, narration, operation, float(load))


def _loadings(state: State) -> Floats:
    """Flows as shares of their limits, highest first; there are at least two."""
    rated = state.limit_mw > 0
    return np.sort(np.append(abs(state.flow_mw[rated]) / state.limit_mw[rated], [0, 0]))[::-1]


def load_for(grid: Grid, loading: float) -> float:
    """The share of the file's load at which the most loaded branch carries about this share of its limit."""
    return min(10.0, loading / (float(_loadings(base_state(grid))[0]) or loading))


def _row_to_trip(grid: Grid, name: str | None, load: float) -> int | None:
    if name == "none":
        return None
    if name is not None:
        if name not in grid.branches.ids:
            remedy = f"Name one like {grid.branches.ids[0]}, or none"
            raise InputError(f"--trip {name}", f"{grid.name} has no such branch", remedy)
        return grid.branches.ids.index(name)
    solver, peak = FlowSolver(grid), replace(grid.operation, injection_mw=grid.operation.injection_mw * load)
    islands = len(solver.flow_matrices(peak).reference_bus)
    flow = abs(solver.solve(peak).flow_mw)
    lines = np.flatnonzero(peak.branch_in_service & grid.branches.is_contingency)
    misses = {}
    for row in lines[np.argsort(-flow[lines])][:_TRIPS_TRIED].tolist():
        tripped = replace(peak, branch_in_service=peak.branch_in_service & (np.arange(len(flow)) != row))
        if len(solver.flow_matrices(tripped).reference_bus) == islands:
            first, second = _loadings(solver.solve(tripped))[:2]
            misses[row] = (first < _AFTER_TRIP, second)  # one clear overload tells the story better than a flood
    return min(misses, key=misses.__getitem__, default=None)
