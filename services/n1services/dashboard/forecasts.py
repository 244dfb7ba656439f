"""The forecasts that stand for one grid's coming hours, and the refusals that put hours in doubt."""

import contextlib
import difflib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from n1schemas import Forecast
from n1schemas.base import Time
from n1services.config.sections.ingest import IngestSection
from n1services.grids import ServedGrid, digest
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.service import Record

HOUR_S = 3600
MOST_AHEAD_S = 48 * HOUR_S  # the topic keeps a forecast for a day longer, so a restart finds it
MOST_BYTES = 2 << 20
MOST_IN_HOUR = 12
_FIELDS, _BRANCH_FIELDS = ("load_scale", "buses", "branches", "machines"), ("in_service", "limit_mva")
_OTHER_NAMES = "lines", "transformers", "generators", "load", "status", "closed", "open", "rating_mva"
_TIME: TypeAdapter[Time] = TypeAdapter(Time)


class Heading(NamedTuple):
    """What a record says of itself, as far as that can be made out. Times are in seconds."""

    grid: str | None
    time: float | None
    issued: float | None


def heading_of(record: Record) -> Heading:
    """Searched for rather than parsed, since the record may be damaged, or too old to be worth reading."""
    found: dict[str, Any] = {}
    for name in Heading._fields:
        texts = re.findall(rb'"%b"\s{0,99}:\s{0,99}("[^"]{1,2000}")' % name.encode(), record.value[:MOST_BYTES])
        with contextlib.suppress(ValueError):
            (text,) = set(texts)
            found[name] = json.loads(text) if name == "grid" else _TIME.validate_json(text, strict=True).timestamp()
    return Heading(*map(found.get, Heading._fields))


def hour_of(seconds: float) -> int:
    return int(seconds // HOUR_S * HOUR_S)


class Expected(NamedTuple):
    """One forecast, as the text that is screened."""

    text: str
    content: str  # equal for forecasts of the same state, which are screened once


@dataclass
class Hour:
    issued: float | None = None
    forecasts: dict[float, Expected] = field(default_factory=dict)  # of that issue, by their time
    # By time, with the issue that was refused. Under None, a record that may have been for any hour.
    refusals: dict[float | None, tuple[float, str]] = field(default_factory=dict)


class Forecasts:
    def __init__(self, grid: ServedGrid, limits: IngestSection) -> None:
        self._grid, self._limits = grid, limits
        self.hours: dict[int, Hour] = {}  # by their start
        self.unplaced: tuple[float, str] | None = None  # the last refusal that has no hour, and when it came

    def take(self, record: Record) -> None:
        """Raises a Refusal, and then changes nothing."""
        if len(record.value) > MOST_BYTES:
            raise Refusal("too_large", "message", f"it is longer than {MOST_BYTES} bytes", "Round its numbers")
        forecast = decode(Forecast, record)
        self._check(forecast, record.time)
        time, issued = forecast.time.timestamp(), forecast.issued.timestamp()
        hour = self.hours.get(hour_of(time), Hour())
        if hour.issued is not None and issued < hour.issued:
            return
        kept = hour.forecasts if issued == hour.issued else {}
        if len(kept.keys() | {time}) > MOST_IN_HOUR:
            raise Refusal("too_large", "time", f"its issue has {MOST_IN_HOUR} others in that hour", "Send fewer")
        content = digest(forecast.model_dump_json(exclude={"time", "issued"}))
        refusals: dict[float | None, tuple[float, str]] = {
            at: refusal
            for at, refusal in hour.refusals.items()
            if at is not None and (issued < refusal[0] or (issued == refusal[0] and at != time))
        }
        self.hours[hour_of(time)] = Hour(issued, kept | {time: Expected(forecast.model_dump_json(), content)}, refusals)

    def refuse(self, heading: Heading, reason: str, received: float) -> None:
        """What was held stays, but shows nothing to be safe until its hour is forecast again."""
        if heading.time is None or heading.time > received + MOST_AHEAD_S:
            self.unplaced = received, reason
            for each in self.hours.values() if heading.time is None else ():
                each.refusals[None] = received, reason
            return
        hour = self.hours.setdefault(hour_of(heading.time), Hour())
        issued = heading.issued
        if issued is None or issued > received + self._limits.max_future_s:
            issued = hour.issued or 0.0
        if issued >= (hour.issued or 0.0) and len(hour.refusals) <= MOST_IN_HOUR:
            hour.refusals[heading.time] = issued, reason

    def drop_past(self, now: float) -> None:
        self.hours = {start: hour for start, hour in self.hours.items() if start >= hour_of(now)}

    def coming(self, now: float, count: int) -> Iterator[tuple[int, Hour]]:
        """From the present hour on, those without a forecast included."""
        for start in range(hour_of(now), hour_of(now) + count * HOUR_S, HOUR_S):
            yield start, self.hours.get(start, Hour())

    def _check(self, forecast: Forecast, received: float) -> None:
        """Stricter than for a snapshot: whatever was ignored would silently be replaced by a present value."""
        grid, limits = self._grid, self._limits
        if forecast.grid != grid.name:
            raise Refusal("unknown_grid", "grid", f"it is not {grid.name}, the record's key", "Make the two agree")
        _check_spelling(forecast.model_extra or (), _FIELDS)
        _check_spelling({key for each in forecast.branches for key in each.model_extra or ()}, _BRANCH_FIELDS)
        if (ahead_s := forecast.issued.timestamp() - received) > limits.max_future_s:
            raise Refusal("future_time", "issued", f"it is {ahead_s:.0f} s ahead", "Check the sender's clock and zone")
        if forecast.time.timestamp() > received + MOST_AHEAD_S:
            raise Refusal("future_time", "time", f"it is over {MOST_AHEAD_S // HOUR_S} hours ahead", "Send it later")
        if not (forecast.load_scale or forecast.buses or forecast.branches or forecast.machines):
            raise Refusal("empty", "message", "it forecasts nothing", "Give load_scale, buses, branches or machines")
        for noun, ids, known in (
            ("bus", [each.id for each in forecast.buses], grid.bus_rows),
            ("branch", [each.id for each in forecast.branches], grid.branch_rows),
            ("machine", [each.id for each in forecast.machines], grid.machine_rows),
        ):
            seen: set[str] = set()
            for name in ids:
                if name not in known:
                    raise Refusal("unknown_points", f"{noun} {name}", "the grid has none", "Use the grid file's ids")
                if name in seen:
                    raise Refusal("invalid", f"{noun} {name}", "it is named twice", "Give each one entry")
                seen.add(name)
        values = [(f"bus {each.id}", each.p_mw) for each in forecast.buses]
        for place, value in values + [(f"branch {each.id}", each.limit_mva or 0.0) for each in forecast.branches]:
            if abs(value) > limits.max_mw:
                raise Refusal("impossible_value", place, f"{value:g} is beyond {limits.max_mw:g}", "Send MW and MVA")


def _check_spelling(unknown: Iterable[str], fields: Sequence[str]) -> None:
    """Unknown fields are ignored, since a later release may add some, but not those that are a likely slip."""
    for key in unknown:
        if difflib.get_close_matches(key[:80].lower(), [*fields, *_OTHER_NAMES], cutoff=0.65):
            raise Refusal("invalid", key[:80], "a forecast has no such field", f"Use one of {', '.join(fields)}")
