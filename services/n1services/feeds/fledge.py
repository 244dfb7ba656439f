"""What FledgePOWER's data objects need beyond their paths: ICCP's names and flags, and the two clocks."""

from datetime import UTC, tzinfo

from n1services.feeds import times
from n1services.feeds.json_paths import Place, find
from n1services.feeds.samples import BAD_TIME, BAD_VALUE, GOOD

ICCP_TAG = "{do_domain}/{do_name}"
KEYS = ("do_domain", "do_name", "do_validity", "do_cs", "do_ts_validity", "do_quality_normal_value")
_ENVELOPE_TIMES = (("user_ts",), ("timestamp",), ("ts",))
_NOT_MEASURED = ("entered", "estimated")  # what IEC 104 calls substituted
_CURRENT_WITHIN_S = 120.0


def is_iccp(place: Place) -> bool:
    return type(place[0]) is dict and "do_name" in place[0] and "do_ioa" not in place[0]


def quality(place: Place) -> tuple[int, bool]:
    """What ICCP's words say, and whether the point has them or IEC 104's flags, which the layout reads."""
    point = place[0]
    if type(point) is not dict:
        return GOOD, False
    is_bad = point.get("do_validity", "valid") != "valid" or point.get("do_cs") in _NOT_MEASURED
    flags = (BAD_VALUE if is_bad else GOOD) | (GOOD if point.get("do_ts_validity", "valid") == "valid" else BAD_TIME)
    return flags, "do_quality_iv" in point or "do_validity" in point


def collected(place: Place) -> float | None:
    """When Fledge took the reading, if it says so. Its own times are UTC. Raises ValueError."""
    for path in _ENVELOPE_TIMES:
        if (stamp := find(place, path)) is not None:
            return times.seconds(stamp, UTC)
    return None


class RtuClock:
    """IEC 104 has no zones, so `do_ts` counts an RTU's local time from 1970 as though it were UTC."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone, self._votes = zone, 0

    def seconds(self, counted: float, arrived: float) -> float:
        """RTUs whose stamps have mostly been current as they stand keep UTC, whatever the feed's zone is."""
        local = times.nearest(times.as_local(counted), self._zone, arrived)
        self._votes += (abs(local - arrived) < _CURRENT_WITHIN_S) - (abs(counted - arrived) < _CURRENT_WITHIN_S)
        return local if self._votes >= 0 else counted
