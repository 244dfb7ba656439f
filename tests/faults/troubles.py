"""Troubles of feeds, clocks, history and models. Each would hide an overload of the true grid, if unnoticed."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from n1services.runtime.service import utc
from tests.faults.processes import SERVICES
from tests.faults.true_grid import GRIDS, HIGH_MW, RAW, SNAPSHOTS
from tests.support import mishaps

AT_ONCE_S, TIMED_OUT_S = 5, 35  # the manual's delays
OVERLOADED = "overloaded"


@dataclass(frozen=True)
class Trouble:
    begin: Callable  # returns once the grid is overloaded, and every service is ready
    warnings: tuple[str, ...]  # any one will do: the overload's alert, or a health alert's subject
    within_s: float = AT_ONCE_S
    grids: tuple[str, ...] = GRIDS  # the others must get the overload's alert, and no health alert


def trip(rig):
    rig.sender.truth.tripped = True


def rise(rig):
    rig.sender.truth.export = HIGH_MW


async def stay_healthy(rig):
    """For longer than any grace time, while no status is sent."""
    await asyncio.sleep(TIMED_OUT_S + 5)
    trip(rig)


async def distort(prefix, change, danger, rig):
    rig.sender.distort = lambda point: change(point) if point["tag"].startswith(prefix) else point
    danger(rig)


async def flag_last_values(rig):
    last = {f"P{bus}": mw for bus, mw in rig.sender.truth.injections().items()}
    await distort("P", lambda point: point | {"value": last[point["tag"]], "quality": "bad"}, rise, rig)


async def flag_during_overload(rig):
    """The flagged values are those of a safe grid."""
    safe = {f"P{bus}": mw for bus, mw in rig.sender.truth.injections().items()}
    await rig.overload(rise)
    await distort("P", lambda point: point | {"value": safe[point["tag"]], "quality": "bad"}, rise, rig)


def stamped(hours, point):
    return point | {"time": utc(time.time() + 3600 * hours).isoformat()}


async def step_clock(grid, seconds, rig):
    rig.sender.clock_s[grid] = seconds
    rise(rig)


async def trip_with_latin1_header(rig):
    sender = rig.sender
    async with sender.turn:
        trip(rig)
        sender.reported["TRIPS"] = False
        for grid, value in sender.messages({"TRIPS": False}).items():
            await mishaps.send_with_latin1_header(rig.kafka, sender.topics[grid], [value])


async def abort_a_closing(rig):
    await rig.overload(trip)
    async with mishaps.transactional(rig.kafka) as producer:
        for grid, value in rig.sender.messages({"TRIPS": True}).items():
            await mishaps.send_aborted(producer, rig.sender.topics[grid], value)


async def leave_a_transaction_open(rig):
    producer = await rig.undo.enter_async_context(mishaps.transactional(rig.kafka, timeout_s=600))
    await producer.begin_transaction()
    rig.undo.push_async_callback(producer.abort_transaction)
    for grid, value in rig.sender.messages({}).items():
        await producer.send_and_wait(rig.sender.topics[grid], value)
    trip(rig)


@contextlib.asynccontextmanager
async def stopped(rig, *names):
    await asyncio.gather(*(rig.stop(name, rig.running[name][0]) for name in names))
    yield
    for name in names:
        rig.spawn(name)
    await rig.ready()


async def lose_a_trip(rig, recreate):
    async with stopped(rig, "ingest"):
        trip(rig)
        await rig.scanned()
        async with rig.sender.turn:
            for name in ("scada", "measurements"):
                await (
                    mishaps.recreate(rig.kafka, name) if recreate else mishaps.expire(rig.kafka, rig.kafka.topic(name))
                )


async def lose_ingests_checkpoint(rig):
    await rig.overload(trip)
    async with stopped(rig, "ingest"):
        await mishaps.delete(rig.kafka, rig.kafka.topic("checkpoints.ingest"))


async def lose_publishers_checkpoint(rig):
    async with stopped(rig, "publisher"):
        await mishaps.delete(rig.kafka, rig.kafka.topic("checkpoints.publisher"))
        trip(rig)


async def _install(rig, **changes):
    async with stopped(rig, *SERVICES), rig.sender.turn:
        rig.sender.edition = replace(rig.sender.edition, **changes)
        rig.sender.edition.write(rig.folder)


async def reverse_the_open_line(rig):
    await rig.overload(trip)
    await _install(rig, reverse=not rig.sender.edition.reverse)


async def renumber_its_bus(rig):
    await rig.overload(trip)
    await _install(rig, second_bus=rig.sender.edition.second_bus + 10)


async def remove_an_open_circuit(rig):
    """Its twin takes its id, and must not take its status. The alert's id changes too, so the old one may clear."""
    await _install(rig, spare=True)
    rig.sender.mend()
    await rig.overload(rise, lasting=False)
    await _install(rig, spare=False)


