"""States in which no monitored branch has a rating. Their faults and elements are ranked by swing, with no level."""

import time
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from n1engine.arrays import Ints
from n1engine.contingencies.swings import Leaders
from n1engine.grid.case import some
from n1engine.grid.flows import how_to_give_ratings
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.responses import Responses
from n1engine.linear.swings import UnitSwings
from n1engine.ranking.columns import rows_like
from n1engine.ranking.report import ElementRisk, FaultRisk, GlobalRisk, Report, Seconds
from n1engine.risk.events import GLOBAL_THRESHOLDS_S
from n1engine.screening.linear_state import LinearState
from n1engine.screening.prepared_state import PreparedState
from n1engine.screening.request import Request, report_of

Row = TypeVar("Row", FaultRisk, ElementRisk)

UNRATED = "no monitored branch has a rating, so only the size of the swings is known"
_OUT_OF_REACH_MW = 1e12
_UNUSED = "safe_durations", "safe_duration_limit"  # settings whose record would suggest that they were sought


def with_limits_out_of_reach(grid: Grid, state: State) -> State:
    """The state from which to make a `PreparedState` that watches every monitored branch."""
    return replace(state, limit_mw=np.where(grid.branches.is_monitored, _OUT_OF_REACH_MW, np.nan))


class SwingRanking:
    """For one grid and its settings. It keeps a topology's unit swings for as long as the topology is kept."""

    def __init__(self) -> None:
        self._unit: WeakKeyDictionary[Responses, UnitSwings] = WeakKeyDictionary()

    def report(self, prepared: PreparedState, request: Request) -> Report:
        """`prepared` is of a state with limits out of reach."""
        began, settings = time.monotonic(), prepared.settings
        columns: dict[str, list[Any]] = {}
        if isinstance(prepared, LinearState):
            simulator = prepared.simulator
            if (unit := self._unit.get(simulator.responses)) is None:
                unit = UnitSwings(simulator, prepared.contingencies, settings.warning, settings.seed, request.progress)
                self._unit[simulator.responses] = unit
            leaders, samples = unit.leaders(simulator, prepared.counted), unit.samples
        else:
            from n1engine.screening.ac_state import AcState  # here, so that the linear model loads no AC kernel
            from n1engine.screening.ac_swings import ac_swings

            assert isinstance(prepared, AcState)
            leaders, columns, samples = ac_swings(prepared, request.progress)
        faults = _faults(prepared, leaders, columns)
        report = report_of(
            prepared,
            request,
            status="partial",
            samples=samples,
            overall=tuple(GlobalRisk(threshold_s=each, physics=settings.fault_physics) for each in GLOBAL_THRESHOLDS_S),
            faults=faults,
            elements=_elements(prepared, leaders),
            pairs=(),
            warnings=(*_warnings(prepared, faults), *prepared.warnings()),
            seconds=Seconds(prepare=request.prepare_s, screen=time.monotonic() - began),
        )
        return replace(report, settings={key: value for key, value in report.settings.items() if key not in _UNUSED})


def _faults(prepared: PreparedState, leaders: Leaders, columns: dict[str, list[Any]]) -> tuple[FaultRisk, ...]:
    branches, lines, reasons = (
        prepared.grid.branches,
        prepared.contingencies.lines.tolist(),
        prepared.faults_not_assessed,
    )
    blank = FaultRisk(id="", level="not_assessed", reason=UNRATED, physics=prepared.settings.fault_physics)
    rows = rows_like(
        blank,
        id=[branches.ids[line] for line in lines],
        name=[branches.names[line] for line in lines],
        swing_mw=leaders.fault_mw.round(3).tolist(),
        worst_element=_ids(prepared.grid, leaders.worst_element),
        **columns,
    )
    unknown = [replace(blank, id=branches.ids[at], name=branches.names[at], reason=why) for at, why in reasons.items()]
    by_swing = _by_swing([row for row, line in zip(rows, lines, strict=True) if line not in reasons] + unknown)
    # A loss of synchronism is worse than any swing, and cuts its own swing short.
    return tuple(sorted(by_swing, key=_instability, reverse=True))


def _elements(prepared: PreparedState, leaders: Leaders) -> tuple[ElementRisk, ...]:
    branches, rows, reasons = prepared.grid.branches, np.flatnonzero(prepared.monitored), prepared.elements_not_assessed
    blank = ElementRisk(
        id="",
        kind="line",
        level="not_assessed",
        base_flow_mw=None,
        limit_mw=None,
        physics=prepared.settings.fault_physics,
    )
    worst_line, swings_mw = (
        np.append(prepared.contingencies.lines, -1)[leaders.worst_fault],
        leaders.element_mw.round(3),
    )
    found = rows_like(
        blank,
        id=_ids(prepared.grid, rows),
        name=[branches.names[row] for row in rows.tolist()],
        kind=np.where(branches.is_transformer[rows], "transformer", "line").tolist(),
        base_flow_mw=prepared.flow_mw[rows].tolist(),
        swing_mw=[
            None if row in reasons else mw for row, mw in zip(rows.tolist(), swings_mw[rows].tolist(), strict=True)
        ],
        worst_fault=_ids(prepared.grid, worst_line[rows]),
        reason=[reasons.get(row, UNRATED) for row in rows.tolist()],
    )
    return _by_swing(found)


def _ids(grid: Grid, rows: Ints) -> list[str | None]:
    return [grid.branches.ids[row] if row >= 0 else None for row in rows.tolist()]


def _by_swing(rows: list[Row]) -> tuple[Row, ...]:
    return tuple(sorted(rows, key=lambda row: (row.swing_mw is None, -(row.swing_mw or 0), row.id)))


def _warnings(prepared: PreparedState, faults: tuple[FaultRisk, ...]) -> list[str]:
    texts = [
        "No monitored branch in service has a rating, so overloads and the ordinary N-1 are NOT ASSESSED, and faults "
        f"are ranked by the size of their swings. {how_to_give_ratings(prepared.grid)}."
    ]
    if unstable := [row for row in faults if row.instability_probability]:
        named = some([f"{row.id} ({100 * _instability(row):.2g} %)" for row in unstable])
        texts.append(f"Synchronism is lost after faults on {named}. Swings count only up to that loss.")
    return texts


def _instability(row: FaultRisk) -> float:
    return row.instability_probability or 0.0
