"""All of one grid's points side by side, and what they say at a given moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1services.feeds.alignment import Alignment
from n1services.feeds.feed import Feed


@dataclass(frozen=True, eq=False)
class Values:
    """By point."""

    value: Floats  # NaN unless it is usable now
    reported: Floats  # the same, but even if it is stale or in doubt
    time: Floats  # −∞ if the point has never reported
    stale: Flags  # too old, or cut off
    cut_off: Flags  # its link is silent, down or frozen
    unheard: Flags  # it has not reported since its reports may have been lost, in its time of grace, or when due


class PointTable:
    def __init__(self, feeds: Sequence[Feed]) -> None:
        self.feeds = feeds
        self._first = dict(zip(feeds, accumulate((len(feed.points) for feed in feeds), initial=0), strict=False))
        pairs = [(feed, point) for feed in feeds for point in feed.points]
        self.names = [(feed.name, point.tag) for feed, point in pairs]
        self.row = np.array([point.row for _, point in pairs])
        self.sigma = np.array([point.sigma for _, point in pairs], dtype=float)  # NaN: by the feed's accuracy
        self.filed_mva = np.array([point.filed_mva for _, point in pairs], dtype=float)
        self.end = np.array([-1 if point.end is None else point.end for _, point in pairs])
        self.accuracy = np.array([feed.section.accuracy for feed, _ in pairs])
        self.angle_sigma_rad = np.radians([feed.section.angle_accuracy_deg for feed, _ in pairs])
        self._stale_s = np.concatenate([feed.stale_s for feed in feeds])
        self._grace_s = np.array([feed.section.status_grace_s for feed, _ in pairs])
        measures = np.array([point.measures for _, point in pairs])
        self._measuring = {str(name): np.flatnonzero(measures == name) for name in np.unique(measures)}
        self.realign()

    def measuring(self, *quantities: str) -> Ints:
        return np.concatenate([self._measuring.get(each, np.zeros(0, dtype=np.int64)) for each in quantities])

    def heard(self, at: int) -> float:
        """Kafka's time of a point's last report."""
        feed, first = next(each for each in reversed(self._first.items()) if each[1] <= at)
        return feed.heard[at - first]

    def realign(self) -> None:
        """Start from the values that the feeds hold."""
        self._alignment = Alignment()
        self.align = {feed: partial(self._alignment.add, first) for feed, first in self._first.items()}
        values, times = self._held()
        for at in self.measuring("angle_rad").tolist():
            if np.isfinite(values[at]):
                self._alignment.add(0, (None, round(1000 * times[at])), times[at], at, values[at])

    def at(self, now: float, wait_s: float, watched_s: float) -> Values:
        """`watched_s` is for how long the points have been expected."""
        value, time = self._held()
        reported = value.copy()
        cut_off, unheard = np.zeros(len(value), dtype=bool), np.isinf(time) & (watched_s >= self._grace_s)
        for feed, first in self._first.items():
            value[[first + at for at in feed.contradicted]] = np.nan
            unheard[[first + at for at in feed.unheard]] = True
            unheard[[first + at for at in feed.cadence.overdue(feed.heard, now)]] = True
            for link in feed.links:
                if link.judge(now, watched_s):
                    cut_off[first + link.positions] = True
            if feed.angles_stepped:  # or the instants from before the step would pass for the newest
                feed.angles_stepped = False
                self.realign()
        instant, aligned = self._alignment.best(wait_s)
        angles = self.measuring("angle_rad")
        # An angle that has since been flagged is not trusted for the moments just before, either.
        chosen = np.array([aligned.get(at, np.nan) for at in angles.tolist()]) + 0 * value[angles]
        value[angles], time[angles] = chosen, np.where(np.isnan(chosen), time[angles], instant)
        stale = np.isfinite(time) & (cut_off | (now - time > self._stale_s))
        return Values(np.where(stale | unheard, np.nan, value), reported, time, stale, cut_off, unheard)

    def _held(self) -> tuple[Floats, Floats]:
        values, times = [feed.values for feed in self.feeds], [feed.times for feed in self.feeds]
        return np.fromiter(chain(*values), float), np.fromiter(chain(*times), float)
