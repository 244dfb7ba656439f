"""Several reference buses in one island, which exchange the power that their angles dictate."""

import numpy as np

from n1engine.grid.ac import AcNetwork
from n1engine.grid.basis import is_solved
from n1engine.grid.case import Case, some
from n1engine.grid.powerflow import PowerFlow


def dispatch_references(case: Case) -> None:
    """In an unsolved file their angles are the set points, and their generators' MW are not."""
    is_reference = np.array([bus.is_reference for bus in case.buses])
    if not case.references_hold_angles or is_reference.sum() < 2 or is_solved(case, network := AcNetwork(case)):
        return
    power_flow, angle_deg = PowerFlow(case, network), np.array([bus.angle_deg for bus in case.buses])
    is_reference &= power_flow.running
    for island in np.flatnonzero(np.bincount(power_flow.island, is_reference) > 1):
        references = is_reference & (power_flow.island == island)
        rows = np.flatnonzero(references)
        buses = some([case.buses[row].id for row in rows])
        # Equal angles are more likely to be a flat start than a choice.
        added_mw = power_flow.slack_mw(references) if np.ptp(angle_deg[rows]) else None
        if added_mw is None:
            case.warnings.append(f"The references at {buses} keep their generators' MW, and not their angles.")
            continue
        for row in rows:
            units = [unit for unit in case.generators if unit.in_service and unit.bus == case.buses[row].id]
            for unit in units:
                unit.output_mva += float(added_mw[row]) / len(units)
        case.assumptions.append(f"The references at {buses} are given the power that their angles imply.")
