"""The faults. Each takes a Rig, and signals only the rig's own processes, by id."""

import asyncio
import os
import signal
import time
from functools import partial

from aiokafka import TopicPartition

from n1services.kafka.clients import open_admin, open_consumer
from tests.faults import caches
from tests.faults.feed import reconnecting
from tests.faults.processes import PATIENCE_S, SERVICES
from tests.support.deployment import until
from tests.support.mishaps import configure

COMPACTED = {"measurements": "ingest", "states": "worker", "results": "publisher", "alerts": "sinks"}  # and a reader
COMPACTED |= {"checkpoints.ingest": "ingest", "checkpoints.publisher": "publisher"}
EAGERLY_COMPACTED = {"cleanup.policy": "compact", "max.compaction.lag.ms": "1000", "min.cleanable.dirty.ratio": "0"}


async def nothing(rig):
    await rig.pause(3.0)


async def kill(name, rig):
    rig.kill(name)
    await rig.pause(2.0)
    rig.spawn(name)


async def freeze(name, rig):
    """For less or more than the session timeout."""
    process = rig.running[name][0].process
    process.send_signal(signal.SIGSTOP)
    try:
        await rig.pause(1.7 * rig.kafka.session_timeout_s)
    finally:
        process.send_signal(signal.SIGCONT)


async def kill_everything(rig):
    for name in SERVICES:
        rig.kill(name)
    await rig.pause(2.0)
    for name in SERVICES:
        rig.spawn(name)


async def crash_compute(rig, midway):
    worker = rig.running["worker"][0]
    (pid,), restarts = worker.children(), await worker.metric("n1_compute_restarts_total")
    if midway:
        os.kill(pid, signal.SIGSTOP)  # so that a screening is in hand
        await asyncio.sleep(1.0)
    os.kill(pid, signal.SIGKILL)
    rig.passed()
    await worker.reaches("n1_compute_restarts_total", restarts + 1)


async def change_workers(rig, leave):
    new = rig.spawn("worker")

    async def has_work():
        return await new.metric("n1_screenings_total")

    await until(has_work, "the new worker to screen", PATIENCE_S, every_s=0.2)
    await rig.stir()
    leaver = rig.chance.choice(rig.running["worker"])
    if leave == "killed":
        rig.kill("worker", leaver)
    else:
        await rig.stop("worker", leaver)


async def two_at_once(name, rig, first):
    """The first is killed, or is frozen until the second has taken over, and then wakes believing that it leads."""
    leader = rig.running[name][0]
    await rig.spawn(name).ready(PATIENCE_S)
    if rig.chance.random() < 0.5:  # else the first may still be taking over again, after the second's joining
        await rig.stir()
    if first == "killed":
        rig.kill(name, leader)
        return
    leader.process.send_signal(signal.SIGSTOP)
    try:
        second, frozen = rig.running[name][1], time.time()
        await until(lambda: rig.ledger.has_ranked_since(frozen + 1), f"{second.log.name} to take over", PATIENCE_S)
        await rig.stir()
    finally:
        leader.process.send_signal(signal.SIGCONT)
    await rig.recovered()
    await rig.stir()
    await rig.stop(name, rig.chance.choice(rig.running[name]))


async def restart_broker(rig, gracefully):
    (node,) = rig.nodes
    await asyncio.to_thread(node.stop, gracefully)
    await rig.pause(5.0)
    await asyncio.to_thread(node.start)


async def start_without_broker(rig):
    (node,) = rig.nodes
    node.stop()
    await kill_everything(rig)
    for name in SERVICES:
        log = rig.running[name][0].log
        await until(lambda log=log: "no working connection" in log.read_text(), f"{name} to try Kafka", PATIENCE_S)
        assert await rig.running[name][0].status("/readyz") == 503, f"{name} is ready without a broker"
    await asyncio.to_thread(node.start)


async def lose_a_broker(rig):
    """The leader of a topic that every alert passes through. It stays away until the checks have been made."""
    for node in rig.nodes:
        if node.process.poll() is not None:
            await asyncio.to_thread(node.start)
    topic = rig.kafka.topic(rig.chance.choice(["measurements", "states", "results", "alerts", "checkpoints.publisher"]))
    in_sync = partial(reconnecting, partial(_leader_if_in_sync, rig, topic))
    leader = await until(in_sync, "every replica to be in sync", 180, every_s=1)
    await rig.recovered()
    await rig.stir()
    next(node for node in rig.nodes if node.properties["node.id"] == leader).stop()


