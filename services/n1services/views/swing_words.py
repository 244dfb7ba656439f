"""A report without ratings in words and cells, which the terminal and the page share."""

from collections.abc import Iterator
from typing import NamedTuple

from n1engine import ElementRisk, FaultRisk, Report
from n1engine.fault_kinds import KINDS
from n1engine.grid.case import some
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.intervals import MEANING, chance, estimate
from n1services.views.kind_words import PHYSICS, UNITS, WORDS

Cells = dict[str, str]  # by heading; one that starts with ">" is of figures


class Ranking(NamedTuple):
    title: str
    rows: list[Cells]
    alarming: int = 0  # so many of the first rows are shown however few are asked for


def headline(report: Report) -> str:
    faulted = f"{len(report.faults)} {'branches' if report.fault_kind == 'trip' else 'lines'}"
    unstable = sum(bool(row.instability_probability) for row in report.faults)
    parts = (
        f"{unstable} can LOSE SYNCHRONISM" * bool(unstable),
        "overloads are NOT ASSESSED, for want of ratings",
        entries_not_assessed(report.passed_over),
    )
    return f"{report.grid}, {KINDS[report.fault_kind].phrase} on each of {faulted}: {'; '.join(filter(None, parts))}"


def explanation(report: Report) -> list[str]:
    phrase, warning = KINDS[report.fault_kind].phrase, float(report.settings["warning"] or 0)
    return [
        f"{phrase.capitalize()} is {WORDS[report.fault_kind].meaning}. See --fault-kind for others.",
        f"A swing is how far a flow peaks above its value before the fault, in the {PHYSICS[report.physics]}. It is "
        f"exceeded with a chance of {chance(warning)}. Even a small one overloads a branch that is near its rating.",
    ]


def rankings(report: Report) -> list[Ranking]:
    phrase, unit = KINDS[report.fault_kind].phrase, UNITS[report.physics]
    faulted = "branch" if report.fault_kind == "trip" else "line"
    faults = [
        {faulted: _name(row) + " (splits the grid)" * row.splits_grid, f">swing {unit}": mw(row.swing_mw)}
        | {"on": row.worst_element or ""}
        for row in sorted(report.faults, key=lambda row: (row.swing_mw is None, -(row.swing_mw or 0)))
    ]
    elements = [
        {"element": _name(row) + " T" * (row.kind == "transformer"), f">swing {unit}": mw(row.swing_mw)}
        | {f">flow {unit}": mw(abs(row.base_flow_mw or 0)), "worst fault": row.worst_fault or ""}
        for row in report.elements
    ]
    return [
        _synchronism(report, faulted),
        Ranking(f"The largest swing, given {phrase}", faults),
        Ranking(f"Lines and transformers (T) by their largest swing, given {phrase} anywhere", elements),
    ]


def _synchronism(report: Report, faulted: str) -> Ranking:
    timed = [
        row
        for row in report.faults
        if row.instability_probability or (row.critical_clearing_s is not None and not row.critical_clearing_capped)
    ]
    timed.sort(key=lambda row: (-(row.instability_probability or 0), row.critical_clearing_s or 0))
    rows = [
        {
            faulted: _name(row),
            ">risk": estimate(risk, row.instability_std_error) if (risk := row.instability_probability) else "not seen",
            ">critical clearing": _clearing(row),
            "machines that part": some(row.parting_machines),
        }
        for row in timed
    ]
    unstable = sum(bool(row.instability_probability) for row in timed)
    return Ranking(f"Loss of synchronism, given {KINDS[report.fault_kind].phrase}", rows, unstable)


def notes(report: Report) -> Iterator[str]:
    """Besides the report's warnings."""
    for what, rows in ("faults", report.faults), ("elements", report.elements):
        unknown = [row for row in rows if row.swing_mw is None]
        for reason in dict.fromkeys(row.reason for row in unknown):
            ids = some([row.id for row in unknown if row.reason == reason])
            yield f"Not even the swings are known of the {what} {ids}: {reason}."
    if report.physics == "linear":
        yield "The linear model cannot show a loss of synchronism; --physics ac does."
    if any(row.instability_std_error for row in report.faults):
        yield MEANING
    if report.unmonitored:
        yield f"Unmonitored, so their swings do not count: {some(report.unmonitored)}."
    yield from (f"Assumed: {assumption}" for assumption in report.assumptions)
    yield from (f"Skipped: {sentence}" for sentence in report.skipped)


def _name(row: FaultRisk | ElementRisk) -> str:
    return f"{row.id} {row.name}".strip()


def mw(value: float | None) -> str:
    return "not known" if value is None else f"{value:,.{int(value < 100)}f}"


def _clearing(row: FaultRisk) -> str:
    seconds = row.critical_clearing_s
    return "" if seconds is None else f"{'≥ ' * row.critical_clearing_capped}{seconds:.3f} s"
