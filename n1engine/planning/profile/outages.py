"""A list of outages, each with its start and end."""

import math
import re
from datetime import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.frames import Frame
from n1engine.grid.case import some
from n1engine.planning.profile.names import Names, Part
from n1engine.planning.profile.times import Times
from n1engine.readers.files import Row, read_table
from n1engine.readers.files.dates import is_day_first, read_date

# A column may hold a spreadsheet's dates only if its name says so.
_START, _END = "start_time", "end_time"
_ALIASES = {
    _START: ("start", "start_date", "begin"),
    _END: ("end", "end_date", "finish", "until"),
    "branch": ("line", "branch_id"),
    "generator": ("gen", "machine", "unit", "generator_id"),
}
_PARTS: dict[str, Part] = {"branch": "branch", "generator": "gen"}
_MIDNIGHT = re.compile(r"[^:]*(T00:00:00)?")  # a date alone, or as a spreadsheet or a DataFrame holds one


class OutOfService(NamedTuple):
    branches: Ints
    generators: Ints


class _Outage(NamedTuple):
    start_s: float
    end_s: float
    is_branch: bool
    row: int
    name: str


class Outages:
    def __init__(self, source: Path | Frame | None, names: Names, times: Times) -> None:
        self.assumptions, self.warnings, self.skipped = list[str](), list[str](), list[str]()
        self._listed = listed = [] if source is None else self._read(source, names, times)
        self._start_s, self._end_s = np.array([each[:2] for each in listed]).reshape(-1, 2).T
        self._is_branch = np.array([each.is_branch for each in listed], dtype=bool)
        self._rows = np.array([each.row for each in listed], dtype=np.int64)
        self._changes_s: Floats = np.unique(np.concatenate([self._start_s, self._end_s]))

    def at(self, seconds: float) -> OutOfService:
        is_out = (self._start_s <= seconds) & (seconds < self._end_s)
        return OutOfService(self._rows[is_out & self._is_branch], self._rows[is_out & ~self._is_branch])

    def changes_within(self, start_s: float, end_s: float) -> list[float]:
        changes_s = self._changes_s
        return list(changes_s[changes_s.searchsorted(start_s, "right") : changes_s.searchsorted(end_s)].tolist())

    def note_outside(self, start_s: float, end_s: float) -> None:
        if missed := [each.name for each in self._listed if each.end_s <= start_s or each.start_s >= end_s]:
            self.warnings.append(f"These outages lie outside the profile's time, and are not studied: {some(missed)}.")

    def _read(self, source: Path | Frame, names: Names, times: Times) -> list[_Outage]:
        rows = read_table(source, [_START, _END], list(_PARTS), aliases=_ALIASES, sheet="outages")
        if not rows:
            self.warnings.append(f"{source.name} lists no outages.")
            return []
        self.skipped += rows[0].remarks
        self.warnings += rows[0].warnings
        texts = [row.cells[column] for row in rows for column in (_START, _END) if row.has(column)]
        day_first = is_day_first(texts)
        found, is_end_a_day = [], False
        for row in rows:
            start, end = row.text(_START), row.text(_END, "")
            has_days = all(map(_MIDNIGHT.fullmatch, (start, end)))
            try:
                is_day = times.has_dates and bool(end) and (has_days or ":" not in end) and _is_midnight(end, day_first)
                start_s = times.of_text(start, day_first).seconds
                end = f"{read_date(end, day_first).date()} 24:00" if is_day else end
                end_s = times.of_text(end, day_first, latest=True).seconds if end else math.inf
            except ValueError as error:
                raise times.error(row.place, error) from None
            if end_s <= start_s:
                raise row.error("the outage does not end after it starts", "Correct its start or its end")
            found += [_Outage(start_s, end_s, *element) for element in _elements(row, names)]
            is_end_a_day |= is_day
        self.assumptions.append(f"Outages are as listed in {source.name}: {some([each.name for each in found])}.")
        if is_end_a_day:
            self.assumptions.append("An outage that ends on a date without a time lasts to the end of that day.")
        return found


def _is_midnight(text: str, day_first: bool | None) -> bool:
    """Seconds since 1970 are a time, wherever they fall."""
    return not (text.isdigit() and len(text) > 8) and read_date(text, day_first).time() == time()


def _elements(row: Row, names: Names) -> list[tuple[bool, int, str]]:
    if not (named := [column for column in _PARTS if row.has(column)]):
        raise row.error("the row names no branch and no generator", "Give its id in a column branch or generator")
    return [
        (column == "branch", names.require(_PARTS[column], row.text(column), row.place)[0], row.text(column))
        for column in named
    ]
