"""A report's tables as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from n1engine import ElementRisk, FaultRisk, GlobalRisk, Grid, PairRisk, Report, Trip
from n1engine.ranking.ordinary_n1 import OrdinaryN1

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
# A spreadsheet runs what starts like a formula, and turns 4-5-1 into a date and 007 into 7.
_NOT_READ_AS_TEXT = re.compile(r"\s|[=+\-@＝＋－＠']|[\d.,:/\-+eE%\s]+$")
# Where lists are separated by semicolons or tabs, a cell would start after each.
_HIDDEN_FORMULA = re.compile(r'([;\t\r\n])(?=[\s"]*[=+\-@])')


def report_tables(grid: Grid, report: Report) -> dict[str, str]:
    """The content of each file, by its name."""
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
    if not report.accuracy.converged:
        notes.insert(0, {"kind": "warning", "text": "The leading risks have not converged."})
    n1 = OrdinaryN1(report)
    if not n1.is_clear:
        notes.append({"kind": "warning", "text": f"{n1.summary()}."})
    faults = [row | _own_trip(n1, row["id"]) for row in _ranked(values["faults"])]
    elements = [row | _other_trips(n1, row["id"]) for row in _ranked(values["elements"])]

    def risks(columns: Sequence[str], rows: Iterable[dict[str, Any]], *more: str) -> str:
        return csv_table([*columns, "fault_kind", *more], (row | {"fault_kind": report.fault_kind} for row in rows))

    return {
        "faults.csv": risks(_columns(FaultRisk, "rank"), faults, "trip_result", "trip_loading", "trip_overloads"),
        "elements.csv": risks(
            _columns(ElementRisk, "rank"), elements + unwatched, "overloaded_by_trips", "trip_result"
        ),
        "pairs.csv": risks(_columns(PairRisk), values["pairs"]),
        "global.csv": risks(_columns(GlobalRisk), values["global"]),
        "trips.csv": csv_table(["rank", *(field.name for field in fields(Trip))], _ranked(values["trips"] or ())),
        "notes.csv": csv_table(["kind", "text"], notes),
    }


def _other_trips(n1: OrdinaryN1, element: str) -> dict[str, Any]:
    return {"overloaded_by_trips": n1.overloaded_by.get(element), "trip_result": n1.of_element(element)}


def _own_trip(n1: OrdinaryN1, branch: str) -> dict[str, Any]:
    row = n1.by_branch.get(branch)
    return {"trip_result": n1.of(branch), "trip_loading": row and row.loading, "trip_overloads": row and row.overloads}


def _ranked(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [{"rank": rank, **row} for rank, row in enumerate(rows, 1)]


def _columns(kind: type, *more: str) -> list[str]:
    names = [*more, *(field.name for field in fields(kind) if field.name != "scenario")]
    last = _LAST + ("worst_probability",) * (kind is FaultRisk)  # the elements have always had it
    middle = [name for name in names if name not in _FIRST + last]
    return [name for name in (*_FIRST, *middle, *last) if name in names]


def csv_table(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    text.write("\ufeff")  # without the mark, Excel reads the local code page
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        value = ", ".join(value)
    if isinstance(value, str):
        return "'" * bool(_NOT_READ_AS_TEXT.match(value)) + _HIDDEN_FORMULA.sub(r"\1'", value)
    return value
