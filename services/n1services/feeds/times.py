"""Timestamps in the forms that feeds use."""

import math
import re
from datetime import UTC, datetime, tzinfo

from n1engine.readers.files.dates import read_datetime

TICKS_AT_1970 = 621_355_968_000_000_000
REMEDY = "Send ISO 8601 with an offset, epoch seconds to nanoseconds, or .NET ticks"
# The forms differ by far more than any time of interest does: upper bound, value at 1970, units a second.
_UNITS = (
    (1e11, 0, 1),
    (1e14, 0, 10**3),
    (1e17, 0, 10**6),
    (2e17, 116_444_736_000_000_000, 10**7),  # Windows and OPC UA, from 1601
    (7e17, TICKS_AT_1970, 10**7),
    (1e20, 0, 10**9),
)
_NUMBER = re.compile(r"\d{9,20}(\.\d*)?", re.ASCII)
# A date and a time without separators. As epoch times, these would be in the 1970s or the 27th century.
_COMPACT = re.compile(r"(20\d{6})(\d{4}|\d{6})(?:(?<=\d{14})(?:\.(\d*)|(\d{3})))?", re.ASCII)
_COMPACT_RANGES = ((2e11, 2.1e11), (2e13, 2.1e13), (2e16, 2.1e16))


def seconds(stamp: object, zone: tzinfo | None = None, near: float = 0.0) -> float:
    """Seconds since 1970, or ValueError. Of the two readings of a repeated local hour, it is the one nearer `near`."""
    if (type(stamp) is float or type(stamp) is int) and 0 <= stamp < _UNITS[0][0]:
        return float(stamp)
    if type(stamp) is int and _COMPACT_RANGES[0][1] <= stamp < _COMPACT_RANGES[1][0]:
        return stamp / 1000  # these two are the usual forms, and are worth a short cut
    time = read(stamp)
    if isinstance(time, float):
        return time
    if zone is None:
        raise ValueError(f"{str(stamp)[:40]!r} has no offset, and no time zone is set")
    return nearest(time, zone, near)


def read(stamp: object) -> float | datetime:
    """Seconds since 1970, or a local time where the stamp has no offset. Raises ValueError."""
    number = stamp
    if isinstance(stamp, str):
        text = stamp.strip()
        if not _NUMBER.fullmatch(text) or _COMPACT.fullmatch(text):
            return _from_text(text)
        number = float(text) if "." in text else int(text)
    elif isinstance(stamp, list) and [type(part) for part in stamp] == [int, int]:
        whole, nanoseconds = stamp
        if 0 <= whole < 10**11 and 0 <= nanoseconds < 10**9:
            return float(whole + nanoseconds / 1e9)
    if isinstance(number, int | float) and not isinstance(number, bool) and 0 <= number < math.inf:
        for low, high in _COMPACT_RANGES:
            if low <= number < high:
                return _from_text(repr(number).removesuffix(".0"))
        for bound, origin, per_second in _UNITS:
            if number < bound:
                return max(0.0, (number - origin) / per_second)
    raise ValueError(f"{str(stamp)[:40]!r} is not a time")


def readings(local: datetime, zone: tzinfo) -> tuple[float, float]:
    """Equal, except in the hour that is repeated (the first is earlier) and in the one that is skipped (later)."""
    first, second = (max(0.0, local.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
    return first, second


def nearest(local: datetime, zone: tzinfo, near: float) -> float:
    return min(readings(local, zone), key=lambda each: abs(each - near))


def as_local(time: float) -> datetime:
    """The local time that a sender has counted from 1970 as though it were UTC."""
    return datetime.fromtimestamp(time, UTC).replace(tzinfo=None)


def _from_text(text: str) -> float | datetime:
    iso = text[:64]
    try:
        if compact := _COMPACT.fullmatch(iso):
            date, clock, decimals, milliseconds = compact.groups()
            iso = f"{date}T{clock:0<6}.{decimals or milliseconds or 0}"
        time = read_datetime(iso)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a time") from None
    return max(0.0, time.timestamp()) if time.tzinfo else time
