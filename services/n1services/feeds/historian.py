"""A historian's export: a row for each time, tag and value."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from n1engine.errors import InputError
from n1engine.readers.files import Row
from n1engine.readers.files.columns import Columns
from n1engine.readers.files.dates import is_day_first, year_first
from n1engine.readers.files.table import LongTable
from n1services.feeds import quality, times

log = logging.getLogger(__name__)
TIME_REMEDY = f"{times.REMEDY.replace('Send', 'Write')}, or give --timezone"
_FLAGS = {"good": True, "questionable": False, "substituted": False}  # what each says of a usable value
_ALIASES = {
    "time": ("timestamp", "datetime"),
    "tag": ("tagname",),
    "quality": ("quality code", "opc quality", "data quality", "validity"),
    "status": ("status code",),
    "good": ("is good", "valid", "is valid"),
}
_SLIPS = {"quality": ("q", "qc", "qual", "flag", "flags")}
_COLUMNS = Columns(("time", "tag", "value"), ("quality", "status", *_FLAGS), _ALIASES, _SLIPS, {})
_NO_VALUE = ("", "nan", "null", "n/a", "#n/a")
_MEANT_AS_NUMBER = re.compile(r"\W*\d")
_IN_UTC = "Export the times in UTC, or with their offsets"

Point = dict[str, object]  # as the format json has it


class _Stamp(NamedTuple):
    row: Row
    first: float
    second: float  # later than `first` in the hour that the autumn repeats


def is_export_header(cells: list[str]) -> bool:
    return not _COLUMNS.absent(cells, ("tag", "value"))


def read_export(path: Path, zone: tzinfo | None, good: Collection[str]) -> Iterator[tuple[float, Point]]:
    """In the order of the file. `good` has the feed's own codes of usable values, if any. Raises InputError."""
    rows = LongTable(path, _COLUMNS, "history")
    _require_known_codes(_remarked(rows), {quality.spelt(code) for code in good})
    day_first = is_day_first(row.text("time") for row in rows)
    telling = _near_repeated_hours(_stamp(row, zone, day_first) for row in rows) if zone else []
    settled = {stamp.row.line: time for stamp, time in zip(telling, _settled(telling), strict=True)}
    for row in rows:
        yield settled.get(row.line) or _stamp(row, zone, day_first).first, _point(row)


def _remarked(rows: Iterable[Row]) -> Iterator[Row]:
    """Logs each kind of remark once."""
    told = set[str]()
    for row in rows:
        for form, sentences in ("passed over: %s", row.remarks), ("%s", row.warnings):
            for sentence in sentences:
                if (kind := sentence.partition(": ")[0]) not in told:
                    told.add(kind)
                    log.warning(form, sentence)
        yield row


def _point(row: Row) -> Point:
    text = row.text("value", "")
    value: float | str | None = None
    if text.lower() not in _NO_VALUE:
        # A word is a breaker's state or the historian's own, such as I/O Timeout. The point map tells them apart.
        value = row.number("value") if _MEANT_AS_NUMBER.match(text) else text
    flagged = [flag for flag, usable in _FLAGS.items() if row.flag(flag, usable) != usable]
    if row.has("quality") and quality.is_bad(quality.spelt(row.text("status", ""))):
        flagged.append("status")
    code = "missing" if value is None else "bad" if flagged else _code(row)
    return {"tag": row.text("tag"), "value": value} | ({"quality": code} if code else {})


def _code(row: Row) -> str:
    return row.text("quality", "") or row.text("status", "")


def _require_known_codes(rows: Iterable[Row], good: set[str]) -> None:
    """Historians differ on whether 0 is good, and a replay in which nothing is usable would only puzzle."""
    codes: dict[str, Row] = {}
    for row in rows:
        if code := _code(row):
            codes.setdefault(quality.spelt(code), row)
    unknown = [row for code, row in codes.items() if not quality.is_bad(code)]
    if unknown and not any(code in good if good else quality.is_good(code) for code in codes):
        row = min(unknown, key=lambda each: each.line)
        column = "quality" if row.has("quality") else "status"
        raise row.error(
            f"{column} is {_code(row)!r}, and no row has a code that is known to be good",
            "List the codes of usable values in the feed's good, or rename the column if it is no quality",
        )


