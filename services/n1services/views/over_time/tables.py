"""A study as tables for CSV files and workbooks. The columns are the fields of its JSON."""

from dataclasses import fields
from typing import Any

from n1engine.display.study_findings import conclusion, thinning
from n1engine.ranking.study_report import (
    ElementSummary,
    FaultSummary,
    Recovery,
    Reinforcement,
    Sensitivity,
    StateSummary,
    StudyReport,
)
from n1services.views.table_files import Table, settings_table

_CURVE = "time_s", "share_recovered"
_ROWS = {
    "faults": FaultSummary,
    "elements": ElementSummary,
    "worst_states": StateSummary,
    "reinforcements": Reinforcement,
    "recovery": Recovery,
    "sensitivity": Sensitivity,  # empty unless it was asked for, so that no earlier run's file stays in the folder
    "timeline": StateSummary,
}
_RANKED = "faults", "elements", "worst_states", "reinforcements"
_SUMMARY = "grid", "profile", "status", "fault_kind", "physics", "start", "end", "states", "hours"
TABLES = "summary", *_ROWS, "recovery_curves", "notes", "settings"


def study_tables(report: StudyReport) -> list[Table]:
    values = report.to_dict()
    tables = [_summary(report, values)]
    for name, kind in _ROWS.items():
        columns = ["rank"] * (name in _RANKED) + [field.name for field in fields(kind) if field.name not in _CURVE]
        tables.append(Table(name, columns, [{"rank": rank, **row} for rank, row in enumerate(values[name] or (), 1)]))
    points = [
        {"risk": row.risk, "id": row.id, "time_s": time, "share_recovered": share}
        for row in report.recovery
        for time, share in zip(row.time_s, row.share_recovered, strict=True)
    ]
    notes = {
        "conclusion": [finding.text for finding in conclusion(report)],
        "warning": [*report.warnings, *([f"In the table timeline: {thinning(report)}"] * bool(thinning(report)))],
        "assumption": report.assumptions,
        "skipped": report.skipped,
        "passed_over": tuple(map(str, report.passed_over)),
    }
    return [
        *tables,
        Table("recovery_curves", ("risk", "id", *_CURVE), points),
        Table("notes", ("kind", "text"), [{"kind": kind, "text": text} for kind in notes for text in notes[kind]]),
        settings_table(report),
    ]


def _summary(report: StudyReport, values: dict[str, Any]) -> Table:
    row = {name: values[name] for name in _SUMMARY}
    row |= {f"hours_{level}": hours for level, hours in report.hours_by_level.items()}
    row |= {"per_year": report.per_year, "per_year_std_error": report.per_year_std_error}
    return Table("summary", list(row), [row])
