"""How far the grid has moved from the operating points at which each fault's trajectories were simulated."""

from dataclasses import dataclass

import numpy as np

from n1engine.ac.power_flow import OperatingPoint
from n1engine.ac.simulator import typical_mva
from n1engine.arrays import Flags, Floats, Ints
from n1engine.grid.model import Grid

_VOLTAGE_WEIGHT = 2  # the power that a line can carry goes with the square of the voltage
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
    return np.abs(point.flow_mva[lines]) + _TYPICAL_FLOWS * typical_mva(point.modelled_mva)


def disagreements(point: OperatingPoint, lines: Ints) -> Floats:
    """By fault, how far the measured flows are from the operating point, in the measure of a drift."""
    whole = np.linalg.norm(point.unexplained_mw) / max(float(np.linalg.norm(point.flow_mva)), 1e-6)
    return np.maximum(point.unexplained_mw[lines] / _line_scales_mva(point, lines), whole)


def drifts(
    grid: Grid, origins: tuple[Origin, ...], point: OperatingPoint, lines: Ints, now: float
) -> tuple[Floats, Floats]:
    """By fault, the largest drift and age among its origins; 0 without any.

    The drift is the largest of four changes: in all flows together, in the faulted line's own, in any machine's output,
    and in any voltage.
    """
    drift, age_s, here = np.zeros(len(lines)), np.zeros(len(lines)), Origin.of(point, np.zeros(0, bool), now)
    rating_mva = np.maximum(grid.machines.mva, grid.machines.mva[point.topology.running].mean())
    size_mva = max(float(np.linalg.norm(here.flow_mva)), 1e-6)
    line_mva = _line_scales_mva(point, lines)
    for origin in origins:
        change_mva, faults = here.flow_mva - origin.flow_mva, np.flatnonzero(origin.faults)
        whole = max(
            float(np.linalg.norm(change_mva)) / size_mva,
            (np.abs(here.machine_mw - origin.machine_mw) / rating_mva).max(),
            _VOLTAGE_WEIGHT * np.abs(here.voltage_pu - origin.voltage_pu).max(),
        )
        own = np.maximum(np.abs(change_mva[lines[faults]]) / line_mva[faults], whole)
        drift[faults], age_s[faults] = np.maximum(drift[faults], own), np.maximum(age_s[faults], now - origin.time)
    return drift, age_s
