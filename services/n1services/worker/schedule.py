"""Which of a worker's shards a compute process screens next, and for how long.

Linear kinds take turns in one process, and divide the grid's `budget_s`. AC kinds have another, of low priority. There
a state is answered from the bank up to ten times a second. Pending faults are then simulated, riskiest first, in slices
of which each gives a new ranking. An AC kind without a bank is simulated afresh for each state.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from n1engine.settings import uses_bank
from n1schemas import GridState
from n1schemas.base import StateId
from n1services.runtime.service import Job, Partition
from n1services.worker.metrics import WorkerMetrics
from n1services.worker.shard import AssignedShard, Screened

_SLICE_S = 0.25  # of renewal, between two answers
_SLICE_PER_READ = 4  # on a large grid a slice is longer, since it begins with a read of the bank
_ANSWER_INTERVAL_S = 0.1  # AC rankings at a PMU's rate would take the publisher's time from the linear ones


class Slot(NamedTuple):
    partition: Partition
    fault_kind: str


@dataclass(frozen=True)
class Waiting:
    state: GridState
    offset: int
    time: float
    is_answered: bool = False


class Schedule:
    """Shards take turns, each with its newest state and its share of the grid's budget."""

    def __init__(self, metrics: WorkerMetrics) -> None:
        self.held: dict[Slot, AssignedShard] = {}
        self.running: tuple[Slot, Waiting] | None = None
        self.started = 0.0
        self._metrics = metrics
        self._waiting: dict[Slot, Waiting] = {}  # in turn: a newer state keeps the older one's place
        self._begun: dict[Slot, StateId] = {}

    def hold(self, shards: Mapping[Slot, AssignedShard]) -> None:
        """Those that it has already keep their screeners."""
        for lost in self.held.keys() - shards.keys():
            self._metrics.forget_shard(self.held[lost])
        self.held = {slot: self.held.get(slot, shard) for slot, shard in shards.items()}
        self._begun = {slot: begun for slot, begun in self._begun.items() if slot in self.held}
        self._waiting = {}

    def offer(self, slot: Slot, waiting: Waiting) -> None:
        newest = self._waiting[slot].state.state_id if slot in self._waiting else self._begun.get(slot)
        if slot in self.held and (newest is None or waiting.state.state_id >= newest):
            self._waiting[slot] = waiting

    def next_job(self, now: float) -> Job | None:
        if (slot := next((each for each in self._waiting if self._is_due(each, now)), None)) is None:
            return None
        waiting, shard = self._waiting.pop(slot), self.held[slot]
        state, before = waiting.state, self._begun.get(slot)
        if not waiting.is_answered:
            skipped = state.sequence - before.sequence - 1 if before and before.epoch == state.epoch else 0
            self._metrics.count_start(shard, max(0, skipped), max(0.0, now - waiting.time))
        self._begun[slot], self.running, self.started = state.state_id, (slot, waiting), now
        return partial(shard.screen, state, self._budget_s(slot, waiting), now)

    def finish(self, outcome: Screened) -> None:
        self.running = None
        if not outcome.is_compiling:
            self._metrics.count(outcome)

    def unfinished(self) -> list[tuple[Partition, int]]:
        entries = [*self._waiting.items(), *([self.running] if self.running else [])]
        return [(slot.partition, waiting.offset) for slot, waiting in entries if not waiting.is_answered]

    def _is_due(self, slot: Slot, now: float) -> bool:
        return True

    def _budget_s(self, slot: Slot, waiting: Waiting) -> float:
        """The budget is the state's, so the shards and kinds that take turns here divide it."""
        grid = self.held[slot].grid
        return grid.options.budget_s / sum(each.grid.name == grid.name for each in self.held.values())


@dataclass
class _Pace:
    read_s: float = 0.0
    is_reading: bool = False
    owes_slice: bool = False
    due: float = -math.inf


class AcSchedule(Schedule):
    """A new state is answered from the bank. While trajectories are pending, slices of renewal answer it again.

    A read that leaves any pending is always followed by a slice, on the newest state, so no feed can starve renewal.
    """

    def __init__(self, metrics: WorkerMetrics) -> None:
        super().__init__(metrics)
        self._paces: dict[Slot, _Pace] = {}

    def hold(self, shards: Mapping[Slot, AssignedShard]) -> None:
        super().hold(shards)
        self._paces = {slot: self._paces.get(slot, _Pace()) for slot in shards}

    def finish(self, outcome: Screened) -> None:
        assert self.running
        slot, waiting = self.running
        super().finish(outcome)
        if (pace := self._paces.get(slot)) is None:
            return
        if outcome.is_compiling:
            pace.due = self.started + _ANSWER_INTERVAL_S
            self._waiting.setdefault(slot, replace(waiting, is_answered=True))
            return
        if pace.is_reading:
            pace.read_s = outcome.seconds
        pace.owes_slice = pace.is_reading and outcome.pending > 0
        pace.due = -math.inf if pace.owes_slice else self.started + _ANSWER_INTERVAL_S
        if outcome.pending and uses_bank(outcome.shard.grid.settings):
            self._waiting.setdefault(slot, replace(waiting, is_answered=True))

    def _is_due(self, slot: Slot, now: float) -> bool:
        due = self._paces[slot].due
        return not now < due <= now + _ANSWER_INTERVAL_S  # any later, and the clock has been set back

    def _budget_s(self, slot: Slot, waiting: Waiting) -> float:
        pace, grid = self._paces[slot], self.held[slot].grid
        if not uses_bank(grid.settings):  # there is nothing to read
            return super()._budget_s(slot, waiting)
        pace.is_reading = not (waiting.is_answered or pace.owes_slice)
        return 0.0 if pace.is_reading else min(max(_SLICE_S, _SLICE_PER_READ * pace.read_s), grid.options.budget_s)
