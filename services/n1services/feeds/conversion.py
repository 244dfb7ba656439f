"""From a raw value to what it means for its row of the point map."""

import math

from n1services.config.sections.feeds import FeedSection
from n1services.feeds.point_map import Point
from n1services.runtime.refusal import Refusal

Raw = float | str

_NINES = frozenset({-999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -9999999.0})
_INTEGER_LIMITS = frozenset({-32768.0, -32767.0, 32767.0, 65535.0, -(2.0**31), 2.0**31 - 1, 2.0**32 - 1})
_PLACEHOLDERS = _NINES | {-each for each in _NINES if each <= -9999} | _INTEGER_LIMITS
_PASSING_WITHIN = 0.1  # a load in kW may pass through 9999, but does not jump there


class Conversion:
    __slots__ = ("_high", "_low", "_placeholders", "_point")

    def __init__(self, point: Point, section: FeedSection, max_mw: float) -> None:
        ranges = {"voltage_pu": (0.0, 2.0), "angle_rad": (-1e9, 1e9), "rating_mva": (1e-3, max_mw)}
        self._point, (self._low, self._high) = point, ranges.get(point.measures, (-max_mw, max_mw))
        self._placeholders = _NINES if point.states else _PLACEHOLDERS  # a word may have all its bits set
        if point.measures == "rating_mva":  # there they say that no rating is set, which is no doubt
            self._placeholders = frozenset()
        if section.placeholders is not None:
            self._placeholders = frozenset(section.placeholders)
        if point.measures in ("heartbeat", "watchdog"):
            self._low, self._high, self._placeholders = -1e30, 1e30, _NINES

    def value(self, raw: Raw, before: Raw | None = None) -> float | None:
        """NaN if the sender says that it does not know, None if it cannot be read. `before` is the last good one."""
        point = self._point
        if isinstance(raw, str):
            return point.states.get(raw.strip().casefold()) if point.states else None
        if not point.states:
            value = point.factor * raw + point.offset
            if not self._low <= value <= self._high:
                return None
            if raw in self._placeholders:
                passing = isinstance(before, float | int) and abs(raw - before) <= _PASSING_WITHIN * abs(raw)
                return value if passing else math.nan
            return value
        if point.bit is None:
            return point.states.get(raw)
        if raw % 1 != 0:
            return None
        return math.nan if raw in self._placeholders else point.states.get(int(raw) >> point.bit & point.mask)

    def refusal(self, raw: Raw) -> Refusal:
        point, place = self._point, f"point {self._point.tag}"
        if isinstance(raw, str):
            if point.states:
                remedy = "If it is a state, name it under open or closed in the point map"
                return Refusal("invalid", place, f"{raw[:40]!r} is not a known state", remedy)
            return Refusal("invalid", place, f"{raw[:40]!r} is not a number", "Check the feed's value path")
        if not math.isfinite(raw):
            return Refusal("invalid", place, f"its value is {raw}", "Flag a missing value as bad")
        cause = f"{raw:g} gives a {point.measures} outside {self._low:g} to {self._high:g}"
        if point.states:
            states = ", ".join(code if isinstance(code, str) else f"{code:g}" for code in point.states)
            cause = f"{raw:g} is none of the states {states}" + ("" if point.bit is None else f" at bit {point.bit}")
        return Refusal("impossible_value", place, cause, "Check its quantity and scale in the point map")
