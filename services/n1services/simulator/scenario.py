"""Load rises, a line trips, the operator relieves the grid."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from n1engine.grid import Grid, Operation
from n1services.simulator.stress import choose_stress


class ScenarioOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    seconds: float = Field(default=30.0, gt=0, description="length of the scenario")
    rate: float = Field(default=5.0, gt=0, le=1000, description="snapshots a second")
    low: float | None = Field(
        default=None,
        gt=0,
        le=10,
        description="load at the start and the end, as a share of the file's (one that takes the worst branch to 55 %)",
    )
    peak: float | None = Field(
        default=None,
        gt=0,
        le=10,
        description="load at the peak (one that takes the worst branch to 85 %, "
        "or more if no trip would overload anything)",
    )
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
        self._low, self._peak, self._trip = choose_stress(grid, options.low, options.peak, options.trip)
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
