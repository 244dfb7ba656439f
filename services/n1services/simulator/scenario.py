"""Load rises, a line trips, the operator relieves the grid."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from n1engine.errors import InputError
from n1engine.grid import FlowSolver, Grid, Operation, base_state


class ScenarioOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    seconds: float = Field(default=40.0, gt=0, description="length of the scenario")
    rate: float = Field(default=5.0, gt=0, le=1000, description="snapshots a second")
    low: float = Field(default=0.8, gt=0, le=10, description="load at the start and the end, as a share of the file's")
    peak: float = Field(default=1.05, gt=0, le=10, description="load at the peak")
    trip: str | None = Field(
        default=None, description="the line that trips at the peak, or none (the most loaded that splits nothing)"
    )
    jitter: float = Field(default=0.002, ge=0, le=0.5, description="relative noise on each injection")
    seed: int = Field(default=0, ge=0, description="the same seed gives the same noise")


@dataclass(frozen=True)
class Moment:
    seconds: float
    story: str  # the same throughout a phase
    operation: Operation


class Scenario:
    def __init__(self, grid: Grid, options: ScenarioOptions) -> None:
        self.grid, self.options = grid, options
        self._random = np.random.default_rng(options.seed)
        self._trip = _row_to_trip(grid, options.trip)

    def at(self, seconds: float) -> Moment:
        options, base = self.options, self.grid.operation
        part = seconds / options.seconds
        load = np.interp(part, [0.1, 0.4, 0.65, 0.8], [options.low, options.peak, options.peak, options.low])
        closed = base.branch_in_service.copy()
        story = f"The grid is quiet, at {100 * options.low:.0f} % of its base load."
        if part >= 0.1:
            story = f"Load rises to {100 * options.peak:.0f} %."
        if self._trip is not None and 0.5 <= part < 0.75:
            closed[self._trip] = False
            story = f"Line {self.grid.branches.ids[self._trip]} trips."
        if part >= 0.65:
            story = "The operator relieves the grid: transfers come down" + (
                "." if self._trip is None else ", and the line is put back."
            )
        noise = 1 + options.jitter * self._random.standard_normal(len(base.injection_mw))
        operation = replace(base, injection_mw=base.injection_mw * load * noise, branch_in_service=closed)
        return Moment(seconds, story, operation)


def _row_to_trip(grid: Grid, name: str | None) -> int | None:
    if name == "none":
        return None
    if name is not None:
        if name not in grid.branches.ids:
            remedy = f"Name one like {grid.branches.ids[0]}, or none"
            raise InputError(f"--trip {name}", f"{grid.name} has no such branch", remedy)
        return grid.branches.ids.index(name)
    state, solver = base_state(grid), FlowSolver(grid)
    islands = len(solver.flow_matrices(grid.operation).reference_bus)
    for row in np.argsort(-abs(state.flow_mw)):
        closed = state.branch_in_service.copy()
        if closed[row] and not grid.branches.is_transformer[row]:
            closed[row] = False
            if len(solver.flow_matrices(replace(grid.operation, branch_in_service=closed)).reference_bus) == islands:
                return int(row)
    return None
