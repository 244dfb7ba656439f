"""The built-in IEEE 118-bus grid: PYPOWER's case, which has no real ratings, with ratings by a rule."""

import numpy as np
from pypower.case118 import case118

from n1engine.grid.ac import AcNetwork
from n1engine.grid.case import Case
from n1engine.grid.formats.matpower import from_tables


def ieee118() -> Case:
    case = from_tables("ieee118", case118())
    case.format, case.frequency_hz = "built-in", 60.0
    network = AcNetwork(case)
    flow = np.maximum(*np.abs(network.end_flows(network.stored_voltage)))
    for branch, mva in zip(case.branches, flow, strict=True):
        branch.normal_mva = 5 * float(np.ceil((1.5 * mva + 30) / 5))
    case.assumptions.append("Ratings are assumed: 1.5 times the base flow plus 30 MVA, rounded up to 5 MVA.")
    return case
