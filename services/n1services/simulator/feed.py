"""Sends a scenario to Kafka in real time."""

import math
import time
from collections.abc import AsyncIterator, Iterator

from n1engine.grid import Grid, Operation
from n1schemas import Snapshot
from n1schemas.snapshot import BranchValue, BusValue
from n1services.config.sections.kafka import KafkaSection
from n1services.feeds.recording import Entry
from n1services.feeds.sending import sending
from n1services.runtime.service import utc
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


def snapshot_steps(
    scenario: Scenario, start: float, begin_s: float = 0.0, end_s: float = math.inf
) -> Iterator[tuple[Moment, list[Entry]]]:
    """From `begin_s` of the scenario until before `end_s`. `start` is the clock's time at its second 0."""
    grid, options = scenario.grid, scenario.options
    for step in range(round(options.seconds * options.rate) + 1):
        if not begin_s <= step / options.rate < end_s:
            continue
        moment = scenario.at(step / options.rate)
        value = snapshot(grid, moment.operation, start + moment.seconds).encode()
        yield moment, [Entry(start + moment.seconds, None, grid.name.encode(), value)]


async def play(
    scenario: Scenario, kafka: KafkaSection, begin_s: float = 0.0, end_s: float = math.inf
) -> AsyncIterator[Moment]:
    """Yields each moment once Kafka has its snapshot."""
    async with sending(kafka, "n1-simulate", [None]) as sender:
        for moment, entries in snapshot_steps(scenario, time.time() - begin_s, begin_s, end_s):
            await sender.play(entries)
            await sender.flush()
            yield moment
