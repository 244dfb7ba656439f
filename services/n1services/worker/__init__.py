"""States in, each shard's risks out."""

from n1services.runtime.context import Context
from n1services.runtime.service import Service
from n1services.worker.compute import Compute
from n1services.worker.service import Worker


def build(context: Context) -> list[Service]:
    compute = Compute(context.registry, context.compiling)
    try:
        worker = Worker(context, compute)
        compute.running()  # before it joins the group, where it would hold shards and not screen them
    except BaseException:
        compute.close()
        raise
    return [worker]
