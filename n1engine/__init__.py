"""Dynamic N-1 screening of a power grid. The names in `__all__` are the public surface; submodules are private.

>>> import n1engine
>>> report = n1engine.screen("ieee118")
>>> riskiest = report.faults[0]
"""

from typing import TYPE_CHECKING

from n1engine.lazy import lazy_exports

if TYPE_CHECKING:
    from n1engine.advice.adviser import Adviser, advise
    from n1engine.advice.result import Advice, FlowLimit, Move, Problem
    from n1engine.contingencies.shard import Shard
    from n1engine.contingencies.simulator import Trace
    from n1engine.errors import InputError, NoSolutionError
    from n1engine.fitting.fit import fit_faults
    from n1engine.fitting.result import FaultStatistics, LineStatistics
    from n1engine.grid import FlowSolver, Grid, GridOptions, Operation, State, base_state
    from n1engine.grid.what_if import WhatIf
    from n1engine.planning.run import state_at, study
    from n1engine.ranking.merge import merge
    from n1engine.ranking.report import ElementRisk, FaultRisk, GlobalRisk, PairRisk, Report, Scenario, Trip
    from n1engine.ranking.study_report import StudyReport
    from n1engine.readers.load import load_grid
    from n1engine.risk.fixed_duration import DurationCurves
    from n1engine.screening.screener import Screener, screen
    from n1engine.screening.warm_up import warm_up
    from n1engine.settings import Settings
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Advice",
    "Adviser",
    "DurationCurves",
    "ElementRisk",
    "FaultRisk",
    "FaultStatistics",
    "FlowLimit",
    "FlowSolver",
    "GlobalRisk",
    "Grid",
    "GridOptions",
    "InputError",
    "LineStatistics",
    "Move",
    "NoSolutionError",
    "Operation",
    "PairRisk",
    "Problem",
    "Report",
    "Scenario",
    "Screener",
    "Settings",
    "Shard",
    "State",
    "StudyReport",
    "Trace",
    "Trip",
    "WhatIf",
    "advise",
    "base_state",
    "fit_faults",
    "load_grid",
    "merge",
    "screen",
    "state_at",
    "study",
    "warm_up",
]
