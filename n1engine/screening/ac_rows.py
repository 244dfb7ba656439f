"""What a report's rows say besides under AC physics: synchronism, and how old their trajectories are."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from n1engine.ac.clearing import LONGEST_S
from n1engine.arrays import Floats
from n1engine.ranking.columns import changed
from n1engine.ranking.report import FaultRisk, Report
from n1engine.risk.events import FIRST_ELEMENT
from n1engine.risk.tally import Tally
from n1engine.screening.ac_renewal import AcCarryover
from n1engine.screening.ac_state import AcState


def with_ac_fields(
    report: Report, prepared: AcState, tally: Tally, carryover: AcCarryover, drift: Floats, age_s: Floats
) -> Report:
    """`drift` and `age_s` are by fault. Every fault counts towards an element's risk, so that takes the largest."""
    grid, simulator, settings = prepared.grid, prepared.simulator, prepared.settings
    faults = {grid.branches.ids[line]: fault for fault, line in enumerate(simulator.lines.tolist())}
    unstable = tally.by_fault(FIRST_ELEMENT + simulator.synchronism)
    risks, errors = unstable.probability.tolist(), unstable.std_error.tolist()
    splits = simulator.dynamics.point.topology.bridges.splits[simulator.lines] & settings.kind.is_permanent
    drifts, ages_s, longest_s = drift.round(4).tolist(), age_s.round(1).tolist(), min(LONGEST_S, settings.horizon)

    def fault_row(row: FaultRisk) -> FaultRisk:
        fault, fields = faults.get(row.id), dict[str, Any](physics="ac")
        if fault is not None:
            fields["splits_grid"] = bool(splits[fault])
        if fault is not None and tally.drawn[fault]:
            fields |= {"drift": drifts[fault], "age_s": ages_s[fault]}
        if fault is not None and row.probability is not None:
            parting = carryover.parting.get(fault, ()) if risks[fault] else ()
            fields |= {"instability_probability": risks[fault], "instability_std_error": errors[fault]}
            fields["parting_machines"] = tuple(grid.machines.ids[machine] for machine in parting)
            if (clearing_s := carryover.clearing_s.get(fault)) is not None:
                fields["critical_clearing_s"] = round(min(clearing_s, longest_s), 4)
                fields["critical_clearing_capped"] = clearing_s == math.inf
        return changed(row, **fields)

    oldest: dict[str, Any] = {"physics": "ac"}
    if np.any(tally.drawn):
        oldest |= {"drift": max(drifts), "age_s": max(ages_s)}
    return replace(
        report,
        overall=tuple(changed(row, **oldest) for row in report.overall),
        elements=tuple(changed(row, **oldest) for row in report.elements),
        faults=tuple(map(fault_row, report.faults)),
    )
