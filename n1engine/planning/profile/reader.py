"""A profile as a timeline."""

from collections.abc import Iterator
from datetime import tzinfo
from os import PathLike

from n1engine.errors import InputError
from n1engine.frames import DataFrame, Frame, is_instance
from n1engine.grid.case import some
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.planning.profile.columns import Layout, is_header, is_time, read_layout
from n1engine.planning.profile.loads import UnusableRowError
from n1engine.planning.profile.names import Names
from n1engine.planning.profile.outages import Outages
from n1engine.planning.profile.periods import Periods, ProfileRow
from n1engine.planning.profile.review import Review
from n1engine.planning.profile.states import States
from n1engine.planning.profile.times import Times
from n1engine.planning.profile.values import Values
from n1engine.planning.timeline import Period, Timeline
from n1engine.readers.files import as_table
from n1engine.readers.files.dates import time_zone
from n1engine.readers.files.stream import Records, StreamedTable, stream_table
from n1engine.readers.files.table import is_commented

_MISSING = "the profile has no row for this time"


def read_profile(
    grid: Grid,
    source: str | PathLike[str] | DataFrame,
    base: State | None = None,
    *,
    outages: str | PathLike[str] | DataFrame | None = None,
    timezone: str | tzinfo | None = None,
) -> Timeline:
    """The states that a profile makes of `base`, which is by default the file's own. Raises InputError.

    `outages` is a table with start, end, and branch or generator. `timezone` is that of times without an offset.
    """
    if is_instance(source, "pandas", "Series") and getattr(source, "name", None) is None:
        raise InputError("profile Series", "it has no name", 'Say what it gives, as with .rename("load_scale")')
    table = as_table(source, "profile")
    if isinstance(table, Frame) and not any(map(is_time, map(str, [*table.data.columns, *table.data.index.names]))):
        table.data.index = table.data.index.set_names("time") if table.data.index.nlevels == 1 else table.data.index
    zone = time_zone(timezone, "timezone") if isinstance(timezone, str) else timezone
    return _Profile(grid, stream_table(table, is_header, "time,load_scale", "profile"), base, outages, zone)


class _Profile:
    def __init__(self, grid: Grid, source: StreamedTable, base: State | None, listed: object, zone: tzinfo | None):
        self.name, names, place = source.name, Names(grid), source.header_place
        layout = read_layout(source.header, names, place)
        self._times = times = Times(layout.times, lambda: (cells for _, cells in _data(source)), zone, place)
        if not layout.values and listed is None:
            raise InputError(place, "no column sets anything", "Add one such as load_scale")
        self._states = States(grid, base, layout.values, place)
        self._periods = periods = Periods(_rows(source, layout, times), source.table, times, place)
        self._outages = outages = Outages(None if listed is None else as_table(listed, "outages"), names, times)
        periods.lay_out(outages)
        review = self._review(Review(grid, layout.values, self._states))
        review.require_load(place)
        self.assumptions = (
            *layout.assumptions,
            *times.assumptions,
            *periods.assumptions,
            *outages.assumptions,
            *review.assumptions(),
        )
        self.warnings = (*layout.warnings, *periods.warnings, *outages.warnings, *review.warnings())
        self.skipped = (*source.table.remarks, *_passed_over(source, layout), *outages.skipped)

    def __len__(self) -> int:
        return len(self._periods)

    def period(self, index: int) -> Period:
        moment, hours, values = self._periods[index]
        time = self._times.label(moment)
        if values is None:
            return Period(time, hours, None, _MISSING)
        try:
            return Period(time, hours, *self._states.state(values, self._outages.at(moment.seconds)))
        except UnusableRowError as error:
            return Period(time, hours, None, str(error))

    def _review(self, review: Review) -> Review:
        for index in range(len(self)):
            moment, hours, values = self._periods[index]
            if values is not None:
                time = self._times.label(moment)
                try:
                    review.add(self._states.dispatch(values, self._outages.at(moment.seconds)), values, hours, time)
                except UnusableRowError as error:
                    review.add_reason(str(error), hours, time)
        return review


def _data(source: StreamedTable) -> Records:
    return ((line, cells) for line, cells in source.rows() if not is_commented(cells[0]))


def _rows(source: StreamedTable, layout: Layout, times: Times) -> Iterator[ProfileRow]:
    table, values = source.table, Values(source, layout)
    read = {*layout.times.values(), *layout.notes, *(column.at for column in layout.values)}
    unnamed = [at for at in range(len(source.header)) if at not in read]
    for line, cells in _data(source):
        place = f"{table.where} {table.label(line)}"
        if stray := next(filter(None, [*(cells[at] for at in unnamed), *cells[len(source.header) :]]), ""):
            remedy = "Name its column. Write decimals with a point, or put quotes round them"
            raise InputError(place, f"the value {stray[:40]!r} stands under no column's name", remedy)
        try:
            moment = times.of_row(cells)
        except ValueError as error:
            raise times.error(place, error) from None
        yield ProfileRow(line, moment, values.hours(line, cells), values.of_row(line, cells))


def _passed_over(source: StreamedTable, layout: Layout) -> Iterator[str]:
    if layout.notes:
        names = [source.header[at] or "the unnamed first one" for at in sorted(layout.notes)]
        yield f"Columns of {source.name} that are taken as notes: {some(names)}."
    if count := sum(is_commented(cells[0]) and any(cells[1:]) for _, cells in source.rows()):
        yield f"Rows of {source.name} that start with # and are taken as comments: {count:,} in all."
