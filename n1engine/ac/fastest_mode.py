"""The fastest electromechanical mode of an island, which sets the time step."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from n1engine.arrays import Floats, Ints, sums
from n1engine.grid.islands import Island
from n1engine.grid.model import Grid

_LEAST_SHARE = 0.5  # of the bound, as a margin for what reactances at 1 pu leave out
_FEWEST_MACHINES = 3  # with fewer, the bound costs nothing worth saving


def fastest_swings(grid: Grid, machines: Ints) -> Floats:
    """Each one's rad/s against an infinite bus at its terminals. No mode of the grid is much faster."""
    return np.sqrt(np.pi * grid.frequency_hz / (grid.machines.h_s[machines] * grid.machines.xd_pu[machines]))


def fastest_mode(grid: Grid, island: Island) -> float:
    """In rad/s, from the reactances alone, so that all states of a topology have the same step."""
    rows, speeds = island.machines, fastest_swings(grid, island.machines)
    bound, reactance = float(speeds.max()), grid.branches.reactance_pu[island.branches]
    if len(rows) < _FEWEST_MACHINES or not reactance.all():
        return bound
    count, bus = len(island.buses), np.searchsorted(island.buses, grid.machines.bus[rows])
    f, t = (
        np.searchsorted(island.buses, end[island.branches]) for end in (grid.branches.from_bus, grid.branches.to_bus)
    )
    tie, b = grid.machines.mva[rows] / grid.base_mva / grid.machines.xd_pu[rows], 1 / reactance
    lines = sparse.csc_array((np.r_[b, b, -b, -b], (np.r_[f, t, f, t], np.r_[f, t, t, f])), shape=(count, count))
    scale = speeds / np.sqrt(tie)  # 1/√M

    try:
        factors = splu(sparse.csc_array(lines + sparse.diags_array(sums(bus, tie, count))))

        def stiffness(shape: Floats) -> Floats:
            angle = scale * shape.ravel()
            return np.asarray(scale * tie * (angle - factors.solve(sums(bus, tie * angle, count))[bus]))

        operator = LinearOperator((len(rows), len(rows)), stiffness, dtype=float)
        start = np.random.default_rng(0).standard_normal(len(rows))
        squared = float(eigsh(operator, 1, which="LA", v0=start, tol=1e-3, return_eigenvectors=False)[0])
    except RuntimeError:  # a resonance, or no convergence
        return bound
    return float(np.clip(np.sqrt(max(squared, 0)), _LEAST_SHARE * bound, bound))
