"""States in, each shard's risks out."""

from n1services.context import Context
from n1services.screening.compute import Compute
from n1services.screening.worker import Worker
from n1services.shell.service import Service


def build(context: Context) -> list[Service]:
    compute = Compute(context.registry)
    try:
        worker = Worker(context, compute)
        compute.running()  # before it joins the group, where it would hold shards and not screen them
    except BaseException:
        compute.close()
        raise
    return [worker]
