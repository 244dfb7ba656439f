"""One state's line in a study."""

import numpy as np

from n1engine.ac.injections import load_mva
from n1engine.grid.flows import FlowSolver
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.planning.timeline import Period
from n1engine.ranking.report import Level, Report
from n1engine.ranking.study_report import StateSummary

WORST_FIRST: tuple[Level, ...] = "overloaded", "emergency", "warning", "not_assessed", "safe"


def severity(row: StateSummary) -> tuple[float, ...]:
    """Higher is worse. Exact kinds give many states the same risk, and those that are not assessed have none."""
    return (
        -WORST_FIRST.index(row.level),
        (row.loading or 0.0) * bool(row.overloaded),
        row.unsupplied_mw,
        row.probability or 0.0,
        row.faults_at_warning,
        row.load_mw or 0.0,
    )


def unassessed_state(grid: Grid, period: Period, reason: str) -> StateSummary:
    load_mw = _load_mw(grid, period.state) if period.state else None
    return StateSummary(time=period.time, hours=period.hours, level="not_assessed", load_mw=load_mw, reason=reason)


def assessed_state(solver: FlowSolver, period: Period, report: Report) -> StateSummary:
    state, levels = period.state, [row.level for row in report.faults]
    assert state
    rated = [row for row in report.elements if row.limit_mw is not None and row.base_flow_mw is not None]
    loading, most_loaded = max(((loading_of(row.base_flow_mw, row.limit_mw), row.id) for row in rated), default=(0, ""))
    riskiest = max(report.faults, key=lambda row: row.probability or 0)
    overloaded = sum(row.level == "overloaded" for row in report.elements)
    unsupplied_mw = 0.0
    if operation := state.operation:
        unsupplied_mw = float(np.maximum(-operation.injection_mw, 0) @ ~solver.is_supplied(operation))
    seen, reason = {*levels, *(row.level for row in report.elements)}, period.reason
    if unsupplied_mw and seen == {"safe"}:
        reason = reason or "its low risks rest on load that is without supply"
    if reason:
        seen.add("not_assessed")
    return StateSummary(
        time=period.time,
        hours=period.hours,
        level=next(level for level in WORST_FIRST if level in seen),
        load_mw=_load_mw(solver.grid, state),
        fault=riskiest.id if riskiest.probability else None,
        element=riskiest.worst_element if riskiest.probability else None,
        probability=riskiest.probability,
        std_error=riskiest.std_error,
        faults_at_warning=levels.count("warning") + levels.count("emergency"),
        faults_not_assessed=levels.count("not_assessed"),
        overloaded=overloaded,
        most_loaded=most_loaded or None,
        loading=loading if most_loaded else None,
        unsupplied_mw=unsupplied_mw,
        reason=reason,
    )


def loading_of(flow_mw: float | None, limit_mw: float | None) -> float:
    """Reactive flow can leave a limit of zero, so a loading is capped."""
    return min(abs(flow_mw or 0) / (limit_mw or 1e-9), 100.0)


def _load_mw(grid: Grid, state: State) -> float | None:
    return round(float(load_mva(grid, state.operation).real.sum()), 3) if state.operation else None