def _stamp(row: Row, zone: tzinfo | None, day_first: bool | None) -> _Stamp:
    text = row.text("time")
    try:
        plain = year_first(text, day_first)
    except ValueError as error:
        raise row.error(str(error), "Export them with the year first, such as 2026-03-02 17:00:00") from None
    try:
        time = times.read(plain)
        if not isinstance(time, datetime) or zone is None:
            return _Stamp(row, *[times.seconds(plain)] * 2)
    except ValueError as error:
        raise row.error(str(error).replace(repr(plain), repr(text)), TIME_REMEDY) from None
    first, second = times.readings(time, zone)
    if second < first:
        raise row.error(f"clocks in {zone} skip the time {text!r}", f"Check --timezone. {_IN_UTC}")
    return _Stamp(row, first, second)


def _near_repeated_hours(stamps: Iterable[_Stamp]) -> list[_Stamp]:
    """Those in such an hour, and those that show the order: their neighbours, and each tag's first and last."""
    kept: dict[int, _Stamp] = {}
    last: dict[str | None, _Stamp] = {}  # by tag, and of the whole file
    for stamp in stamps:
        for group in stamp.row.text("tag"), None:
            before = last.get(group, stamp)
            if before is stamp or stamp.first != stamp.second or before.first != before.second:
                kept |= {before.row.line: before, stamp.row.line: stamp}
            last[group] = stamp
    kept |= {stamp.row.line: stamp for stamp in last.values()}
    return [kept[line] for line in sorted(kept)]


def _settled(stamps: list[_Stamp]) -> list[float]:
    """The order of the rows tells the two passes of a repeated hour apart: that of the file, or else of each tag."""
    if all(stamp.first == stamp.second for stamp in stamps):
        return [stamp.first for stamp in stamps]
    by_tag = defaultdict[str, list[int]](list)
    for at, stamp in enumerate(stamps):
        by_tag[stamp.row.text("tag")].append(at)
    # Rows that are grouped by tag step back between tags, which must not pass for the change of the clocks.
    is_grouped = len(by_tag) > 1 and all(rows[-1] - rows[0] == len(rows) - 1 for rows in by_tag.values())
    if not is_grouped and (whole := _in_order(stamps)):
        return whole
    settled = [0.0] * len(stamps)
    for tag, rows in by_tag.items():
        own = [stamps[at] for at in rows]
        if not (found := _in_order(own)):
            raise _ambiguous(tag, next(stamp.row for stamp in own if stamp.first != stamp.second))
        for at, time in zip(rows, found, strict=True):
            settled[at] = time
    return settled


def _in_order(stamps: list[_Stamp]) -> list[float] | None:
    """Their times if there is just one way to read them in order, oldest or newest first."""
    if all(stamp.first == stamp.second for stamp in stamps):
        return [stamp.first for stamp in stamps]
    ways = [way[::step] for step in (1, -1) if (way := _rising(stamps[::step]))]
    return ways[0] if ways and ways[0] == ways[-1] else None


def _rising(stamps: list[_Stamp]) -> list[float] | None:
    nights = defaultdict[int, list[int]](list)  # by year
    for at, stamp in enumerate(stamps):
        if stamp.first != stamp.second:
            nights[times.as_local(stamp.first).year].append(at)
    found = [stamp.first for stamp in stamps]
    for rows in nights.values():
        steps = [n for n, (a, b) in enumerate(pairwise(rows), 1) if stamps[b].first < stamps[a].first]
        if not steps:
            # With one pass only, the rows must end in the first or begin in the second.
            begins, ends = rows[0] == 0, rows[-1] == len(stamps) - 1
            instants = {(stamps[at].row.text("tag"), stamps[at].first) for at in rows}
            if begins == ends or len(instants) < len(rows):
                return None
            steps = [0 if begins else len(rows)]
        for at in rows[steps[0] :]:
            found[at] = stamps[at].second
    return found if all(a <= b for a, b in pairwise(found)) else None


def _ambiguous(tag: str, row: Row) -> InputError:
    cause = f"clocks show {row.text('time')!r} twice that night, and the order of {tag}'s rows does not say which it is"
    return row.error(cause, _IN_UTC)
