"""The time of each row of a profile, as seconds from 1970 or from its hour 0."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import islice
from typing import NamedTuple

from n1engine.errors import InputError
from n1engine.readers.files.dates import YEAR_FIRST, is_day_first, read_date
from n1engine.readers.files.numbers import readings

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CLOCK = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
_INTERVAL = re.compile(r"(?P<start>.*?(?P<first>\d\d?:\d\d)) ?[-–] ?(?:.* )?(?P<last>\d\d?:\d\d)", re.ASCII)
_COMPACT_DATE = re.compile(r"(19|20)\d{6}", re.ASCII)
_FIRST_HOUR_BELOW = 30_000  # a larger number is a spreadsheet's count of days, or a count of seconds
_SECONDS_1970 = 1e9, 2e9  # from 2001 to 2033; beyond it, 2020010100 would be taken for one
_PERIODS_A_DAY = 24, 48, 96, 144, 288, 1440
_DAY = ({"date"}, {"year", "month", "day"})
_WITHIN_DAY = ({"time"}, {"utc"}, {"period"}, {"hour"}, {"hour", "minute"}, {"hour_ending"}, set[str]())
_COMPOSED = [day | rest for day in _DAY for rest in _WITHIN_DAY]


class Moment(NamedTuple):
    seconds: float
    offset_s: float | None  # from UTC; None where the profile does not say


def needless_roles(roles: Collection[str]) -> set[str]:
    """Those that only repeat a part of the time, as a column month does beside a column time."""
    parts = set(roles) - {"hours"}
    return parts - {"time", "utc", "date"} if parts & {"time", "utc"} and parts not in _COMPOSED else set()


class Times:
    """Reads the rows' times in the order of the file, which tells the two passes of a repeated hour apart."""

    def __init__(
        self, columns: Mapping[str, int], rows: Callable[[], Iterator[list[str]]], zone: tzinfo | None, place: str
    ) -> None:
        self._columns = columns = {role: at for role, at in columns.items() if role != "hours"}
        self._zone, self._has_day = zone, any(day <= columns.keys() for day in _DAY)
        is_single = len(columns) == 1 and columns.keys() <= {"time", "utc", "hour", "period"}
        if not is_single and columns.keys() not in _COMPOSED:
            cause = f"the columns {', '.join(columns)} do not give a time" if columns else "no column is named time"
            raise InputError(place, cause, "Give one column time, or the columns Year,Month,Day,Period")
        self._main = main = columns.get("date", next(iter(columns.values())))
        self._intervals = [at for at in columns.values() if _are_intervals([each[at] for each in islice(rows(), 2)])]
        self._day_first = is_day_first(cells[main] for cells in rows())
        self.has_dates = self._has_day or not any(_is_hour(self._started(cells)[main]) for cells in rows())
        first = next(map(self._started, rows()), None)
        self.has_dates |= first is not None and not readings(first[main]) and not _CLOCK.fullmatch(first[main])
        self.has_offsets: bool | None = None
        self.assumptions = [] if self.has_dates else ["The profile's times are numbers of hours."]
        if zone and self.has_dates and "utc" not in columns:
            self.assumptions.append(f"Times without an offset from UTC are those of {zone}.")
        self._period_s, self._first_hour = 3600.0, 0
        self._last_s, self._repeated = float("-inf"), set[float]()
        if self._has_day and "period" in columns:
            most = max((_whole(cells[columns["period"]]) or 0 for cells in rows()), default=0)
            # The day on which the clocks go back has an hour more.
            self._period_s = 86_400 / next((n for n in _PERIODS_A_DAY if most <= n + n // 24), _PERIODS_A_DAY[-1])
            minutes = self._period_s / 60
            self.assumptions.append(f"Each Period lasts {minutes:g} minutes, and the first starts at midnight.")
        elif self._has_day and "hour" in columns:
            hours = {_whole(cells[columns["hour"]]) for cells in rows()}
            self._first_hour = int(24 in hours and 0 not in hours)
            self.assumptions.append(f"In the profile, hour {self._first_hour} starts at midnight.")

    def of_row(self, cells: list[str]) -> Moment:
        """Raises ValueError."""
        cells = self._started(cells)
        if not self.has_dates:
            return self.of_text(cells[self._main])
        if not self._has_day:
            time, elapsed_s = self._date(cells[self._main], self._day_first), 0.0
        else:
            time, elapsed_s = self._composed({role: cells[at] for role, at in self._columns.items()})
        if "utc" in self._columns and time.tzinfo is None:
            time = time.replace(tzinfo=UTC)
        first, second = self._readings(time)
        if first.seconds == second.seconds:
            self._last_s = first.seconds
        else:
            is_newest_first, is_again = self._last_s > second.seconds, first.seconds in self._repeated
            self._repeated.add(first.seconds)
            first = second if is_again != is_newest_first else first
        return Moment(first.seconds + elapsed_s, first.offset_s)

    def of_text(self, text: str, day_first: bool | None = None, *, latest: bool = False) -> Moment:
        """A time from another table, on this profile's scale. Raises ValueError."""
        if self.has_dates:
            return self._readings(self._date(text, day_first))[latest]
        if clock := _CLOCK.fullmatch(text):
            return Moment(3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0), None)
        # An hour such as 1.250 is far more likely than a thousands separator.
        if not (values := readings(text)):
            raise ValueError(f"{text[:40]!r} is no number of hours, as the profile's other times are")
        return Moment(round(3600 * min(values.values(), key=abs), 3), None)

    def label(self, moment: Moment) -> str:
        if not self.has_dates:
            return f"{moment.seconds / 3600:.10g}"
        time = _EPOCH + timedelta(seconds=moment.seconds)
        if moment.offset_s is None:
            return time.replace(tzinfo=None).isoformat()
        return time.astimezone(self._zone or timezone(timedelta(seconds=moment.offset_s))).isoformat()

    @property
    def remedy(self) -> str:
        return YEAR_FIRST if self.has_dates else "Give every time as a number of hours, or every time as a date"

    def _started(self, cells: list[str]) -> list[str]:
        """With each interval's start in its place."""
        for at in self._intervals:
            if interval := _INTERVAL.fullmatch(cells[at]):
                cells = [*cells[:at], interval["start"], *cells[at + 1 :]]
        return cells

    @staticmethod
    def _date(text: str, day_first: bool | None) -> datetime:
        for per_second in 1, 1000:
            if (count := _whole(text)) and _SECONDS_1970[0] <= count / per_second < _SECONDS_1970[1]:
                return _EPOCH + timedelta(seconds=count / per_second)
        if text.isdigit() and len(text) > 5 and not _COMPACT_DATE.fullmatch(text):
            text = f"{text[:8]}T{text[8:]}"
        time = read_date(text, day_first)
        # A spreadsheet counts days, so its 01:00 may be a little short of the hour.
        return (time + timedelta(seconds=0.5)).replace(microsecond=0) if readings(text) else time

    def _composed(self, cells: dict[str, str]) -> tuple[datetime, float]:
        """A time on the clock, and the seconds that have passed since."""

        def whole(role: str, least: int, most: int) -> int:
            if (value := _whole(cells[role])) is None or not least <= value <= most:
                raise ValueError(f"the {role} {cells[role][:40]!r} is no whole number from {least} to {most}")
            return value

        if "date" in cells:
            day = self._date(cells["date"], self._day_first)
        else:
            day = datetime(whole("year", 1900, 2999), whole("month", 1, 12), whole("day", 1, 31))
        if "period" in cells:
            return day, (whole("period", 1, 1500) - 1) * self._period_s
        if "hour_ending" in cells:
            cells["hour_ending"] = cells["hour_ending"].removesuffix(":00")
            return day + timedelta(hours=whole("hour_ending", 1, 24) - 1), 0.0
        if "hour" in cells and ":" not in cells["hour"]:
            minutes = whole("minute", 0, 59) if "minute" in cells else 0
            return day + timedelta(hours=whole("hour", 0, 23 + self._first_hour) - self._first_hour, minutes=minutes), 0
        clock = cells.get("time", cells.get("utc", cells.get("hour")))
        return day if clock is None else read_date(f"{day.date()} {clock or 'at no time'}"), 0.0

    def _readings(self, time: datetime) -> tuple[Moment, Moment]:
        """They differ only in the hour that the autumn repeats."""
        if not 1900 <= time.year < 3000:
            raise ValueError(f"the year {time.year} is out of range")
        zone = time.tzinfo or self._zone
        if self.has_offsets is None:
            self.has_offsets = zone is not None
        if self.has_offsets != (zone is not None):
            cause = f"{time.isoformat()} has {'an' if zone else 'no'} offset from UTC, unlike the profile's first time"
            raise InputError("", cause, "Name the zone of the times without one, as in --timezone Europe/Oslo")
        if zone is None:
            return (moment := Moment(time.replace(tzinfo=UTC).timestamp(), None)), moment
        first, second = (
            Moment(each.timestamp(), (each.utcoffset() or timedelta()).total_seconds())
            for each in (time.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        )
        if second.seconds < first.seconds:
            remedy = "Leave --timezone out if the times ignore summer time"
            raise InputError("", f"clocks in {zone} skip the time {time.isoformat()}", remedy)
        return first, second

    def error(self, place: str, error: ValueError) -> InputError:
        if isinstance(error, InputError):
            return InputError(place, error.cause, error.remedy)
        return InputError(place, str(error), self.remedy)


def _whole(text: str) -> int | None:
    return int(found[1]) if (found := re.fullmatch(r"(\d{1,15})(?:[.,]0*)?", text, re.ASCII)) else None


def _are_intervals(texts: list[str]) -> bool:
    """By itself, 00:00-01:00 is a time with an offset from UTC. It is an interval if the next one adjoins it."""
    found = [each for each in map(_INTERVAL.fullmatch, texts) if each]
    if len(found) < 2 or found[0]["last"] == found[1]["last"]:
        return False
    return found[0]["last"] == found[1]["first"] or found[1]["last"] == found[0]["first"]


def _is_hour(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text)) or min(map(abs, readings(text).values()), default=1e9) < _FIRST_HOUR_BELOW
