"""The tables of grids and results, as DataFrames."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import fields, is_dataclass
from functools import partial
from importlib import import_module
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from n1engine import provenance
from n1engine.advice.result import Advice
from n1engine.errors import InputError
from n1engine.fitting.result import FaultStatistics
from n1engine.frames import DataFrame
from n1engine.grid.flows import base_state
from n1engine.grid.model import Grid, Origin
from n1engine.ranking.ordinary_n1 import OrdinaryN1
from n1engine.ranking.report import ElementRisk, Report, Scenario
from n1engine.ranking.study_report import BranchSummary, StateSummary, StudyReport
from n1engine.readers.summary import summarise

Tables = dict[str, Callable[[], DataFrame]]

_FIRST = "id", "branch", "name", "kind", "time", "level"
_TIMES = "time", "peak_time"
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(?P<zone>Z|[+-]\d\d:\d\d)?)?")
_RECORDED = (
    *("grid", "profile", "version", "settings", "grid_options", "status", "target", "samples"),
    *("assumptions", "warnings", "skipped", "unmonitored"),
)
_NOT_RUN = {
    "constraints": ("it was not asked for", "Call an Adviser's advise with constraints=True"),
    "trips": ("the ordinary N-1 was not run", "Screen the state again"),
    "sensitivity": ("it was not asked for", "Run the study with sensitivity=True"),
}
# Counts that a row holds as 0 where nothing was assessed, and how to tell such a row.
_COUNTS: tuple[tuple[type, Sequence[str], Callable[[Any], bool]], ...] = (
    (ElementRisk, ["recurrence"], lambda row: row.probability is None),
    (StateSummary, ["faults_at_warning"], lambda row: row.probability is None),
    (StateSummary, ["overloaded"], lambda row: row.loading is None),
    (
        StateSummary,
        ["faults_not_assessed", "unsupplied_mw"],
        lambda row: row.probability is None and not row.faults_not_assessed,
    ),
    (
        BranchSummary,
        ["states_at_warning", "hours_borderline"],
        lambda row: row.peak_probability is None and row.level == "not_assessed",
    ),
)


def require_pandas() -> Any:
    try:
        return import_module("pandas")
    except ImportError as error:
        raise ImportError("DataFrames need pandas. Run pip install 'n1stream[pandas]'.", name="pandas") from error


def to_pandas(result: Any, table: str | None) -> DataFrame:
    require_pandas()
    known = tables(result)
    table = next(iter(known)) if table is None else "overall" if table == "global" and "overall" in known else table
    if table not in known:
        remedy = f"Use one of {', '.join(known)}"
        remedy += ", or a table of its reports `before` and `after`" * isinstance(result, Advice)
        raise InputError(type(result).__name__, f"it has no table {table!r}", remedy)
    frame = known[table]()
    frame.attrs = _attributes(result)
    return frame


def tables(result: Any) -> Tables:
    """By name, the main one first."""
    if isinstance(result, Grid):
        summarised = {name: partial(_summarised, result, name) for name in ("branches", "machines")}
        return summarised | {"origins": partial(_frame, Origin, result.origins)}
    if not isinstance(result, Report | Advice | StudyReport | FaultStatistics):
        return {name: partial(_curves, result, name) for name in ("elements", "faults")}
    found: Tables = {}
    for name, hint in get_type_hints(type(result)).items():
        if get_origin(rows := _without_none(hint)) is tuple and is_dataclass(kind := get_args(rows)[0]):
            found[name] = partial(_rows, result, name, kind)
    if not getattr(result, "passed_over", ()):  # only PSS/E lists give any
        found.pop("passed_over", None)
    return dict(sorted(found.items(), key=lambda item: item[0] != "faults"))


def _attributes(result: Any) -> dict[str, Any]:
    """Plain values, which pandas can store in a Parquet file. What advice lacks is that of its report `after`."""
    if isinstance(result, Grid):
        return {
            "grid": result.name,
            "version": provenance.version(),
            "grid_options": provenance.grid_options(result),
            **{name: list(getattr(result, name)) for name in ("assumptions", "warnings", "skipped")},
        }
    found = {"seed": result.settings.get("seed")}
    for name in _RECORDED:
        if hasattr(holder := result if hasattr(result, name) else getattr(result, "after", None), name):
            found[name] = getattr(holder, name)
    if isinstance(result, Advice):
        found["assumptions"] = (*result.assumptions, *result.after.assumptions)
    return {name: list(value) if isinstance(value, tuple) else copy(value) for name, value in found.items()}


def _rows(result: Any, name: str, kind: Any) -> DataFrame:
    if (rows := getattr(result, name)) is None:  # an empty table would say that nothing was found
        raise InputError(f"table {name}", *_NOT_RUN[name])
    if not isinstance(result, Report):
        return _frame(kind, rows)
    n1 = OrdinaryN1(result)
    frame = _frame(kind, n1.rows if name == "trips" else rows)
    if result_of := {"faults": n1.of, "elements": n1.of_element}.get(name):
        results = _column(str, [result_of(row.id) for row in rows])
        frame.insert(frame.columns.get_loc("level") + 1, "trip_result", results)
    return frame


def _frame(kind: Any, rows: Sequence[Any]) -> DataFrame:
    columns = _columns(kind, rows)
    for holder, names, is_unknown in _COUNTS:
        if issubclass(kind, holder):
            unknown = np.array([is_unknown(row) for row in rows], bool)
            columns |= {name: columns[name].astype(float).mask(unknown) for name in names}
    columns |= {name: _as_times(columns[name]) for name in _TIMES if name in columns}
    order = dict.fromkeys([*(name for name in _FIRST if name in columns), *columns])
    return require_pandas().DataFrame({name: columns[name] for name in order})


def _columns(kind: Any, rows: Sequence[Any]) -> dict[str, Any]:
    """Their dtypes follow from the annotations, so they hold for an empty table and for a column of None."""
    hints, columns, nested = get_type_hints(kind), {}, dict[str, Any]()
    for name in (field.name for field in fields(kind)):
        values = [None if row is None else getattr(row, name) for row in rows]
        if _without_none(hints[name]) is Scenario:
            parts = _columns(Scenario, values).items()
            nested = {f"{name}_{part}": column for part, column in parts if part not in ("time_s", "flow_mw")}
        else:
            columns[name] = _column(hints[name], values)
    return columns | nested


def _column(hint: Any, values: Iterable[Any]) -> Any:
    always = {float: "float64", int: "int64", bool: "bool"}
    optional = {float: "float64", int: "float64", bool: "boolean"}
    dtype = always.get(hint) or optional.get(_without_none(hint), "object")
    return require_pandas().Series(list(values), dtype=dtype)


def _without_none(hint: Any) -> Any:
    kinds = [kind for kind in get_args(hint) if kind is not NoneType]
    return kinds[0] if get_origin(hint) in (UnionType, Union) and len(kinds) == 1 else hint


def _as_times(column: Any) -> Any:
    """A profile may also label its states, as by the hour's number. Times in several zones are given in UTC."""
    dates = [_DATE.fullmatch(text) for text in column.dropna()]
    zones = {date["zone"] for date in dates if date}
    if not dates or not all(dates) or (None in zones and len(zones) > 1):
        return column
    return require_pandas().to_datetime(column, format="ISO8601", utc=len(zones) > 1)


def _summarised(grid: Grid, name: str) -> DataFrame:
    rows: list[Mapping[str, Any]] = summarise(grid, base_state(grid))[name]
    frame = require_pandas().DataFrame(rows, columns=None if rows else ["id", "bus"])
    empty = [column for column in frame if frame[column].isna().all() and column not in ("duration", "clearing")]
    return frame.astype(dict.fromkeys(empty if rows else (), float))


def _curves(curves: Any, name: str) -> DataFrame:
    """A row for each id and duration."""
    ids, figures = getattr(curves, name), {"probability": curves.fault_probability}
    if name == "elements":
        names = "probability", "std_error", "worst_probability", "longest_overload_s"
        figures = {figure: getattr(curves, figure) for figure in names}
    columns = {
        "id": _column(str, np.repeat(ids, len(curves.duration_s)).tolist()),
        "duration_s": np.tile(curves.duration_s, len(ids)),
    }
    return require_pandas().DataFrame(columns | {figure: values.ravel() for figure, values in figures.items()})
