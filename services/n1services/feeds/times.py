"""Timestamps in the forms that feeds use."""

import math
import re
from datetime import datetime, tzinfo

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
_LOOSE_ZONE = re.compile(r" (?=[+-]\d\d:?\d\d$)")


def seconds(stamp: object, zone: tzinfo | None = None, near: float = 0.0) -> float:
    """Seconds since 1970, or ValueError. Of the two readings of a repeated local hour, it is the one nearer `near`."""
    if isinstance(stamp, str):
        text = stamp.strip()
        if not _NUMBER.fullmatch(text):
            return _from_iso(text, zone, near)
        stamp = float(text) if "." in text else int(text)
    if isinstance(stamp, int | float) and not isinstance(stamp, bool) and 0 <= stamp < math.inf:
        for bound, origin, per_second in _UNITS:
            if stamp < bound:
                return max(0.0, (stamp - origin) / per_second)
    raise ValueError(f"{str(stamp)[:40]!r} is not a time")


def _from_iso(text: str, zone: tzinfo | None, near: float) -> float:
    try:
        time = datetime.fromisoformat(_LOOSE_ZONE.sub("", text[:64].upper().replace(" UTC", "Z")))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a time") from None
    if time.tzinfo:
        return max(0.0, time.timestamp())
    if zone is None:
        raise ValueError(f"{text[:40]!r} has no offset, and no time zone is set")
    readings = (time.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return max(0.0, min(readings, key=lambda each: abs(each - near)))
