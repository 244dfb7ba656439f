"""The sensitivities of a single state's report."""

import numpy as np

from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.planning.changes import Model
from n1engine.planning.sensitivity import NOTHING_TO_VARY, Leading, all_faults, sensitivities, variable_assumptions
from n1engine.planning.state_sample import StateSample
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
    places = {name: at for at, name in enumerate(grid.branches.ids)}
    faults, elements = (
        [
            Leading(role, places[row.id], row.probability, row.std_error or 0)
            for row in rows
            if row.probability is not None
        ]
        for role, rows in ((FAULTS, report.faults), (ELEMENTS, report.elements))
    )
    leading = all_faults(Model(grid, settings), faults)
    for risks in faults, elements:
        leading += [each for each in risks if each.probability][:count]
    if not leading:
        return (), [NOTHING_TO_VARY]
    sample = StateSample([state], np.zeros(1, np.int64), np.ones(1), is_whole=True)
    with Workers(grid, settings, is_small=True) as workers:
        model = Model(grid, settings.model_copy(update={"threads": workers.threads}))
        (before,) = variant_risks([Variant(model)], [state], workers, progress, "Varying the assumptions")
        found = sensitivities(model, leading, sample, before, workers, progress)
    return found, variable_assumptions(model)[1]