async def _leader_if_in_sync(rig, name):
    async with open_admin(rig.kafka, "faults") as admin:
        topics = {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}
    in_sync = all(len(each["isr"]) == len(rig.nodes) for partitions in topics.values() for each in partitions)
    return in_sync and topics[name][0]["leader"]


async def compact(name, rig):
    """Until its offsets have gaps. Then its reader and the dashboard start again, on what is left."""
    topic = rig.kafka.topic(name)
    before = await gaps(rig, topic)
    await configure(rig.kafka, topic, EAGERLY_COMPACTED)

    async def is_compacted():
        rig.feed.jump()
        return await gaps(rig, topic) > before

    await until(is_compacted, f"Kafka to compact {name}", PATIENCE_S, every_s=1)
    if name in ("measurements", "alerts"):  # here, compacting what the reader has not checkpointed would lose it
        await configure(rig.kafka, topic, {"cleanup.policy": "delete"})
        await rig.recovered()
        await asyncio.sleep(3 * rig.kafka.checkpoint_interval_s)
    for service in (COMPACTED[name], "dashboard"):
        rig.kill(service)
        rig.spawn(service)


async def gaps(rig, topic):
    """How many offsets of the first partition have no record."""
    partition, records = TopicPartition(topic, 0), 0
    async with open_consumer(rig.kafka, "faults") as consumer, asyncio.timeout(PATIENCE_S):
        consumer.assign([partition])
        end = (await consumer.end_offsets([partition]))[partition]
        while (position := await consumer.position(partition)) < end:
            records += len((await consumer.getmany(timeout_ms=200)).get(partition, ()))
    return position - records


async def corrupt_cache(rig):
    folder, files = caches.copy_cache(rig.folder)
    for file in files:
        caches.corrupt(file, rig.chance)
    damaged = [file.read_bytes() for file in files]
    await _restart_worker(rig, "is compiled again", env={"N1_CACHE_DIR": str(folder)})
    assert [file.read_bytes() for file in files] != damaged, "the worker replaced no damaged file"


async def fill_cache_disk(rig):
    folder, files = caches.copy_cache(rig.folder)
    for file in files:
        file.unlink()
    await _restart_worker(rig, "cannot be cached", **caches.on_a_full_disk(folder))


async def _restart_worker(rig, warning, **options):
    rig.kill("worker")
    worker = rig.spawn("worker", **options)
    rig.passed()
    await worker.ready(PATIENCE_S)
    assert warning in worker.log.read_text(), f"the worker's log does not say {warning!r}"


SERVICE_FAULTS = {
    **{f"SIGKILL {name}": partial(kill, name) for name in SERVICES},
    **{f"SIGSTOP {name}": partial(freeze, name) for name in SERVICES},
    "SIGKILL every service": kill_everything,
    "compute process killed": partial(crash_compute, midway=False),
    "compute process killed mid-screening": partial(crash_compute, midway=True),
    **{f"a worker joins, one is {how}": partial(change_workers, leave=how) for how in ("stopped", "killed")},
    **{
        f"two of {name}, the first {how}": partial(two_at_once, name, first=how)
        for name in ("ingest", "publisher")
        for how in ("killed", "frozen")
    },
}
STORAGE_FAULTS = {
    **{f"{name} compacted": partial(compact, name) for name in COMPACTED},
    "corrupt cache file": corrupt_cache,
    "full disk for the cache": fill_cache_disk,
}
BROKER_FAULTS = {
    "broker killed and restarted": partial(restart_broker, gracefully=False),
    "broker stopped and restarted": partial(restart_broker, gracefully=True),
    "broker down at start": start_without_broker,
}
CLUSTER_FAULTS = {"one of three brokers lost": lose_a_broker}
FAULTS = SERVICE_FAULTS | STORAGE_FAULTS | BROKER_FAULTS | CLUSTER_FAULTS
