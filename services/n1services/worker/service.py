"""The worker service: for each shard that it holds, it screens the newest state on that shard's partition."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from n1schemas import GridState, Task
from n1schemas.base import StateId
from n1schemas.topics import RESULTS, TASKS
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.service import Inputs, Job, Output, Partition, Record, Service
from n1services.worker.compute import HUNG_AFTER_TIMEOUTS, Compute
from n1services.worker.metrics import WorkerMetrics
from n1services.worker.shard import AssignedShard, Screened

log = logging.getLogger(__name__)
_STUCK_AFTER_TIMEOUTS = 2 * HUNG_AFTER_TIMEOUTS  # by when ending the compute process should have helped


@dataclass(frozen=True)
class _Waiting:
    state: GridState
    offset: int
    time: float


@dataclass(frozen=True)
class _Running:
    partition: Partition
    offset: int
    stuck_at: float


class Worker(Service):
    name = "worker"

    def __init__(self, context: Context, compute: Compute | None = None) -> None:
        """Without `compute`, it screens within this process."""
        self._grids, self._layout, self._compute = context.grids, context.layout, compute
        self._metrics = WorkerMetrics(context.registry)
        self.inputs = Inputs(self._layout.work_topics(), "share", tail=4)
        self.held: dict[Partition, AssignedShard] = {}
        self._waiting: dict[Partition, _Waiting] = {}  # in turn: a newer state keeps the older one's place
        self._begun: dict[Partition, StateId] = {}
        self._running: _Running | None = None

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        for lost in self.held.keys() - set(partitions):
            self._metrics.forget_shard(self.held[lost].grid.name, self.held[lost].index)
        self.held = {
            each: self.held.get(each) or AssignedShard(self._grids[work[0]], work[1], self._compute)
            for each in partitions
            if (work := self._layout.work(*each))
        }
        self._begun = {each: begun for each, begun in self._begun.items() if each in self.held}
        self._waiting = {}
        for name in self._grids:
            self._metrics.shards.labels(name).set(self._shards_of(name))

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        partition = Partition(record.topic, record.partition)
        if (held := self.held.get(partition)) is None:
            return ()  # a sharded grid's state, which comes again as tasks
        if record.topic == TASKS.name:
            task = decode(Task, record)
            state, place = task.state, (task.state.grid, task.shard, task.shards)
        else:
            state = decode(GridState, record)
            place = state.grid, 0, 1
        if place != (held.grid.name, held.index, held.grid.options.shards):
            if catching_up:
                return ()  # from before the grids were configured as they are now
            cause = f"this partition is for shard {held.index} of {held.grid.name}"
            raise Refusal("wrong_partition", "message", cause, "Give every service the same grids and shards")
        newest = self._waiting[partition].state.state_id if partition in self._waiting else self._begun.get(partition)
        if newest is None or state.state_id >= newest:
            self._waiting[partition] = _Waiting(state, record.offset, record.time)
        return ()

    def next_job(self, now: float) -> Job | None:
        if not self._waiting:
            return None
        partition = next(iter(self._waiting))
        waiting, held = self._waiting.pop(partition), self.held[partition]
        grid, state = held.grid, waiting.state
        before = self._begun.get(partition)
        skipped = state.sequence - before.sequence - 1 if before and before.epoch == state.epoch else 0
        self._metrics.skipped.labels(grid.name, held.index).inc(max(0, skipped))
        self._metrics.wait.labels(grid.name).observe(max(0.0, now - waiting.time))
        self._begun[partition] = state.state_id
        self._running = _Running(partition, waiting.offset, now + _STUCK_AFTER_TIMEOUTS * grid.options.timeout_s)
        # The budget is the state's, so shards that take turns here divide it.
        return partial(held.screen, state, grid.options.budget_s / self._shards_of(grid.name), now)

    def finish_job(self, outcome: Screened, now: float) -> Iterable[Output]:
        self._running = None
        result = outcome.result
        self._metrics.count(outcome)
        fields = {"grid": result.grid, "shard": result.shard, "trace_id": result.trace_id}
        if result.error:
            log.warning("could not screen a state", extra={**fields, "cause": result.error})
        else:
            log.debug("screened a state", extra={**fields, "seconds": round(outcome.seconds, 4)})
        return [Output(RESULTS.name, result.grid, result, self._layout.grid_partition(result.grid))]

    def unfinished(self) -> dict[Partition, int]:
        offsets = {partition: waiting.offset for partition, waiting in self._waiting.items()}
        return offsets | ({self._running.partition: self._running.offset} if self._running else {})

    def problem(self, now: float) -> str | None:
        return "a screening does not end" if self._running and now > self._running.stuck_at else None

    def close(self) -> None:
        if self._compute:
            self._compute.close()

    def _shards_of(self, grid: str) -> int:
        return sum(held.grid.name == grid for held in self.held.values())
