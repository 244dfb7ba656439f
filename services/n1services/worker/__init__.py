"""States in, each shard's risks out."""

from contextlib import ExitStack

from n1engine.fault_kinds import Physics
from n1services.fault_kinds import kinds_of
from n1services.runtime.context import Context
from n1services.runtime.service import Service
from n1services.worker.compute import Compute
from n1services.worker.service import Worker


def build(context: Context) -> list[Service]:
    needed = {kind.settings.fault_physics for grid in context.grids.values() for kind in kinds_of(grid).values()}
    computes: dict[Physics, Compute] = {}
    with ExitStack() as on_failure:
        for physics in sorted(needed, key=lambda each: each != "linear"):
            compute = computes[physics] = Compute(context.registry, context.compiling, physics)
            on_failure.callback(compute.close)
            # Before it joins the group, where it would hold shards and not screen them. AC must not hold up linear.
            if len(computes) == 1 or context.waits_for_ac:
                compute.running()
        worker = Worker(context, computes.get("linear"), computes.get("ac"))
        on_failure.pop_all()
    return [worker]
