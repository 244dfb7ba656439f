"""How far the grid has moved from the operating points at which each fault's trajectories were simulated."""

from dataclasses import dataclass

import numpy as np

from n1engine.ac.power_flow import OperatingPoint
from n1engine.ac.simulator import AcSimulator, typical_mva
from n1engine.arrays import Flags, Floats, Ints

_VOLTAGE_WEIGHT = 2  # the power that a line can carry goes with the square of the voltage
_SWUNG = 0.1  # of a machine's rating
_TYPICAL_FLOWS = 2  # beside a line's own flow, in the measure of its change: small flows wander, and matter little


@dataclass(frozen=True, eq=False)
class Origin:
    """An operating point, and the faults that have trajectories from it."""

    time: float
    faults: Flags
    flow_mva: np.ndarray[tuple[int, ...], np.dtype[np.complex64]]
    voltage_pu: Floats
    machine_mw: Floats

    @classmethod
    def of(cls, point: OperatingPoint, faults: Flags, time: float) -> "Origin":
        flow_mva, machine_mw = point.flow_mva.astype(np.complex64), point.injections.machine_mva.real.copy()
        return cls(time, faults, flow_mva, np.abs(point.voltage), machine_mw)


def _line_scales_mva(point: OperatingPoint, lines: Ints) -> Floats:
    return np.asarray(np.abs(point.flow_mva[lines]) + _TYPICAL_FLOWS * typical_mva(point.modelled_mva))


def disagreements(point: OperatingPoint, lines: Ints) -> Floats:
    """By fault, how far the measured flows are from the operating point, in the measure of a drift."""
    whole = np.linalg.norm(point.unexplained_mw) / max(float(np.linalg.norm(point.flow_mva)), 1e-6)
    return np.asarray(np.maximum(point.unexplained_mw[lines] / _line_scales_mva(point, lines), whole))


def drifts(
    simulator: AcSimulator, origins: tuple[Origin, ...], envelope: Floats | None, now: float
) -> tuple[Floats, Floats]:
    """By fault, the largest drift and age among its origins; 0 without any. `envelope` is the bank's.

    The drift is the largest change in all flows together, in any voltage or machine, in the faulted line's own flow,
    and in the machines and branches that this fault matters to. Flows together count as a share of their root sum of
    squares, a machine as a share of its rating, and a branch whose flow has fallen or turned as a share of its limit.
    """
    grid, point, lines = simulator.dynamics.grid, simulator.dynamics.point, simulator.lines
    drift, age_s, here = np.zeros(len(lines)), np.zeros(len(lines)), Origin.of(point, np.zeros(0, bool), now)
    rating_mva = np.maximum(grid.machines.mva, grid.machines.mva[point.topology.running].mean())
    size_mva, line_mva = max(float(np.linalg.norm(here.flow_mva)), 1e-6), _line_scales_mva(point, lines)
    for origin in origins:
        change_mva, faults = here.flow_mva - origin.flow_mva, np.flatnonzero(origin.faults)
        whole = max(
            float(np.linalg.norm(change_mva)) / size_mva,
            (np.abs(here.machine_mw - origin.machine_mw) / rating_mva).max(),
            _VOLTAGE_WEIGHT * np.abs(here.voltage_pu - origin.voltage_pu).max(),
        )
        own = np.maximum(np.abs(change_mva[lines[faults]]) / line_mva[faults], whole)
        if envelope is not None:
            own = np.maximum(own, _of_branches(simulator, envelope, faults, origin, here, whole))
            own = np.maximum(own, _of_machines(simulator, envelope, faults, origin, here, whole))
        drift[faults], age_s[faults] = np.maximum(drift[faults], own), np.maximum(age_s[faults], now - origin.time)
    return drift, age_s


def _rises_mva(simulator: AcSimulator, envelope: Floats, faults: Ints, branches: Ints) -> Floats:
    return envelope[np.ix_(faults, branches)] * simulator.scale_mva[faults, None]


def _of_branches(
    simulator: AcSimulator, envelope: Floats, faults: Ints, old: Origin, new: Origin, least: float
) -> Floats:
    """A swing that opposed a flow adds to it once that has turned, which a curve of loadings cannot show."""
    hidden_mva = np.abs(new.flow_mva - old.flow_mva) - (np.abs(new.flow_mva) - np.abs(old.flow_mva))
    share = hidden_mva / 2 / simulator.limit_mva
    rows = np.flatnonzero(share > least)
    highest_mva = simulator.flow_mw[rows] + hidden_mva[rows] + _rises_mva(simulator, envelope, faults, rows)
    return np.asarray(np.where(highest_mva > simulator.limit_mva[rows], share[rows], 0).max(axis=1, initial=0))


def _of_machines(
    simulator: AcSimulator, envelope: Floats, faults: Ints, old: Origin, new: Origin, least: float
) -> Floats:
    """A small machine's stability depends on its own rating, for the faults that swing the branches at its bus."""
    grid = simulator.dynamics.grid
    share, found = np.abs(new.machine_mw - old.machine_mw) / grid.machines.mva, np.zeros(len(faults))
    for machine in np.flatnonzero(share > least).tolist():
        bus = grid.machines.bus[machine]
        rows = np.flatnonzero((grid.branches.from_bus == bus) | (grid.branches.to_bus == bus))
        rise_mva = _rises_mva(simulator, envelope, faults, rows[simulator.dynamics.point.topology.closed[rows]])
        is_swung = rise_mva.max(axis=1, initial=0) > _SWUNG * grid.machines.mva[machine]
        found = np.maximum(found, is_swung * share[machine])
    return found
