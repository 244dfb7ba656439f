"""A few seeded faults, with short timeouts. `python -m benchmarks.faults` runs them all, many times."""

import asyncio
import sys

import pytest

from n1services.kafka.clients import open_admin
from n1services.kafka.topics import TopicPlan, ensure_topics
from tests.faults.catalogue import CLUSTER_FAULTS, FAULTS
from tests.faults.feed import reconnecting
from tests.faults.rig import Rig
from tests.support.brokers import cluster_of_three

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the fault suite finds compute processes in /proc")
QUICK = {
    "kafka": {"session_timeout_s": 2, "stall_timeout_s": 4},
    "alerts": {"on_delay_s": 0.2, "off_delay_s": 0.3},
    "sla": {"latency_s": 600},
}
STEADY = {"compute process killed mid-screening", "checkpoints.ingest compacted"}


async def suffer(rig, names):
    async with rig:
        await rig.start()
        for name in names:
            outcome = await rig.suffer(name, FAULTS[name], steady=name in STEADY)
            assert (name, outcome.breaches, bool(outcome.held)) == (name, [], name in STEADY)
        books = await rig.close_books()
    assert (books["breaches"], books["events_lost"], books["measurements"]["lost"]) == ([], 0, 0)
    assert books["measurements"]["applied"] and books["events"]
    assert any(outcome.compared for outcome in rig.outcomes)


async def test_the_promises_hold_through_faults_of_services_and_storage(real_broker, tmp_path):
    names = [
        "SIGKILL every service",
        "compute process killed mid-screening",
        "two of publisher, the first frozen",
        "SIGSTOP ingest",
        "full disk for the cache",
        "corrupt cache file",
        "checkpoints.publisher compacted",
        "checkpoints.ingest compacted",
    ]
    await suffer(Rig(tmp_path, real_broker.address, 1, QUICK), names)


async def test_the_promises_hold_when_one_of_three_brokers_is_lost(jars, tmp_path):
    nodes = cluster_of_three(tmp_path, {"broker.session.timeout.ms": 3000, "broker.heartbeat.interval.ms": 500})
    try:
        await asyncio.gather(*(asyncio.to_thread(node.start) for node in nodes))
        address = ",".join(node.address for node in nodes)
        await suffer(rig := Rig(tmp_path, address, 2, QUICK, nodes), CLUSTER_FAULTS)
        # The lost broker is still away, and must not cost a new topic its third replica.
        await reconnecting(lambda: ensure_topics(rig.kafka, [TopicPlan("new")]))
        async with open_admin(rig.kafka, "test") as admin:
            assert len((await admin.describe_cluster())["brokers"]) == 2
            topics = await admin.describe_topics([rig.kafka.topic(name) for name in ("alerts", "new")])
        assert [len(each["partitions"][0]["replicas"]) for each in topics] == [3, 3]
    finally:
        for node in nodes:
            node.stop()
