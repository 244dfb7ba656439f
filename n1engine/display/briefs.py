"""What a grid or a result says of itself at first sight: above all, what is overloaded, not assessed and assumed."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from n1engine import provenance
from n1engine.advice.result import Advice
from n1engine.display.frames import tables
from n1engine.display.layout import Brief
from n1engine.display.study_findings import amount, conclusion, moment
from n1engine.errors import InputError
from n1engine.fault_kinds import KINDS
from n1engine.fitting.result import FaultStatistics
from n1engine.grid.case import some
from n1engine.grid.flows import base_state
from n1engine.grid.model import Grid
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.grid.state import State
from n1engine.intervals import MEANING, chance, estimate
from n1engine.ranking.ordinary_n1 import OrdinaryN1
from n1engine.ranking.report import FaultRisk, Report
from n1engine.ranking.study_report import StudyReport
from n1engine.readers.summary import summarise

_MOST_ROWS, _MOST_IDS = 5, 3
_LEVELS = "overloaded", "emergency", "warning", "N-1 overload", "NOT ASSESSED", "N-1 not assessed", "safe"
_AFTER_TRIP = {"overloads": "N-1 overload", "not_assessed": "N-1 not assessed", "no_new_overload": "safe"}


def brief(shown: Any) -> Brief:
    makers: dict[type, Callable[[Any], Brief]]
    makers = {Report: _report, Advice: _advice, StudyReport: _study, FaultStatistics: _fit, Grid: _grid, State: _state}
    # DurationCurves is not named, since its module needs numba.
    return next((make for kind, make in makers.items() if isinstance(shown, kind)), _curves)(shown)


def _report(report: Report) -> Brief:
    if report.is_unrated:
        return _swings(report)
    n1 = OrdinaryN1(report)
    levels = [_AFTER_TRIP[n1.of(row.id)] if row.level == "safe" else _level(row.level) for row in report.faults]
    counts = Counter(levels)
    parts = [f"{counts[level]:,} {level}" for level in sorted(counts, key=_gravity)]
    parts += filter(None, [entries_not_assessed(report.passed_over)])
    shard = f" (shard {report.shard[0] + 1} of {report.shard[1]})" * (report.shard[1] > 1)
    rows = [
        {"fault": _named(row), "level": level, "risk": _risk(row), "worst element": row.worst_element or ""}
        for row, level in zip(report.faults[:_MOST_ROWS], levels, strict=False)
    ]
    return Brief(
        f"{report.grid}{shard}, {KINDS[report.fault_kind].phrase} on {_count(len(levels), 'branch')}: "
        f"{', '.join(parts) or 'none is listed'}",
        _findings(report),
        rows,
        _notes(report),
        _footer(report, rows),
    )


def _swings(report: Report) -> Brief:
    rows = [
        {
            "fault": _named(row),
            "swing": "not assessed" if row.swing_mw is None else f"{row.swing_mw:,.1f} {_unit(report)}",
            "on element": row.worst_element or "",
            "loses synchronism": chance(row.instability_probability) if row.instability_probability else "",
        }
        for row in report.faults[:_MOST_ROWS]
    ]
    title = f"{report.grid}, {KINDS[report.fault_kind].phrase} on {_count(len(report.faults), 'branch')}"
    findings = ["NOT ASSESSED: the grid has no ratings, so nothing has a level. Faults are ranked by their swings."]
    findings += _not_assessed({"fault": [row for row in report.faults if row.swing_mw is None]})
    if unstable := sum(bool(row.instability_probability) for row in report.faults):
        title += f": {unstable:,} can LOSE SYNCHRONISM"
    if lacking := entries_not_assessed(report.passed_over):
        title += f"; {lacking}"
    return Brief(title, findings, rows, _notes(report), _footer(report, rows))


def _findings(report: Report) -> list[str]:
    overloaded = [row.id for row in report.elements if row.level == "overloaded"]
    unknown = {
        what: [row for row in rows if row.level == "not_assessed"]
        for what, rows in (("fault", report.faults), ("element", report.elements))
    }
    is_whole = not unknown["element"] and not report.unmonitored
    return [
        f"Overloaded before any fault: {_ids(overloaded) if overloaded or is_whole else 'none of those assessed'}.",
        f"{OrdinaryN1(report).summary()}.",
        *_not_assessed(unknown, report.unmonitored),
        *["Every fault and element is assessed."] * (is_whole and report.status == "ok"),
        *["NOT CONVERGED: allow more samples."] * (not report.accuracy.converged),
    ]


def _not_assessed(unknown: dict[str, list[Any]], unmonitored: Sequence[str] = ()) -> list[str]:
    lines = []
    for what, rows in unknown.items():
        if rows:
            reasons = Counter(row.reason for row in rows if row.reason)
            why = f": {'mostly, ' * (len(reasons) > 1)}{reasons.most_common(1)[0][0]}" if reasons else ""
            lines.append(f"NOT ASSESSED, {_count(len(rows), what)} ({_ids([row.id for row in rows])}){why}.")
    if unmonitored:
        lines.append(f"NOT ASSESSED, {_count(len(unmonitored), 'branch')} unrated or unmonitored: {_ids(unmonitored)}.")
    return lines


def _advice(advice: Advice) -> Brief:
    moved = f"{advice.total_mw:,.1f} MW in {_count(len(advice.moves), 'move')}"
    moved += f", with {advice.shed_mw:,.1f} MW of load shed" * bool(advice.shed_mw)
    moved += "" if advice.cost is None else f", at a cost of {advice.cost:,.2f}"
    verdict = {
        "solved": f"solved by {moved}",
        "not_needed": "no redispatch is needed",
        "partial": f"NOT SOLVED. The best plan found is {moved}" if advice.moves else "NOT SOLVED. No redispatch helps",
    }[advice.status]
    if advice.mends_all and (lacking := entries_not_assessed(advice.after.passed_over)):
        verdict = f"{lacking}; for the rest, {f'{moved} are enough' if advice.moves else 'no redispatch is needed'}"
    mended = sum(problem.mended for problem in advice.problems)
    findings = [
        f"The highest risk from {KINDS[after.fault_kind].phrase} is {_highest(before)}"
        + f" before the moves and {_highest(after)} after them" * bool(advice.moves)
        + f"; the target is {chance(advice.target)}."
        for before, after in ((advice.before, advice.after), *advice.other_kinds)
    ]
    findings += [f"It mends {mended:,} of {_count(len(advice.problems), 'problem')}."] * bool(advice.problems)
    findings += ["What follows holds after the moves."] * bool(advice.moves) + _findings(advice.after)
    rows = [
        {
            "generator": move.machine or "(shed load)",
            "bus": move.bus if move.name == move.bus else f"{move.bus} {move.name}".strip(),
            "change, MW": f"{move.change_mw:+,.1f}" if move.machine else f"{move.change_mw:,.1f}",
            "from, MW": f"{move.from_mw:,.1f}",
        }
        for move in sorted(advice.moves, key=lambda move: -abs(move.change_mw))[:_MOST_ROWS]
    ]
    notes = {"Why": ((*advice.binding, *advice.notes), ".binding and .notes")} | _notes(advice.after, ".after")
    notes["Assumed"] = (*advice.assumptions, *advice.after.assumptions), ".assumptions and .after.assumptions"
    return Brief(f"{advice.after.grid}: {verdict}", findings, rows, notes, _footer(advice, findings))


def _highest(report: Report) -> str:
    assessed = [row for row in report.faults if row.probability is not None]
    return _risk(max(assessed, key=lambda row: row.probability or 0.0)) if assessed else "not assessed"


def _study(study: StudyReport) -> Brief:
    findings = [finding.text for finding in conclusion(study)]
    rows = [
        {
            "fault": _named(row),
            "worst level": "N-1 overload" if row.level == "safe" and row.hours_trip_overload else _level(row.level),
            "hours at warning or above": ""
            if row.peak_probability is None
            else amount(row.hours_warning + row.hours_emergency),
            "mean risk": estimate(row.mean_probability, row.mean_std_error),
            "swing": "" if row.swing_mw is None else f"{row.swing_mw:,.1f} {_unit(study)}",
            "worst element": row.worst_element or "",
        }
        for row in study.faults[:_MOST_ROWS]
    ]
    title = (
        f"{study.grid}, {KINDS[study.fault_kind].phrase} on {_count(len(study.faults), 'branch')}: "
        f"{_count(study.states, 'state')} from {moment(study.start)} to {moment(study.end)}"
    )
    return Brief(title, findings, rows, _notes(study), _footer(study, [rows, findings]))


def _fit(fit: FaultStatistics) -> Brief:
    return Brief(fit.headline(), (), fit.leading(_MOST_ROWS), _notes(fit), _footer(fit, ""))


def _grid(grid: Grid) -> Brief:
    sizes = (len(grid.buses.ids), "bus"), (len(grid.branches.ids), "branch"), (len(grid.machines.ids), "machine")
    title = f"{grid.name} ({grid.format}): {', '.join(_count(*size) for size in sizes)}"
    try:
        state = base_state(grid)
    except InputError as error:
        return Brief(title, [f"NOT ASSESSED, since it has no flows: {error}"], (), _notes(grid))
    summary, notes = summarise(grid, state), _notes(grid)
    notes["Assumed"] = summary["assumptions"], ".assumptions"
    load = f"{summary['load_mw']:,.0f} MW of load, {grid.flow_basis.kind.upper()} flows, {grid.frequency_hz:g} Hz."
    return Brief(title, [load, *_loadings(state, grid.branches.ids)], (), notes, [_tables(grid)])


def _state(state: State) -> Brief:
    closed, running = state.branch_in_service, state.machine_in_service
    title = f"A state with {np.sum(closed):,} of {len(closed):,} branches in service"
    title += f" and {np.sum(running):,} of {len(running):,} machines running"
    rows = [f"row {row}" for row in range(len(closed))]
    findings = [f"Supposed: {state.what_if}."] * bool(state.what_if) + _loadings(state, rows)
    return Brief(title, findings, footer=["Its rows are those of the grid's branches."])


def _loadings(state: State, ids: Sequence[str]) -> list[str]:
    closed, flow_mw = np.asarray(state.branch_in_service, bool), np.abs(state.flow_mw)
    known = closed & np.isfinite(state.limit_mw) & np.isfinite(flow_mw)
    loading = np.divide(flow_mw, state.limit_mw, out=np.full(len(ids), np.inf), where=known & (state.limit_mw > 0))
    rows = sorted(np.flatnonzero(known).tolist(), key=lambda row: -loading[row])
    lines = _not_assessed({}, [ids[row] for row in np.flatnonzero(closed & ~known).tolist()]) or [
        "Every branch has a limit."
    ]
    if not rows:
        return lines
    overloaded = [ids[row] for row in rows if loading[row] > 1]
    most = f" The most loaded is {ids[rows[0]]}, at {loading[rows[0]]:.0%}." * bool(np.isfinite(loading[rows[0]]))
    return [f"Overloaded before any fault: {_ids(overloaded)}.{most}", *lines]


def _curves(curves: Any) -> Brief:
    title = (
        f"{curves.grid}: risks of {_count(len(curves.elements), 'element')} and {_count(len(curves.faults), 'fault')}"
    )
    title += f" at {_count(len(curves.duration_s), 'fixed duration')}"
    rows = []
    if len(curves.duration_s):
        last = int(np.argmax(curves.duration_s))
        risk, error = curves.probability[:, last], curves.std_error[:, last]
        rows = [
            {"element": curves.elements[row], f"risk at {curves.duration_s[last]:g} s": estimate(risk[row], error[row])}
            for row in np.argsort(-risk, kind="stable")[:_MOST_ROWS]
            if risk[row]
        ]
    findings = ["What is unmonitored, overloaded already or not assessed has no curve."]
    if not curves.probability.any():
        findings.append(f"None of {curves.samples:,} trajectories for each fault and duration overloads one element.")
    return Brief(title, findings, rows, _notes(curves), _footer(curves, rows))


def _notes(result: Any, path: str = "") -> dict[str, tuple[Sequence[str], str]]:
    notes = {"Warning": (result.warnings, f"{path}.warnings"), "Assumed": (result.assumptions, f"{path}.assumptions")}
    if skipped := getattr(result, "skipped", ()):
        more = f" And {len(skipped) - 1:,} more in {path}.skipped." * (len(skipped) > 1)
        notes["Skipped"] = [skipped[0] + more], ""
    return notes


def _footer(result: Any, shown: object) -> list[str]:
    return [" ".join([*[MEANING] * ("±" in str(shown)), provenance.record(result)[0]]), _tables(result)]


def _tables(result: Any) -> str:
    return f"Tables for .to_pandas(): {', '.join(tables(result))}."


def _risk(row: FaultRisk) -> str:
    return f"< {chance(row.upper_bound)}" if row.upper_bound else estimate(row.probability, row.std_error)


def _unit(report: Report | StudyReport) -> str:
    return "MVA" if report.physics == "ac" else "MW"


def _level(level: str) -> str:
    return "NOT ASSESSED" if level == "not_assessed" else level


def _gravity(level: str) -> int:
    return _LEVELS.index(level)


def _named(row: Any) -> str:
    return f"{row.id} {row.name}".strip()


def _ids(ids: Sequence[str]) -> str:
    return some(ids, _MOST_IDS) or "none"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith(('ch', 's')) else 's'}"
