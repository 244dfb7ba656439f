"""The loads and the trip that take a grid from quiet to overloaded."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.errors import InputError
from n1engine.grid import FlowSolver, Grid, Operation, State, base_state

# What the scenario aims at, as the most loaded branch's share of its limit. The peaks are tried in turn.
_QUIET, _PEAKS, _OVERLOADED = 0.55, (0.85, 0.92, 0.98), 1.05
_BARELY_OVERLOADED = 1.02  # will do where no trip does more
_STAND_IN = 1.35, 0.05  # for missing ratings: a factor on the file's flow, and a share of its largest flow
_LOADS = np.geomspace(0.01, 10, 400)  # as shares of the file's
_TRIPS_AT_ONCE = 60
_RADIAL = 1e-6  # the share of a transfer across a line that takes other paths, below which its loss splits the grid


class Stress(NamedTuple):
    low: float
    peak: float
    trip: int | None  # a row of the branches


def choose_stress(grid: Grid, low: float | None, peak: float | None, trip: str | None) -> Stress:
    """Fills in what is not given. Where no trip overloads anything, as in a radial grid, the load alone does."""
    if trip not in (None, "none", *grid.branches.ids):
        remedy = f"Name one like {grid.branches.ids[0]}, or none"
        raise InputError(f"--trip {trip}", f"{grid.name} has no such branch", remedy)
    row = grid.branches.ids.index(trip) if trip and trip != "none" else None
    if row is not None and not grid.operation.branch_in_service[row]:
        raise InputError(f"--trip {trip}", "it is out of service already", "Name a branch in service, or none")
    grid = grid if is_rated(grid) else _with_stand_in_ratings(grid)
    low = low or min(load_for(grid, _QUIET), peak or np.inf)
    if trip is not None:
        return Stress(low, peak or max(low, load_for(grid, _PEAKS[0])), row)
    solver = FlowSolver(grid)
    for load in [peak] if peak else [max(low, load_for(grid, loading)) for loading in _PEAKS]:
        row, loading = _worst_trip(solver, solver.solve(_at(grid, load)))
        if peak or loading >= _BARELY_OVERLOADED:
            return Stress(low, load, row)
    return Stress(low, max(low, load_for(grid, _OVERLOADED)), row)


def is_rated(grid: Grid) -> bool:
    return bool((base_state(grid).limit_mw[grid.operation.branch_in_service] > 0).any())


def _with_stand_in_ratings(grid: Grid) -> Grid:
    """The services may have ratings that the simulator was not given."""
    flow_mva = np.hypot(base_state(grid).flow_mw, grid.flow_basis.reactive_mvar)
    operation = replace(grid.operation, rating_mva=_STAND_IN[0] * flow_mva + _STAND_IN[1] * flow_mva.max())
    return replace(grid, operation=operation, branches=replace(grid.branches, is_monitored=flow_mva >= 0))


def load_for(grid: Grid, loading: float) -> float:
    """The share of the file's load at which the most loaded branch comes nearest to this share of its limit."""
    solver = FlowSolver(grid)
    full, half = solver.solve(grid.operation), solver.solve(_at(grid, 0.5))
    # Phase shifters and losses drive flows of their own, so flows are not in proportion to the load.
    start, slope = _shares(full, 2 * half.flow_mw - full.flow_mw), _shares(full, 2 * (full.flow_mw - half.flow_mw))
    highest = np.array([np.abs(start + load * slope).max() for load in _LOADS])
    least = int(highest.argmin())
    return float(np.interp(loading, highest[least:], _LOADS[least:]))


def _at(grid: Grid, load: float) -> Operation:
    return replace(grid.operation, injection_mw=grid.operation.injection_mw * load)


def _shares(state: State, flow_mw: Floats) -> Floats:
    """Of their limits, and 0 for branches that have none. Branches are along the last axis."""
    return np.asarray(flow_mw / np.where(state.limit_mw > 0, state.limit_mw, np.inf))


def _worst_trip(solver: FlowSolver, state: State) -> tuple[int | None, float]:
    """A line, and the highest loading after its loss. Lines are tried from the largest flow down."""
    worst: tuple[int | None, float] = None, 0.0
    for lines, first, second in _trips(solver, state):
        if (first >= _OVERLOADED).any():
            # One clear overload tells the story better than a flood.
            best = np.where(first >= _OVERLOADED, second, np.inf).argmin()
            return int(lines[best]), float(first[best])
        if first.max() > worst[1]:
            worst = int(lines[first.argmax()]), float(first.max())
    return worst


def _trips(solver: FlowSolver, state: State) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Lines whose loss splits nothing, with the two highest loadings that each leaves."""
    grid, flow = solver.grid, state.flow_mw
    lines = np.flatnonzero(state.branch_in_service & grid.branches.is_contingency)
    lines = lines[np.argsort(-np.abs(flow[lines]))]
    for start in range(0, len(lines), _TRIPS_AT_ONCE):
        rows = lines[start : start + _TRIPS_AT_ONCE]
        ends, own = (grid.branches.from_bus[rows], grid.branches.to_bus[rows]), (np.arange(len(rows)), rows)
        ptdf = (solver.shift_factors(grid.operation, ends[0]) - solver.shift_factors(grid.operation, ends[1])).T
        is_meshed = np.abs(1 - ptdf[own]) > _RADIAL
        after = flow + ptdf * (flow[rows] / np.where(is_meshed, 1 - ptdf[own], np.inf))[:, None]
        after[own] = 0.0
        if is_meshed.any():
            second, first = np.partition(np.abs(_shares(state, after[is_meshed])), (-2, -1))[:, -2:].T
            yield rows[is_meshed], first, second
