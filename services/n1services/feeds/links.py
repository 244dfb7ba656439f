"""Signs of life. A link is the points of one RTU or connection, which fail together.

A link is silent after its timeout without a sign of life, and frozen when all its analogues have stood exactly still.
When it returns, its points stay unknown until they are sent again, since a trip may have been lost meanwhile.
"""

import math
from typing import Literal, Protocol

import numpy as np

from n1services.config.sections.feeds import FeedSection
from n1services.feeds.point_map import Point

Trouble = Literal["down", "silent", "behind", "frozen"]
SavedLink = tuple[float, float, float]  # alive, received and changed

_LEAST_TIMEOUT_S = 30.0  # where nobody has set one
_FROZEN_S, _FROZEN_ON_CHANGE_S = 180.0, 900.0
_LEAST_FROZEN = 3  # fewer analogues may well be at their set points
_INTERROGATION_S = 5.0  # by which its first answers may precede the sign that a link is back


class Held(Protocol):
    """A feed's points."""

    section: FeedSection
    points: list[Point]
    values: list[float]
    heard: list[float]
    unheard: dict[int, float]
    contradicted: set[int]


class Link:
    """Its times are those of the messages, so that records which are merely read late show no outage."""

    def __init__(self, name: str, positions: list[int], feed: Held) -> None:
        self.name, self.positions, self._feed = name, np.array(positions), feed
        section, points = feed.section, {at: feed.points[at] for at in positions}
        beats = [at for at, point in points.items() if point.measures in ("heartbeat", "watchdog")]
        self.signs = beats or positions  # the points that show it to be alive
        self._switches = [at for at, point in points.items() if point.measures == "link_up"]
        self._analogues = [at for at, point in points.items() if point.is_analogue]
        longest_s = max((points[at].stale_s or section.stale_s for at in self._analogues), default=0.0)
        # Without any of these, nothing says that the link must be heard from, unless it turns out to send analogues.
        self._is_declared = bool(name or beats or section.on_change or section.link_timeout_s)
        usual_s = section.stale_s if beats or section.on_change else max(longest_s, _LEAST_TIMEOUT_S)
        self.timeout_s = section.link_timeout_s or usual_s
        self.frozen_s = max(_FROZEN_ON_CHANGE_S if section.on_change else _FROZEN_S, longest_s)
        self._least_frozen = _LEAST_FROZEN
        if section.frozen_s is not None:
            self.frozen_s, self._least_frozen = section.frozen_s or math.inf, 1
        self.trouble: Trouble | None = None
        self.alive = self.received = -math.inf  # the last sign of life, by the sender's clock and by Kafka's
        self.changed = -math.inf  # when an analogue last did

    def save(self) -> SavedLink:
        return max(self.alive, 0.0), max(self.received, 0.0), max(self.changed, 0.0)

    def restore(self, saved: SavedLink) -> None:
        self.alive, self.received, self.changed = (each or -math.inf for each in saved)

    def note_pause(self, time: float, received: float) -> None:
        """A sign of life has come after more than the timeout. The feed then moves `alive` and `received`."""
        if self.timeout_s < time - self.alive < math.inf and self.timeout_s < received - self.received:
            if self._is_supervised:
                self._lapse(self.received + self.timeout_s)
            self.changed += min(time - self.alive, received - self.received)

    def note_thaw(self, received: float) -> None:
        """An analogue has changed, after none had for `frozen_s`."""
        if self._is_frozen():
            self.note_return(received)

    def note_return(self, received: float) -> None:
        self._lapse(received - _INTERROGATION_S)

    def judge(self, now: float, watched_s: float) -> Trouble | None:
        """Why none of its points counts now, if none does."""
        feed, self.trouble = self._feed, None
        heard = [at for at in self._switches if feed.heard[at] > -math.inf]
        if any(feed.values[at] != 1 or at in feed.contradicted for at in heard):
            self.trouble = "down"
        elif self._is_supervised and now - self.alive > self.timeout_s:
            if self.alive > -math.inf or watched_s > self.timeout_s:
                self.trouble = "behind" if self._arrives_old(now) else "silent"
        elif self._is_frozen():
            self.trouble = "frozen"
        return self.trouble

    @property
    def _is_supervised(self) -> bool:
        return self._is_declared or self.changed > -math.inf

    def _arrives_old(self, now: float) -> bool:
        feed = self._feed
        signs = [at for at in self.signs if feed.points[at].measures != "watchdog"]  # which may come and not count
        newest = max((feed.heard[at] for at in signs if not math.isnan(feed.values[at])), default=-math.inf)
        return now - newest <= self.timeout_s < newest - self.alive

    def _is_frozen(self) -> bool:
        if not self.frozen_s < self.alive - self.changed < math.inf:
            return False
        return sum(abs(self._feed.values[at]) > 0 for at in self._analogues) >= self._least_frozen

    def _lapse(self, before: float) -> None:
        """A change may have been lost, so what was last heard by then is unknown until it is heard again."""
        feed = self._feed
        for at in self.positions.tolist():
            if -math.inf < feed.heard[at] <= before:
                feed.unheard.setdefault(at, 0.0)


def links_of(feed: Held) -> list[Link]:
    positions: dict[str, list[int]] = {}
    for at, point in enumerate(feed.points):
        positions.setdefault(point.link, []).append(at)
    return [Link(name, own, feed) for name, own in positions.items()]
