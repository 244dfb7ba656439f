"""The built-in IEEE 118-bus grid: PYPOWER's case, which has no real ratings, with ratings by a rule."""

import cmath
import math

import numpy as np
from pypower.case118 import case118

from n1engine.grid.ac import AcNetwork
from n1engine.grid.case import Case
from n1engine.grid.powerflow import PowerFlow
from n1engine.readers.formats.matpower import from_tables

# Chosen so that the base state raises no alert, and a heavier load does.
_FACTOR, _MARGIN_MVA, _STEP_MVA = 1.35, 25.0, 5.0


def ieee118() -> Case:
    case = from_tables("ieee118", case118())
    case.format, case.frequency_hz = "built-in", 60.0
    network = AcNetwork(case)
    # The stored voltages predate changes to the case and miss its solution by up to 0.018 pu.
    voltage = PowerFlow(case, network).solve(shared=False)
    if voltage is None:
        raise RuntimeError("the installed PYPOWER's case118 has no AC solution")
    for bus, phasor in zip(case.buses, voltage.tolist(), strict=True):
        bus.voltage_pu, bus.angle_deg = abs(phasor), math.degrees(cmath.phase(phasor))
    for branch, mva in zip(case.branches, np.abs(network.end_flows(voltage)).max(axis=0), strict=True):
        branch.normal_mva = _STEP_MVA * math.ceil((_FACTOR * mva + _MARGIN_MVA) / _STEP_MVA)
    case.assumptions.append(
        f"Ratings are assumed: {_FACTOR:g} times the base flow plus {_MARGIN_MVA:g} MVA, "
        f"rounded up to {_STEP_MVA:g} MVA."
    )
    return case
