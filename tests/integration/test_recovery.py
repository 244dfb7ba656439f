"""Restarts, stand-bys and a broker that comes and goes."""

import asyncio
import signal

import pytest

from n1services.runtime.service import Inputs, Service
from n1services.runtime.writer import Writer
from tests.support.deployment import until
from tests.support.small_grid import RISKY, SAFE, TIGHT, snapshot

pytestmark = pytest.mark.usefixtures("real_broker")
FAULT = "square/fault/2-3-1"
QUICK = {"kafka": {"session_timeout_s": 2, "checkpoint_interval_s": 0.1}}


async def test_killed_services_rebuild_from_their_checkpoints_and_clear_what_they_raised(deploy):
    deployment = deploy(QUICK)
    processes = [deployment.spawn("ingest"), deployment.spawn("publisher")]
    await deployment.host("worker")
    alerts, states = await deployment.watch("alerts"), await deployment.watch("states")
    await deployment.send(snapshot(SAFE, branches=[{"id": TIGHT, "limit_mva": 201}]))
    for _ in range(50):
        last = await deployment.send(snapshot(RISKY))
    await alerts.first(alert_id=FAULT)

    async def is_committed():
        return await deployment.committed("ingest", "measurements") == last.offset + 1

    await until(is_committed)
    for process in processes:
        process.kill()
    await deployment.send(snapshot(SAFE))
    successors = await deployment.host("ingest", "publisher")
    await until(lambda: not alerts.standing(), "the alerts to clear")
    assert states.messages[-1]["limit_mw"][2] == 201
    assert await successors.metric("n1_records_consumed_total", service="ingest") == 1
    assert len({event["event_id"] for event in alerts.having(alert_id=FAULT, status="raised")}) == 1


@pytest.mark.parametrize("lost", ["the records", "their acknowledgement"])
async def test_a_failed_send_loses_nothing_and_repeats_alerts_exactly(deploy, monkeypatch, lost):
    send, failed = Writer.send, set()

    async def fail_once_a_topic(writer, parcels):
        topics = {parcel.topic for parcel in parcels} & {"states", "results", "alerts"} - failed
        if not topics:
            return await send(writer, parcels)
        failed.update(topics)
        if lost == "their acknowledgement":
            await send(writer, parcels)
        raise TimeoutError

    monkeypatch.setattr(Writer, "send", fail_once_a_topic)
    deployment = deploy(QUICK)
    await deployment.host()
    alerts = await deployment.watch("alerts")
    await deployment.send(snapshot(RISKY))
    copies = 1 if lost == "the records" else 2
    await until(lambda: len(alerts.having(alert_id=FAULT)) == copies, "the alert")
    await deployment.send(snapshot(SAFE))
    await until(lambda: not alerts.standing(), "the alerts to clear")
    assert alerts.having(alert_id=FAULT, status="raised") == [alerts.having(alert_id=FAULT)[0]] * copies
    assert failed == {"states", "results", "alerts"}


async def test_offsets_are_not_committed_before_the_outputs_are_acknowledged(deploy, monkeypatch):
    send, entered, release = Writer.send, asyncio.Event(), asyncio.Event()

    async def hold_states(writer, parcels):
        if any(parcel.topic == "states" for parcel in parcels):
            entered.set()
            await release.wait()
        return await send(writer, parcels)

    monkeypatch.setattr(Writer, "send", hold_states)
    deployment = deploy(QUICK)
    ingest = await deployment.host("ingest")
    await deployment.send(snapshot(SAFE))
    await entered.wait()
    await asyncio.sleep(0.5)  # several commit intervals
    assert not await deployment.committed("ingest", "measurements")
    release.set()
    await ingest.stop()
    assert await deployment.committed("ingest", "measurements") == 1


async def test_a_second_ingest_stands_by_and_takes_over_from_a_frozen_one(deploy):
    deployment = deploy(QUICK)
    first = await deployment.spawn("ingest").ready()
    second = await deployment.host("ingest")
    states = await deployment.watch("states")
    await first.ready()
    await deployment.send(snapshot(200, branches=[{"id": TIGHT, "limit_mva": 201}]))
    await states.first()
    assert "standing by" in (await second.get("/readyz"))[1]
    assert await second.metric("n1_records_consumed_total") == 0

    first.process.send_signal(signal.SIGSTOP)
    await deployment.send(snapshot(250))
    await deployment.send(snapshot(300))
    await until(lambda: round(states.messages[-1]["flow_mw"][2], 1) == 162.5, "the stand-by's state")
    thawed = len(states.messages)
    first.process.send_signal(signal.SIGCONT)
    await first.reaches("n1_kafka_reconnects_total", 1)
    await deployment.send(snapshot(350))
    await until(lambda: round(states.messages[-1]["flow_mw"][2], 1) == 187.5, "the next state")
    assert all(state["flow_mw"][2] > 162 and state["limit_mw"][2] == 201 for state in states.messages[thawed - 1 :])
    order = [(state["epoch"], state["sequence"]) for state in states.messages]
    assert order == sorted(set(order))


async def test_services_wait_for_a_broker_and_outlive_its_restart(deploy, own_broker):
    node = own_broker()
    tables = {"kafka": QUICK["kafka"] | {"stall_timeout_s": 2}, "http": {"live_timeout_s": 8}}
    deployment = deploy(tables, address=node.address)
    services = await deployment.host(wait=False)
    assert await services.status("/readyz") == 503
    await asyncio.to_thread(node.start)
    await services.ready()
    await deployment.send(snapshot(RISKY))
    await services.reaches("n1_active_alerts", 1, kind="element")

    node.stop()

    async def is_unready():
        return await services.status("/readyz") == 503

    await until(is_unready)
    # A restart would not bring the broker back, and a supervisor's back-off would delay the recovery.
    await asyncio.sleep(8)
    assert [await services.status(path) for path in ("/readyz", "/healthz")] == [503, 200]
    await asyncio.to_thread(node.start)
    await services.ready()
    afresh = deploy(tables, address=node.address)
    await afresh.send(snapshot(SAFE))
    alerts = await afresh.watch("alerts")
    await alerts.first(alert_id=FAULT, status="cleared")
    assert await services.status("/healthz") == 200


async def test_sigterm_stops_a_service_that_has_no_broker(deploy, own_broker):
    ingest = deploy(address=own_broker().address).spawn("ingest")
    await until(lambda: "no working connection" in ingest.log.read_text())
    assert await ingest.stop() == 0


async def test_services_outside_a_group_each_read_everything(deploy):
    class Listener(Service):
        name, inputs = "listener", Inputs(("measurements",), "each", tail=2)

        def take_over(self, partitions, saved, now):
            self.heard = []

        def handle(self, record, now, catching_up):
            self.heard.append(record.value)
            return ()

    deployment, listeners = deploy(), [Listener(), Listener()]
    for value in (b"1", b"2", b"3"):
        await deployment.send(value)
    for listener in listeners:
        await deployment.host(build=lambda _, listener=listener: [listener])
    await deployment.send(b"4")
    await until(lambda: all(len(listener.heard) >= 3 for listener in listeners))
    assert [listener.heard for listener in listeners] == [[b"2", b"3", b"4"]] * 2
