"""The dates and times of a log, as seconds since 1970. Those without an offset are all taken on one clock."""

import re
from datetime import UTC, datetime

from n1engine.readers.files.dates import read_date

DAY_S = 86_400.0
YEAR_S = 365.25 * DAY_S
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?", re.IGNORECASE)


def seconds(text: str, day_first: bool | None) -> float:
    """Raises ValueError."""
    if re.fullmatch(r"\d{10}(\.\d+)?|\d{13}", text):  # seconds or milliseconds since 1970
        return float(text) / (1000 if float(text) > 1e10 else 1)
    time = read_date(text, day_first)
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def day(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).date().isoformat()
