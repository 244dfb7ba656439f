"""The hours for which each row of a profile stands, and the gaps between rows."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from n1engine.arrays import Floats
from n1engine.errors import InputError
from n1engine.planning.profile.outages import Outages
from n1engine.planning.profile.times import Moment, Times
from n1engine.planning.spool import Spool
from n1engine.readers.files.row import Table

_TABLES = """
CREATE TABLE rows (line INTEGER PRIMARY KEY, time REAL, offset_s REAL, hours REAL, numbers BLOB);
CREATE INDEX by_time ON rows (time, line, offset_s, hours);
CREATE TABLE periods (position INTEGER PRIMARY KEY, time REAL, offset_s REAL, hours REAL, line INTEGER);
"""
_REGULAR_SHARE = 0.75  # with this share of equal steps, a longer one means that rows are missing
_LONG_STEP = 1.5  # times the usual one
_LEAST_RUN = 3  # equal steps in a row, which are a change of resolution and no gaps
_LIKE_MINUTES = 5  # a step of this many hours, or more, may be one of minutes or seconds


class ProfileRow(NamedTuple):
    line: int
    moment: Moment
    hours: float | None  # None: until the next row
    values: Floats


class Span(NamedTuple):
    moment: Moment
    hours: float
    values: Floats | None  # None: no row stands for it


class _Step(NamedTuple):
    line: int
    moment: Moment
    hours: float | None
    seconds: float


class Periods:
    """In order of time, and on disk."""

    def __init__(self, rows: Iterable[ProfileRow], table: Table, times: Times, place: str) -> None:
        self._spool, self._table, self._times = Spool(_TABLES), table, times
        self.assumptions, self.warnings, self._count = list[str](), list[str](), 0
        for row in rows:
            self._spool.run(
                "INSERT INTO rows VALUES (?, ?, ?, ?, ?)", row.line, *row.moment, row.hours, row.values.data
            )
        if not self._spool.run("SELECT 1 FROM rows LIMIT 1").fetchall():
            raise InputError(place, "the profile has no rows", "Add a row for each hour")

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Span:
        if not -self._count <= index < self._count:
            raise IndexError(index)
        query = (
            "SELECT p.time, p.offset_s, p.hours, numbers FROM periods p LEFT JOIN rows USING (line) WHERE position=?"
        )
        ((seconds, offset_s, hours, numbers),) = self._spool.run(query, int(index) % self._count)
        return Span(Moment(seconds, offset_s), hours, None if numbers is None else np.frombuffer(numbers))

    def lay_out(self, outages: Outages) -> None:
        """A row is split wherever an outage starts or ends, so that a short one is neither lost nor stretched."""
        usual_s, regular = self._spool.usual_step_s("rows") or (3600.0, 1.0)
        gaps, first_gap, gap_s, longest = 0, "", 0.0, None
        for step, is_in_run in self._steps(usual_s):
            (start_s, offset_s), stands_s = step.moment, step.seconds
            if step.hours is not None:
                # More hours than there are until the next row are a weight: the row stands for others like it.
                self._add(step, min(3600 * step.hours, stands_s), step.hours, outages)
                continue
            if step.seconds > _LONG_STEP * usual_s and not is_in_run:
                if regular >= _REGULAR_SHARE:
                    stands_s = usual_s
                elif longest is None or step.seconds > longest.seconds:
                    longest = step
            self._add(step, stands_s, stands_s / 3600, outages)
            if missing_s := step.seconds - stands_s:
                self._insert(start_s + stands_s, offset_s, missing_s / 3600, None)
                first_gap = first_gap or self._times.label(Moment(start_s + stands_s, offset_s))
                gaps, gap_s = gaps + 1, gap_s + missing_s
        outages.note_outside(self[0].moment.seconds, self[-1].moment.seconds + 3600 * self[-1].hours)
        if step.hours is None:
            self.assumptions.append(f"Each row stands until the next, and the last one for {_duration(usual_s)}.")
        else:
            self.assumptions.append("Each row stands for the hours that it gives, and no other time is studied.")
        if step.hours is None and not self._times.has_dates and usual_s >= 3600 * _LIKE_MINUTES:
            self.warnings.append(
                f"The profile's times are read as hours, so a row stands for {_duration(usual_s)}. "
                "If they are minutes or seconds, give dates or hours instead."
            )
        if gaps:
            is_local = self._times.has_dates and not self._times.has_offsets
            self.warnings.append(
                f"Rows are missing from the profile, first at {first_gap}, so {_duration(gap_s)} cannot be assessed."
                + " If the clocks went forward, give --timezone." * (is_local and gap_s == 3600 * gaps)
            )
        if longest:
            self.warnings.append(
                f"The profile's steps are uneven, so a missing row would not show. The row of "
                f"{self._times.label(longest.moment)} stands for {_duration(longest.seconds)}."
            )

    def _add(self, step: _Step, seconds: float, hours: float, outages: Outages) -> None:
        start_s, offset_s = step.moment
        edges_s = [start_s, *outages.changes_within(start_s, start_s + seconds), start_s + seconds]
        for first_s, second_s in pairwise(edges_s):
            share = (second_s - first_s) / seconds if len(edges_s) > 2 else 1.0
            self._insert(first_s, offset_s, share * hours, step.line)

    def _insert(self, seconds: float, offset_s: float | None, hours: float, line: int | None) -> None:
        self._spool.run("INSERT INTO periods VALUES (?, ?, ?, ?, ?)", self._count, seconds, offset_s, hours, line)
        self._count += 1

    def _steps(self, last_s: float) -> Iterator[tuple[_Step, bool]]:
        """Each with whether it is one of a run of equal steps."""
        run, length, previous_s = list[_Step](), 0, 1.0
        rows = self._spool.run("SELECT line, time, offset_s, hours FROM rows ORDER BY time, line")
        for (line, seconds, offset_s, hours), after in pairwise(chain[Any](rows, [None])):
            step = _Step(line, Moment(seconds, offset_s), hours, after[1] - seconds if after else last_s)
            if after and not step.seconds:
                raise self._repeated(step, after[0])
            if not after and hours:
                step = step._replace(seconds=3600 * hours)
            if length and abs(step.seconds / previous_s - 1) > 0.1:
                yield from ((each, False) for each in run)
                run, length = [], 0
            run.append(step)
            length, previous_s = length + 1, step.seconds
            if length >= _LEAST_RUN:
                yield from ((each, True) for each in run)
                run = []
        yield from ((each, False) for each in run)

    def _repeated(self, step: _Step, line: int) -> InputError:
        table, remedy = self._table, "Keep one row for each time"
        if self._times.has_dates and not self._times.has_offsets:
            remedy += ". If the clocks went back, name their zone, as in --timezone Europe/Oslo"
        other = f"{table.where.rpartition(' ')[2]} {table.label(step.line)}"
        cause = f"the time {self._times.label(step.moment)} is also on {other}"
        return InputError(f"{table.where} {table.label(line)}", cause, remedy)


def _duration(seconds: float) -> str:
    count, unit = (seconds / 3600, "hour") if seconds >= 3600 else (seconds / 60, "minute")
    return f"{round(count, 2):,g} {unit}{'s' * (count != 1)}"
