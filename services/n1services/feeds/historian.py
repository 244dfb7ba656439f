"""A historian's export: a row for each time, tag and value."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from n1engine.errors import InputError
from n1engine.readers.files import Row, read_table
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
_NO_VALUE = ("", "nan", "null", "n/a", "#n/a")
_MEANT_AS_NUMBER = re.compile(r"\W*\d")
_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4})(?=[ T,]),?", re.ASCII)
_SERIAL, _SERIAL_FROM = re.compile(r"[3-6]\d{4}([.,]\d+)?", re.ASCII), datetime(1899, 12, 30)  # a spreadsheet's days
_IN_UTC = "Export the times in UTC, or with their offsets"

Point = dict[str, object]  # as the format json has it


class _Stamp(NamedTuple):
    row: Row
    first: float
    second: float  # later than `first` in the hour that the autumn repeats


def read_export(path: Path, zone: tzinfo | None, good: Collection[str]) -> list[tuple[float, Point]]:
    """`good` has the feed's own codes of usable values, if any. Raises InputError."""
    optional = ("quality", "status", *_FLAGS)
    rows = read_table(path, ("time", "tag", "value"), optional, aliases=_ALIASES, slips=_SLIPS, sheet="history")
    for remark in rows[0].remarks if rows else ():
        log.warning("passed over: %s", remark)
    for warning in rows[0].warnings if rows else ():
        log.warning("%s", warning)
    _require_known_codes(rows, {quality.spelt(code) for code in good})
    order = _date_order(rows)
    return list(zip(_settled([_stamp(row, zone, order) for row in rows]), map(_point, rows), strict=True))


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


def _require_known_codes(rows: Sequence[Row], good: set[str]) -> None:
    """Historians differ on whether 0 is good, and a replay in which nothing is usable would only puzzle."""
    codes = {quality.spelt(code): row for row in reversed(rows) if (code := _code(row))}
    unknown = [row for code, row in codes.items() if not quality.is_bad(code)]
    if unknown and not any(code in good if good else quality.is_good(code) for code in codes):
        row = min(unknown, key=lambda each: each.line)
        column = "quality" if row.has("quality") else "status"
        raise row.error(
            f"{column} is {_code(row)!r}, and no row has a code that is known to be good",
            "List the codes of usable values in the feed's good, or rename the column if it is no quality",
        )


def _date_order(rows: Sequence[Row]) -> str:
    """What turns a date with the year last into one with the year first. Only a day above 12 tells which is the day."""
    dates = [(row, int(date[1]), int(date[2])) for row in rows if (date := _SLASHED.match(row.text("time")))]
    is_day_first, is_month_first = any(date[1] > 12 for date in dates), any(date[2] > 12 for date in dates)
    if is_day_first == is_month_first and (unclear := [row for row, first, second in dates if first != second]):
        cause = f"the file's dates do not show whether {unclear[0].text('time')!r} begins with the day or the month"
        raise unclear[0].error(cause, "Export them with the year first, such as 2026-03-02 17:00:00")
    return r"\3-\2-\1" if is_day_first else r"\3-\1-\2"


def _stamp(row: Row, zone: tzinfo | None, date_order: str) -> _Stamp:
    text = plain = row.text("time")
    if _SLASHED.match(text):
        plain = _SLASHED.sub(date_order, text, count=1)
    elif _SERIAL.fullmatch(text):
        plain = (_SERIAL_FROM + timedelta(milliseconds=round(86_400_000 * float(text.replace(",", "."))))).isoformat()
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
