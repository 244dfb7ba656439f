"""A report's tables as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from n1engine import ElementRisk, FaultRisk, GlobalRisk, Grid, PairRisk, Report

_FIRST = ("rank", "id", "name", "kind", "level", "threshold_s")
# A spreadsheet runs what starts like a formula, and turns 4-5-1 into a date and 007 into 7.
_NOT_READ_AS_TEXT = re.compile(r"\s|[=+\-@＝＋－＠']|[\d.,:/\-+eE%\s]+$")
# Where lists are separated by semicolons or tabs, a cell would start after each.
_HIDDEN_FORMULA = re.compile(r'([;\t\r\n])(?=[\s"]*[=+\-@])')


def study_tables(grid: Grid, report: Report) -> dict[str, str]:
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
    if not report.accuracy.converged:
        notes.insert(0, {"kind": "warning", "text": "The leading risks have not converged."})
    return {
        "faults.csv": _table(_columns(FaultRisk, "rank"), _ranked(values["faults"])),
        "elements.csv": _table(_columns(ElementRisk, "rank"), _ranked(values["elements"]) + unwatched),
        "pairs.csv": _table(_columns(PairRisk), values["pairs"]),
        "global.csv": _table(_columns(GlobalRisk), values["global"]),
        "notes.csv": _table(["kind", "text"], notes),
    }


def _ranked(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [{"rank": rank, **row} for rank, row in enumerate(rows, 1)]


def _columns(kind: type, *more: str) -> list[str]:
    names = [*more, *(field.name for field in fields(kind) if field.name != "scenario")]
    return [name for name in _FIRST if name in names] + [name for name in names if name not in _FIRST]


def _table(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    text.write("\ufeff")  # without the mark, Excel reads the local code page
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return "'" * bool(_NOT_READ_AS_TEXT.match(value)) + _HIDDEN_FORMULA.sub(r"\1'", value)
    return value