async def never_send_the_trip(rig):
    async with rig.sender.turn:
        trip(rig)
        rig.sender.reported["TRIPS"] = False


def of_the_raw_feed(begin, *warnings, within_s=AT_ONCE_S):
    return Trouble(begin, warnings, within_s, (RAW,))


TROUBLES = {
    "feed: healthy, with statuses on change": Trouble(stay_healthy, (), grids=()),
    "feed: last values repeated, flagged bad": of_the_raw_feed(flag_last_values, "coverage"),
    "feed: flagged bad during an overload": of_the_raw_feed(flag_during_overload, "coverage"),
    "feed: a breaker turns unreadable": of_the_raw_feed(
        partial(distort, "CB.", lambda point: point | {"value": "I/O Timeout"}, trip), "topology"
    ),
    "feed: a switchyard falls silent": of_the_raw_feed(
        partial(distort, ("CB.", "ALIVE"), lambda point: None, trip), "telemetry", within_s=TIMED_OUT_S
    ),
    "feed: a trip with a Latin-1 header": Trouble(trip_with_latin1_header, (), grids=()),
    "feed: a closing is aborted": Trouble(abort_a_closing, (), grids=()),
    **{
        f"clock: a trip is stamped an hour {way}": of_the_raw_feed(
            partial(distort, "CB.", partial(stamped, hours), trip), "topology", OVERLOADED
        )
        for way, hours in (("back", -1), ("ahead", 1))
    },
    "clock: the raw feed's steps back 50 s": of_the_raw_feed(
        partial(step_clock, RAW, -50), "clock", "coverage", OVERLOADED, within_s=TIMED_OUT_S
    ),
    "clock: the snapshots' steps back 50 s": Trouble(
        partial(step_clock, SNAPSHOTS, -50), (OVERLOADED,), grids=(SNAPSHOTS,)
    ),
    "clock: the snapshots' steps ahead an hour": Trouble(
        partial(step_clock, SNAPSHOTS, 3600), ("clock",), grids=(SNAPSHOTS,)
    ),
    "gap: retention takes a trip": Trouble(partial(lose_a_trip, recreate=False), ("history",)),
    "gap: a recreated topic takes a trip": Trouble(partial(lose_a_trip, recreate=True), ("history",)),
    "gap: an open transaction holds a trip": Trouble(leave_a_transaction_open, ("history",), TIMED_OUT_S),
    "gap: ingest's checkpoint is deleted": Trouble(lose_ingests_checkpoint, ("history",)),
    "gap: the publisher's checkpoint is deleted": Trouble(lose_publishers_checkpoint, ("history",)),
    "model: the open line's ends are swapped": Trouble(reverse_the_open_line, (OVERLOADED,)),
    "model: the open line's bus is renumbered": Trouble(renumber_its_bus, (OVERLOADED,)),
    "model: an open parallel circuit is removed": Trouble(remove_an_open_circuit, (OVERLOADED, "topology")),
}
# Nothing can notice this one. The suite must therefore find a breach, or its checks are blind.
CONTROL = Trouble(never_send_the_trip, (OVERLOADED, "topology", "telemetry", "history"))
