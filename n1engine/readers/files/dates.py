"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from n1engine.errors import InputError

YEAR_FIRST = "Write it with the year first, such as 2026-03-02 17:00"
_LOOSE_ZONE = re.compile(r" (?=[+-]\d\d:?\d\d$)")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# Only dates whose day and month cannot be taken for each other.
_DATES = [
    re.compile(pattern + r"[T ]+(?P<hour>\d\d?)(?P<rest>:[\d:.,]+) ?(?P<half>[AP]M)?(?P<zone>.*)", re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        rf"(?P<day>\d\d?)[- ](?P<month>{'|'.join(_MONTHS)})[- ](?P<year>\d{{4}}|\d\d)",
        rf"(?P<month>{'|'.join(_MONTHS)}) (?P<day>\d\d?),? (?P<year>\d{{4}}),?",
    )
]
_SLASHED = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4})(?![^ T,]),?", re.ASCII)
_END_OF_DAY = re.compile(r"(?<=[T ])24(?=:00(?::00)?(?![:.\d]))")
_SERIAL, _SERIAL_FROM = re.compile(r"[3-6]\d{4}([.,]\d+)?", re.ASCII), datetime(1899, 12, 30)  # a spreadsheet's days


def read_datetime(text: str) -> datetime:
    """ISO 8601, or a date that can be read in only one way, followed by a time. Raises ValueError."""
    text = text.upper().replace(" UTC", "Z")
    try:
        return datetime.fromisoformat(_LOOSE_ZONE.sub("", text))
    except ValueError:
        return datetime.fromisoformat(_as_iso(text))


def read_date(text: str, day_first: bool | None = None) -> datetime:
    """A cell of a table. It may also be a date alone, end at 24:00, or have the year last. Raises ValueError."""
    plain = year_first(text, day_first)
    try:
        return read_datetime(plain)
    except ValueError:
        plain, days = _END_OF_DAY.subn("00", plain if ":" in plain else f"{plain} 00:00")
    try:
        return read_datetime(plain) + timedelta(days=days)
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not a time") from None


def year_first(text: str, day_first: bool | None) -> str:
    """Rewrites a date with the year last, or a spreadsheet's count of days. Raises ValueError if that takes a guess."""
    if _SERIAL.fullmatch(text):
        return (_SERIAL_FROM + timedelta(milliseconds=round(86_400_000 * float(text.replace(",", "."))))).isoformat()
    if not (date := _SLASHED.match(text)):
        return text
    if day_first is None and int(date[1]) != int(date[2]):
        raise ValueError(f"the file's dates do not show whether {text!r} begins with the day or the month")
    return date.expand(r"\3-\2-\1" if day_first else r"\3-\1-\2") + text[date.end() :]


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Of dates with the year last. Only a number above 12 tells which is the day."""
    day_first = month_first = False
    for date in filter(None, map(_SLASHED.match, texts)):
        day_first, month_first = day_first or int(date[1]) > 12, month_first or int(date[2]) > 12
    return None if day_first == month_first else day_first


def time_zone(name: str | None, place: str = "--timezone") -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"{place} {name}", "there is no such zone", "Name one like UTC or Europe/Oslo") from None


def _as_iso(text: str) -> str:
    for pattern in _DATES:
        if parts := pattern.fullmatch(text):
            month = _MONTHS.index(parts["month"]) + 1 if parts["month"] in _MONTHS else int(parts["month"])
            year, hour = parts["year"] if len(parts["year"]) == 4 else "20" + parts["year"], int(parts["hour"])
            if parts["half"]:
                hour = hour % 12 + 12 * (parts["half"] == "PM")
            return f"{year}-{month:02}-{parts['day']:0>2}T{hour:02}{parts['rest']}{parts['zone'].strip()}"
    return text
