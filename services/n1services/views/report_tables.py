"""The report of one state as tables, for CSV files and workbooks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from n1engine import ElementRisk, FaultRisk, GlobalRisk, Grid, PairRisk, Report, Trip
from n1engine.ranking.ordinary_n1 import OrdinaryN1
from n1services.views.table_files import Table, settings_table

TABLES = "faults", "elements", "pairs", "global", "trips", "notes", "settings"
_FIRST = ("rank", "id", "name", "kind", "level", "threshold_s")
# Programs read the first release's columns by position, so later ones follow them.
_LAST = (
    "physics",
    "age_s",
    "drift",
    "short_time_limit_mw",
    "instability_probability",
    "instability_std_error",
    "parting_machines",
    "critical_clearing_s",
    "critical_clearing_capped",
    "splits_grid",
    "trip_overload",
    "needs_noise",
)


def report_tables(grid: Grid, report: Report) -> list[Table]:
    values, branches = report.to_dict(), grid.branches
    rows = {branch: row for row, branch in enumerate(branches.ids)}
    unwatched = [
        {
            "id": branch,
            "name": branches.names[rows[branch]],
            "kind": "transformer" if branches.is_transformer[rows[branch]] else "line",
            "level": level,
        }
        for level in ("unmonitored", "out_of_service")
        for branch in values[level]
    ]
    notes = [{"kind": kind, "text": text} for kind in ("warning", "assumption") for text in values[f"{kind}s"]]
    notes += [{"kind": "skipped", "text": text} for text in report.skipped]
    notes += [{"kind": "passed_over", "text": str(each)} for each in report.passed_over]
    if not report.accuracy.converged:
        notes.insert(0, {"kind": "warning", "text": "The leading risks have not converged."})
    n1 = OrdinaryN1(report)
    if not n1.is_clear:
        notes.append({"kind": "warning", "text": f"{n1.summary()}."})
    faults = [row | _own_trip(n1, row["id"]) for row in _ranked(values["faults"])]
    elements = [row | _other_trips(n1, row["id"]) for row in _ranked(values["elements"])]

    def risks(name: str, columns: Sequence[str], rows: Iterable[dict[str, Any]], *more: str) -> Table:
        if report.is_unrated and name in ("faults", "elements"):
            columns, more = [column for column in columns if not column.startswith("safe_")], (*more, "swing_mw")
        return Table(name, [*columns, "fault_kind", *more], [row | {"fault_kind": report.fault_kind} for row in rows])

    return [
        risks("faults", _columns(FaultRisk, "rank"), faults, "trip_result", "trip_loading", "trip_overloads"),
        risks("elements", _columns(ElementRisk, "rank"), elements + unwatched, "overloaded_by_trips", "trip_result"),
        risks("pairs", _columns(PairRisk), values["pairs"]),
        risks("global", _columns(GlobalRisk), values["global"]),
        Table("trips", ["rank", *(field.name for field in fields(Trip))], _ranked(values["trips"] or ())),
        Table("notes", ["kind", "text"], notes),
        settings_table(report),
    ]


def _other_trips(n1: OrdinaryN1, element: str) -> dict[str, Any]:
    return {"overloaded_by_trips": n1.overloaded_by.get(element), "trip_result": n1.of_element(element)}


def _own_trip(n1: OrdinaryN1, branch: str) -> dict[str, Any]:
    row = n1.by_branch.get(branch)
    return {"trip_result": n1.of(branch), "trip_loading": row and row.loading, "trip_overloads": row and row.overloads}


def _ranked(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [{"rank": rank, **row} for rank, row in enumerate(rows, 1)]


def _columns(kind: type, *more: str) -> list[str]:
    names = [*more, *(field.name for field in fields(kind) if field.name not in ("scenario", "swing_mw"))]
    last = _LAST + ("worst_probability",) * (kind is FaultRisk)  # the elements have always had it
    middle = [name for name in names if name not in _FIRST + last]
    return [name for name in (*_FIRST, *middle, *last) if name in names]
