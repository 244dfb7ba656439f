"""The grid that the 118-bus benchmarks run on, and the settings of each scenario."""

from dataclasses import dataclass, replace

import numpy as np

from n1engine import FlowSolver, Grid, Operation, Settings, load_grid

LOAD = 1.15
CONGESTED = ("23-25-1", "25-27-1", "38-65-1", "42-49-1", "42-49-2", "49-66-1", "49-66-2", "69-75-1")
CONGESTION = 0.94

SCENARIOS = {
    "classical": {"model": "classical"},
    "classical without noise": {"model": "classical", "noise": 0},
    "rare": {"model": "classical", "noise": 0, "duration": "exp:0.1"},
    "paper": {"model": "paper"},
    "paper without noise": {"model": "paper", "noise": 0},
}


@dataclass(frozen=True)
class Case:
    grid: Grid
    operation: Operation

    def state(self, **changes):
        return FlowSolver(self.grid).solve(replace(self.operation, **changes))

    def drifting(self, count, step=0.003, drift=0.0, seed=0):
        """States whose injections jitter by `step`, while the load goes once up and down by `drift`."""
        solver, generator = FlowSolver(self.grid), np.random.default_rng(seed)
        for load in 1 + drift * np.sin(2 * np.pi * np.arange(count) / count):
            noise = 1 + step * generator.standard_normal(len(self.operation.injection_mw))
            yield solver.solve(replace(self.operation, injection_mw=self.operation.injection_mw * load * noise))

    def fresh(self):
        """The same case with nothing cached for it."""
        return Case(replace(self.grid), self.operation)


def stressed_118(source=None, machines=None):
    """A grid file as it is, or else `ieee118` under DC flows with 15 % more load and eight lines at 94 % of rating."""
    grid = load_grid(source or "ieee118", machines=machines, flows="dc")
    if source:
        return Case(grid, grid.operation)
    loaded = Case(grid, replace(grid.operation, injection_mw=LOAD * grid.operation.injection_mw))
    rows, rating_mva = [grid.branches.ids.index(name) for name in CONGESTED], grid.operation.rating_mva.copy()
    rating_mva[rows] = np.abs(loaded.state().flow_mw[rows]) / CONGESTION
    return Case(grid, replace(loaded.operation, rating_mva=rating_mva))


def settings(scenario, **more):
    return Settings(**{"horizon": 5, "safe_durations": "none"} | SCENARIOS[scenario] | more)
