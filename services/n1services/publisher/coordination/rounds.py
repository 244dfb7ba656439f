"""Gathers the shards of one state, and chooses the state that a grid's shards screen next.

Workers that each skipped to their own newest state would seldom screen the same one. So the skipping is done here, for
all of them: a round names the newest state, and the next begins when every shard has answered or has timed out.
A grid of one shard needs no such agreement, and its worker skips by itself.

Each kind of fault has rounds of its own. Under AC physics a shard answers one state again as it renews trajectories.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from n1engine.ranking.report import Report
from n1schemas import GridState
from n1schemas.base import AboutState, StateId


class Published(NamedTuple):
    """Orders rankings: by state, and for one state by the number of shards assessed."""

    state: StateId
    assessed: int


NOTHING = Published(StateId(-1, -1), 0)
_ASKS_PER_TIMEOUT = 4


@dataclass
class Round:
    about: AboutState
    opened: float
    reports: dict[int, Report] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    renewed: bool = False  # it has an AC answer that has not been published

    @property
    def answered(self) -> set[int]:
        return self.reports.keys() | self.errors.keys()

    @property
    def order(self) -> Published:
        return Published(self.about.state_id, len(self.reports))


class Rounds:
    def __init__(self, shards: int, timeout_s: float, published: Published = NOTHING) -> None:
        self.published = published
        self._all, self._timeout_s = set(range(shards)), timeout_s
        self._rounds: dict[StateId, Round] = {}  # the published one stays, since late shards may complete it
        self._newest: GridState | None = None
        self._current: Round | None = None
        self._absent: set[int] = set()
        self._closed_at = float("-inf")
        self._asked: tuple[GridState, float] | None = None  # the current round's state, and when it was last sent

    def add_state(self, state: GridState, now: float) -> None:
        if self._newest is None or state.state_id > self._newest.state_id:
            self._newest = state
            if len(self._all) == 1:
                self._round(state, now)

    def add_answer(self, about: AboutState, shard: int, answer: Report | str, now: float) -> None:
        """A shard's report, or why it has none."""
        self._absent.discard(shard)
        if not isinstance(answer, str) and answer.moved:
            return  # it covers other faults, as a publisher of an earlier release asked; `open` asks again
        if (found := self._round(about, now)) is None:
            return
        if not isinstance(answer, str):
            if answer.physics == "ac":
                found.reports[shard], found.renewed = answer, True
            found.reports.setdefault(shard, answer)
            found.errors.pop(shard, None)
        elif shard not in found.reports:
            found.errors[shard] = answer
        elif found.reports[shard].pending and found.errors.get(shard) != answer:
            found.errors[shard], found.renewed = answer, True  # the report stands, but its renewal has stopped

    def close(self, now: float) -> Round | None:
        """The round to publish now, if there is one. It is later in order than the last, or is the last one renewed."""
        due = [each for each in self._rounds.values() if self._is_news(each) and self._is_due(each, now)]
        if not due:
            return None
        best = max(due, key=lambda each: each.order)
        if best.order > self.published:  # or renewals would put off the timeout of a newer state
            self.published, self._closed_at = best.order, now
        best.renewed = False
        self._absent = self._all - best.answered
        self._rounds = {key: each for key, each in self._rounds.items() if key >= best.about.state_id}
        if self._current and self._current.about.state_id <= best.about.state_id:
            self._current = None
        return best

    def open(self, now: float) -> GridState | None:
        """The state to hand to every shard now, if there is one."""
        state = self._newest
        if len(self._all) == 1 or self._current or state is None or state.state_id <= self.published.state:
            return None
        self._current, self._asked = self._round(state, now), (state, now)
        return state

    def overdue(self, now: float) -> list[tuple[int, GridState]]:
        """The shards to ask again. A worker that takes over reads only the last tasks, which may be other kinds'."""
        if not self._current or not self._asked or now - self._asked[1] < self._timeout_s / _ASKS_PER_TIMEOUT:
            return []
        state, _ = self._asked = self._asked[0], now
        return [(shard, state) for shard in sorted(self._all - self._current.answered)]

    def _is_news(self, each: Round) -> bool:
        return each.order > self.published or (each.renewed and each.order == self.published)

    def _round(self, about: AboutState, now: float) -> Round | None:
        if about.state_id < self.published.state:
            return None
        return self._rounds.setdefault(about.state_id, Round(AboutState(schema=about.schema_, **about.about()), now))

    def _is_due(self, each: Round, now: float) -> bool:
        # A shard that timed out is not waited for until it is heard from, or it would slow the others' alerts.
        if each.answered and each.answered >= self._all - self._absent:
            return True
        if each.about.state_id == self.published.state:
            return each.answered == self._all
        return now - max(each.opened, self._closed_at) >= self._timeout_s
