"""The numbers of a profile's rows. NaN stands for a value that a row does not give."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from n1engine.arrays import Floats
from n1engine.planning.profile.columns import Column, Layout
from n1engine.readers.files import Row
from n1engine.readers.files.stream import StreamedTable
from n1engine.readers.files.workbook import Number, Uncalculated

_UNKNOWN = {"", "-", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "<na>"}
_STATUSES = {"1.0": 1.0, "1,0": 1.0, "closed": 1.0, "in": 1.0, "0.0": 0.0, "0,0": 0.0, "open": 0.0, "out": 0.0}
_MOST_SCALE, _MOST_MW = 10.0, 1e6  # beyond them, a value is more likely a percentage, or in kW
_ABOVE_ZERO = 1e-6


class Values:
    def __init__(self, source: StreamedTable, layout: Layout) -> None:
        self._table, self._columns = source.table, layout.values
        self._hours = layout.times.get("hours")
        self._positions = [column.at for column in layout.values]
        marks = source.decimal_marks(self._positions + [at for at in [self._hours] if at is not None])
        self._table.marks = dict.fromkeys([*(column.name for column in layout.values), "hours"], marks)
        self._has_points = marks == {"."} or (not marks and self._table.delimiter == ",")
        self._least, self._most = np.array([_bounds(column)[:2] for column in layout.values]).reshape(-1, 2).T
        self._is_flag = np.array([column.quantity == "in_service" for column in layout.values], dtype=bool)

    def of_row(self, line: int, cells: list[str]) -> Floats:
        texts = [cells[at] for at in self._positions]
        # Most rows have only plain numbers, and a wide profile has millions.
        if self._has_points or all(isinstance(text, Number) for text in texts):
            with suppress(ValueError):
                values = np.array([float(text) for text in texts])
                if ((self._least <= values) & (values <= self._most)).all() and not (values[self._is_flag] % 1).any():
                    return values
        row = Row(line, {column.name: text for column, text in zip(self._columns, texts, strict=True)}, self._table)
        return np.array([_value(row, column) for column in self._columns])

    def hours(self, line: int, cells: list[str]) -> float | None:
        if self._hours is None:
            return None
        row = Row(line, {"hours": cells[self._hours]}, self._table)
        if not 0 < (hours := row.number("hours")) <= 1e6:
            raise row.error(f"hours is {hours:g}", "Give the hours for which the row stands, above zero")
        return hours


def _value(row: Row, column: Column) -> float:
    text = row.cells[column.name]
    if isinstance(text, Uncalculated):
        cause = f"{column.name} is a formula, and the file does not hold its result"
        raise row.error(cause, "Open the workbook in a spreadsheet program, recalculate it and save it")
    if text.lower() in _UNKNOWN:
        return math.nan
    if column.quantity == "in_service":
        return _STATUSES[text.lower()] if text.lower() in _STATUSES else float(row.flag(column.name))
    if column.quantity == "scale" and text.endswith("%"):
        value = replace(row, cells={column.name: text[:-1].strip()}).number(column.name) / 100
    else:
        value = row.number(column.name)
    least, most, remedy = _bounds(column)
    if not least <= value <= most:
        raise row.error(f"{column.name} is {value:g}", f"{remedy}, or leave the cell empty if it is not known")
    return value


def _bounds(column: Column) -> tuple[float, float, str]:
    is_whole = column.subject in ("load", "rating")
    if column.quantity == "in_service":
        return 0, 1, "Write yes or no"
    if column.quantity == "scale":
        return _ABOVE_ZERO * is_whole, _MOST_SCALE, f"Give a factor such as 1.05, of at most {_MOST_SCALE:g}"
    if column.quantity == "mva":
        return _ABOVE_ZERO, _MOST_MW, "Give a rating in MVA, above zero"
    return (_ABOVE_ZERO, _MOST_MW, "Give MW, above zero") if is_whole else (-_MOST_MW, _MOST_MW, "Give MW")
