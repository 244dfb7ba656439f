"""States in, each shard's risks out."""

import n1engine
from n1services.context import Context
from n1services.screening.worker import Worker
from n1services.shell.service import Service


def build(context: Context) -> list[Service]:
    worker = Worker(context)
    n1engine.warm_up()  # before it joins the group, where it would hold shards and not screen them
    return [worker]
