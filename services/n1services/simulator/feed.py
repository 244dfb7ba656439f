"""Sends a scenario to Kafka in real time."""

import asyncio
import time
from collections.abc import AsyncIterator

from n1engine.grid import Grid, Operation
from n1schemas import Snapshot
from n1schemas.snapshot import BranchValue, BusValue
from n1schemas.topics import MEASUREMENTS
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_producer
from n1services.kafka.topics import ensure_topics
from n1services.layout import plan
from n1services.shell.service import utc
from n1services.simulator.scenario import Moment, Scenario


def snapshot(grid: Grid, operation: Operation, now: float) -> Snapshot:
    """Every injection and branch status, so that any one snapshot is enough."""
    injections, statuses = operation.injection_mw.round(3).tolist(), operation.branch_in_service.tolist()
    return Snapshot(
        grid=grid.name,
        time=utc(now),
        buses=tuple(BusValue(id=name, p_mw=mw) for name, mw in zip(grid.buses.ids, injections, strict=True)),
        branches=tuple(BranchValue(id=n, in_service=on) for n, on in zip(grid.branches.ids, statuses, strict=True)),
    )


async def play(scenario: Scenario, kafka: KafkaSection) -> AsyncIterator[Moment]:
    """Yields each moment once Kafka has its snapshot."""
    grid, options = scenario.grid, scenario.options
    await ensure_topics(kafka, [plan(MEASUREMENTS)])
    # A repeated snapshot does no harm, and without idempotence this works on the embedded broker too.
    async with open_producer(kafka.model_copy(update={"idempotent": False}), "n1-simulate") as producer:
        start = time.monotonic()
        for step in range(round(options.seconds * options.rate) + 1):
            moment = scenario.at(step / options.rate)
            await asyncio.sleep(start + moment.seconds - time.monotonic())
            value = snapshot(grid, moment.operation, time.time()).encode()
            async with asyncio.timeout(kafka.stall_timeout_s):
                await producer.send_and_wait(kafka.topic(MEASUREMENTS.name), value, key=grid.name.encode())
            yield moment
