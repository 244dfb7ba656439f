"""One grid's last day, in a memory that does not grow: its worst risk in each slot of time, and its alerts."""

import heapq
import math
from collections.abc import Collection, Iterable
from typing import Any, Literal, NamedTuple, Self

from n1schemas import Alert, Ranking

DAY_S, SLOT_S = 86_400, 300
MOST_ALERTS = 1000
ReplayStatus = Literal["rebuilding", "rebuilt", "failed"]
_LEVELS = ("safe", "warning", "emergency", "overloaded")


class _Slot(NamedTuple):
    level: int  # in _LEVELS
    risk: float  # the highest of any fault
    kinds: frozenset[str]  # of fault, that were ranked
    doubtful: bool  # some ranking showed nothing to be safe
    sampled: bool  # not every ranking was seen

    def merged(self, other: Self) -> "_Slot":
        flags = self.doubtful or other.doubtful, self.sampled or other.sampled
        return _Slot(max(self.level, other.level), max(self.risk, other.risk), self.kinds | other.kinds, *flags)


class _Episode(NamedTuple):
    """One alert, from its raising to its clearing."""

    worst: Alert
    last_time: float
    cleared: bool

    def merged(self, other: Self) -> "_Episode":
        worst = max(self.worst, other.worst, key=lambda each: (_LEVELS.index(each.level), each.probability or 0))
        return _Episode(worst, max(self.last_time, other.last_time), self.cleared or other.cleared)


class Day:
    """Messages may come twice and in any order, so what is read back from Kafka merges with what was seen live."""

    def __init__(self, kinds: Collection[str], min_coverage: float, stale_after_s: float) -> None:
        self.kinds, self._min_coverage, self._stale_after_s = frozenset(kinds), min_coverage, stale_after_s
        self._slots: dict[int, _Slot] = {}
        self._episodes: dict[tuple[str, float], _Episode] = {}
        self.replay: ReplayStatus = "rebuilding"
        self.alerts_since = -math.inf  # earlier ones may be missing

    def empty_copy(self) -> "Day":
        return Day(self.kinds, self._min_coverage, self._stale_after_s)

    def see_ranking(self, ranking: Ranking, published: float, sampled: bool = False) -> None:
        if ranking.fault_kind not in self.kinds:
            return
        levels = {row.level for row in ranking.faults + ranking.elements}
        age_s = published - min(ranking.state_time, ranking.received_time).timestamp()
        in_doubt = ranking.doubts or ranking.suspect_branches or ranking.suspect_machines
        is_whole = ranking.status == "ok" and ranking.coverage >= self._min_coverage and age_s <= self._stale_after_s
        slot = _Slot(
            level=max((place for place, level in enumerate(_LEVELS) if level in levels), default=0),
            risk=max((row.probability or 0 for row in ranking.faults), default=0),
            kinds=frozenset([ranking.fault_kind]),
            doubtful=bool(in_doubt) or not is_whole,
            sampled=sampled,
        )
        self._add_slot(int(published // SLOT_S), slot)

    def see_alert(self, alert: Alert) -> None:
        self._add_episode(_key(alert), _Episode(alert, alert.time.timestamp(), alert.status == "cleared"))

    def merge(self, other: "Day") -> None:
        for number, slot in other._slots.items():
            self._add_slot(number, slot)
        for key, episode in other._episodes.items():
            self._add_episode(key, episode)
        self.alerts_since = max(self.alerts_since, other.alerts_since)

    def to_dict(self, now: float, standing: Iterable[Alert]) -> dict[str, Any]:
        """A slot that is left out had no ranking. Alerts come newest first."""
        start, episodes = now - DAY_S, dict(self._episodes)
        stands = {_key(alert): _Episode(alert, now, False) for alert in standing}
        episodes |= {key: episodes.get(key, each).merged(each) for key, each in stands.items()}
        shown = sorted((key for key, each in episodes.items() if each.last_time >= start), key=lambda key: -key[1])
        numbers = range(int(start // SLOT_S), int(now // SLOT_S) + 1)
        return {
            "start": start,
            "end": now,
            "replay": self.replay,
            "slot_s": SLOT_S,
            "slots": [self._about_slot(number) for number in numbers if number in self._slots],
            "alerts": [_about_episode(episodes[key], key in stands) for key in shown],
            "alerts_since": max(start, self.alerts_since),
        }

    def _about_slot(self, number: int) -> dict[str, Any]:
        slot = self._slots[number]
        return {
            "time": number * SLOT_S,
            "level": _LEVELS[slot.level],
            "risk": round(slot.risk, 6),
            "assessed": slot.kinds == self.kinds and not slot.doubtful,
            "sampled": slot.sampled,
        }

    def _add_slot(self, number: int, slot: _Slot) -> None:
        self._slots[number] = self._slots.get(number, slot).merged(slot)
        if len(self._slots) > 2 * DAY_S // SLOT_S:
            del self._slots[min(self._slots)]

    def _add_episode(self, key: tuple[str, float], episode: _Episode) -> None:
        episodes = self._episodes
        episodes[key] = episodes.get(key, episode).merged(episode)
        if len(episodes) > MOST_ALERTS:
            for oldest in heapq.nsmallest(MOST_ALERTS // 10, episodes, key=lambda each: episodes[each].last_time):
                self.alerts_since = max(self.alerts_since, episodes.pop(oldest).last_time)


def _key(alert: Alert) -> tuple[str, float]:
    return alert.alert_id, alert.raised_time.timestamp()


def _about_episode(episode: _Episode, stands: bool) -> dict[str, Any]:
    worst = episode.worst
    return worst.model_dump(include={"kind", "fault_kind", "subject", "probability"}) | {
        "summary": worst.summary.removesuffix(worst.remedy or "").rstrip(),  # old advice must not be followed
        "level": "unknown" if worst.level == "safe" else worst.level,  # only its clearing was seen
        "start": worst.raised_time.timestamp(),
        "end": episode.last_time,
        "outcome": "cleared" if episode.cleared else "stands" if stands else "unknown",
    }
