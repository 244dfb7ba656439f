"""The worker service: for each shard that it holds, it screens the newest state on that shard's partition."""

import logging
from collections.abc import Iterable, Sequence

from n1engine.fault_kinds import Physics
from n1schemas import GridState, Task
from n1schemas.topics import RESULTS, TASKS
from n1services.fault_kinds import kinds_of
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal, decode
from n1services.runtime.service import Inputs, Job, Output, Partition, Record, Service
from n1services.worker.compute import HUNG_AFTER_TIMEOUTS, Compute
from n1services.worker.metrics import WorkerMetrics
from n1services.worker.schedule import AcSchedule, Schedule, Slot, Waiting
from n1services.worker.shard import AssignedShard, Screened

log = logging.getLogger(__name__)
_STUCK_AFTER_TIMEOUTS = 2 * HUNG_AFTER_TIMEOUTS  # by when ending the compute process should have helped


class Worker(Service):
    """Linear kinds of fault are its jobs, and AC kinds its background jobs."""

    name = "worker"

    def __init__(self, context: Context, compute: Compute | None = None, ac_compute: Compute | None = None) -> None:
        """Without a compute process, it screens within this one."""
        self._grids, self._layout, self._metrics = context.grids, context.layout, WorkerMetrics(context.registry)
        self._kinds = {name: kinds_of(grid) for name, grid in self._grids.items()}
        self._compute, self._ac_compute = compute, ac_compute
        self._schedules: dict[Physics, Schedule] = {"linear": Schedule(self._metrics), "ac": AcSchedule(self._metrics)}
        self._work: dict[Partition, tuple[str, int]] = {}
        self.inputs = Inputs(self._layout.work_topics(), "share", tail=4 * max(map(len, self._kinds.values())))

    @property
    def held(self) -> dict[Slot, AssignedShard]:
        return self._schedules["linear"].held | self._schedules["ac"].held

    def take_over(self, partitions: Sequence[Partition], saved: str | None, now: float) -> None:
        self._work = {each: work for each in partitions if (work := self._layout.work(*each))}
        for physics, schedule in self._schedules.items():
            compute = self._compute if physics == "linear" else self._ac_compute
            schedule.hold(
                {
                    Slot(partition, kind): AssignedShard(grid, index, compute, grid is self._grids[name])
                    for partition, (name, index) in self._work.items()
                    for kind, grid in self._kinds[name].items()
                    if grid.settings.fault_physics == physics
                }
            )
        for name in self._grids:
            self._metrics.shards.labels(name).set(sum(grid == name for grid, _ in self._work.values()))

    def handle(self, record: Record, now: float, catching_up: bool) -> Iterable[Output]:
        partition = Partition(record.topic, record.partition)
        if partition not in self._work:
            return ()  # a sharded grid's state, which comes again as tasks
        name, index = self._work[partition]
        grid, kinds = self._grids[name], list(self._kinds[name])
        if record.topic == TASKS.name:
            task = decode(Task, record)
            state, place, kinds = task.state, (task.state.grid, task.shard, task.shards), [task.fault_kind or kinds[0]]
        else:
            state = decode(GridState, record)
            place = state.grid, 0, 1
        if place != (name, index, grid.options.shards):
            if catching_up:
                return ()  # from before the grids were configured as they are now
            cause = f"this partition is for shard {index} of {name}"
            raise Refusal("wrong_partition", "message", cause, "Give every service the same grids and shards")
        for kind in kinds:
            for schedule in self._schedules.values():
                schedule.offer(Slot(partition, kind), Waiting(state, record.offset, record.time))
        return ()

    def next_job(self, now: float) -> Job | None:
        return self._schedules["linear"].next_job(now)

    def next_background_job(self, now: float) -> Job | None:
        return self._schedules["ac"].next_job(now)

    def finish_job(self, outcome: Screened, now: float) -> Iterable[Output]:
        result, settings = outcome.result, outcome.shard.grid.settings
        self._schedules[settings.fault_physics].finish(outcome)
        fields = {"grid": result.grid, "fault_kind": settings.fault_kind, "shard": result.shard}
        fields["trace_id"] = result.trace_id
        if outcome.is_compiling:
            log.debug("the AC kernels are still compiling", extra=fields)
        elif result.error:
            log.warning("could not screen a state", extra={**fields, "cause": result.error})
        else:
            log.debug("screened a state", extra={**fields, "seconds": round(outcome.seconds, 4)})
        return [Output(RESULTS.name, result.grid, result, self._layout.grid_partition(result.grid))]

    def unfinished(self) -> dict[Partition, int]:
        offsets = [each for schedule in self._schedules.values() for each in schedule.unfinished()]
        return dict(sorted(offsets, reverse=True))  # each partition's lowest comes last

    def problem(self, now: float) -> str | None:
        """AC work is no reason for a restart, which would interrupt the linear ranking. Its health alert tells."""
        linear = self._schedules["linear"]
        if linear.running is None:
            return None
        timeout_s = self._grids[linear.running[1].state.grid].options.timeout_s
        return "a screening does not end" if now > linear.started + _STUCK_AFTER_TIMEOUTS * timeout_s else None

    def close(self) -> None:
        for compute in (self._compute, self._ac_compute):
            if compute:
                compute.close()
