"""The sensitivities of a single state's report."""

import numpy as np

from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.planning.changes import Model, fault_shares
from n1engine.planning.sample import StateSample
from n1engine.planning.sensitivity import Leading, assumptions_of, sensitivities
from n1engine.planning.totals import ELEMENTS, FAULTS
from n1engine.planning.variants import Variant, variant_risks
from n1engine.planning.workers import Workers
from n1engine.progress import Progress
from n1engine.ranking.report import Report
from n1engine.ranking.study_report import Sensitivity
from n1engine.settings import Settings


def state_sensitivities(
    grid: Grid, settings: Settings, state: State, report: Report, count: int, progress: Progress
) -> tuple[tuple[Sensitivity, ...], list[str]]:
    """Those of all faults together and of the `count` leading faults and elements, and what could not be varied."""
    rows, shares = {name: at for at, name in enumerate(grid.branches.ids)}, fault_shares(grid, settings, state)
    faults = [Leading(FAULTS, rows[row.id], row.probability) for row in report.faults if row.probability]
    elements = [Leading(ELEMENTS, rows[row.id], row.probability) for row in report.elements if row.probability]
    if all(row.probability is None for row in report.faults):
        return (), ["No risk is assessed, so no assumption was varied."]
    overall = Leading(FAULTS, None, float(sum(shares[each.branch] * each.probability for each in faults)))
    sample = StateSample([state], np.zeros(1, np.int64), np.ones(1), is_whole=True)
    with Workers(grid, settings, is_small=True) as workers:
        model = Model(grid, settings.model_copy(update={"threads": workers.threads}))
        (before,) = variant_risks([Variant(model)], [state], workers, progress, "Varying the assumptions")
        found = sensitivities(model, [overall, *faults[:count], *elements[:count]], sample, before, workers, progress)
    return found, assumptions_of(model)[1]
