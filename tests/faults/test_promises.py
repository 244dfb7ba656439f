"""Moments that a random fault would seldom hit, brought about on purpose."""

import asyncio
import json
import time

import pytest

from n1services.ingest.service import Ingest
from n1services.kafka.clients import open_producer
from n1services.kafka.topics import TopicPlan, ensure_topics
from n1services.runtime import session
from n1services.runtime.checkpoints import checkpoint_plan, last_checkpoint
from n1services.runtime.reader import Reader
from n1services.runtime.writer import Writer
from tests.faults.catalogue import EAGERLY_COMPACTED, gaps
from tests.support.deployment import until
from tests.support.mishaps import configure
from tests.support.receivers import Webhook, event
from tests.support.small_grid import RISKY, SAFE, TIGHT, snapshot

pytestmark = pytest.mark.usefixtures("real_broker")
QUICK = {"kafka": {"checkpoint_interval_s": 0.1}}
ELEMENT = f"square/element/{TIGHT}"


def with_webhook(folder, webhook):
    (folder / "secret").write_text("for the test's own webhook")
    return QUICK | {"sinks": {"hook": {"type": "webhook", "url": webhook.url, "secret_file": "secret"}}}


async def test_the_late_checkpoint_of_a_replaced_publisher_orphans_no_alert(deploy):
    deployment = deploy(QUICK)
    await deployment.host("ingest", "worker")
    alerts = await deployment.watch("alerts")
    await (await deployment.host("publisher")).stop()
    stale = await last_checkpoint(deployment.kafka, "publisher")
    successor = await deployment.host("publisher")
    await deployment.send(snapshot(RISKY))
    await alerts.first(alert_id=ELEMENT)
    await successor.stop()

    await deployment.send(stale.encode(), "checkpoints.publisher", key=b"publisher")
    await deployment.send(snapshot(SAFE))
    results = await deployment.watch("results")
    await until(lambda: len(results.messages) >= 2)
    await deployment.host("publisher")
    await until(lambda: not alerts.standing(), "the alerts to clear", 20)


async def test_a_process_frozen_while_it_takes_over_writes_nothing_from_what_it_had_read(deploy, monkeypatch):
    steps, send = [], Writer.send

    async def read_and_freeze_once(*arguments):
        checkpoint = await last_checkpoint(*arguments)
        if not steps:
            time.sleep(2)  # noqa: ASYNC251
        steps.append("read")
        return checkpoint

    async def note_and_send(writer, parcels):
        steps.append("write")
        return await send(writer, parcels)

    monkeypatch.setattr(session, "last_checkpoint", read_and_freeze_once)
    monkeypatch.setattr(Writer, "send", note_and_send)
    await deploy({"kafka": {"session_timeout_s": 2}}).host("publisher")
    assert steps[:3] == ["read", "read", "write"]


async def test_an_event_repeated_after_its_clearing_is_not_delivered_again(deploy, tmp_path):
    raised, cleared, other = event(), event("cleared"), event(subject="G")
    with Webhook() as webhook:
        deployment = deploy(with_webhook(tmp_path, webhook))
        for events in ([raised, cleared], [raised, other]):
            sinks = await deployment.host("sinks")
            for each in events:
                await deployment.send(each.encode(), "alerts")
            await until(lambda last=events[-1]: webhook.taken and webhook.taken[-1]["event_id"] == last.event_id)
            await sinks.stop()
    assert [each["event_id"] for each in webhook.taken] == [each.event_id for each in (raised, cleared, other)]


async def test_a_checkpoint_that_its_topic_refuses_holds_back_commits_and_readiness(deploy):
    deployment = deploy(QUICK)
    await ensure_topics(deployment.kafka, [TopicPlan("checkpoints.ingest", 1, {"max.message.bytes": "100"})])
    ingest = await deployment.host("ingest", wait=False)
    states = await deployment.watch("states")
    await deployment.send(snapshot(SAFE, branches=[{"id": TIGHT, "limit_mva": 201}]))
    await states.first()
    status, text = await ingest.get("/readyz")
    assert status == 503 and "checkpoint is too large" in text
    await ingest.stop()

    seen = len(states.messages)
    await deployment.host("ingest", wait=False)
    await deployment.send(snapshot(RISKY))
    assert (await states.first(after=seen))["limit_mw"][2] == 201


@pytest.mark.parametrize("reconnects", [False, True])
async def test_alerts_raised_while_checkpoints_were_refused_clear_once_the_limit_is_raised(
    deploy, monkeypatch, reconnects
):
    deployment = deploy(QUICK)
    topic = deployment.kafka.topic("checkpoints.publisher")
    await deployment.host("ingest", "worker")
    publisher, alerts = await deployment.host("publisher"), await deployment.watch("alerts")

    async def is_refused():
        await deployment.send(snapshot(SAFE))
        return await publisher.metric("n1_records_oversized_total")

    await configure(deployment.kafka, topic, {"cleanup.policy": "compact", "max.message.bytes": "100"})
    await until(is_refused, every_s=0.2)
    await deployment.send(snapshot(RISKY))
    await alerts.first(alert_id=ELEMENT)

    async def lose_the_connection(reader, poll=Reader.poll):
        if "results" not in reader.whole_names:  # another service's
            return await poll(reader)
        monkeypatch.undo()
        raise ConnectionResetError

    if reconnects:
        monkeypatch.setattr(Reader, "poll", lose_the_connection)
        await publisher.reaches("n1_kafka_reconnects_total", 1)
    await configure(deployment.kafka, topic, {"cleanup.policy": "compact"})
    await deployment.send(snapshot(SAFE))
    await until(lambda: not alerts.standing(), "the alerts to clear")
    await publisher.ready()
    assert await publisher.metric("n1_kafka_reconnects_total") == reconnects


async def test_a_client_that_sticks_on_every_connection_fails_both_probes(deploy, monkeypatch):
    poll, stuck = Reader.poll, False

    async def poll_unless_stuck(reader):
        return await asyncio.sleep(0.1, ([], {})) if stuck else await poll(reader)

    monkeypatch.setattr(Reader, "poll", poll_unless_stuck)
    deployment = deploy({"kafka": QUICK["kafka"] | {"stall_timeout_s": 2}, "http": {"live_timeout_s": 5}})
    ingest = await deployment.host("ingest")
    stuck = True
    await asyncio.sleep(0.3)  # for the poll in hand
    await deployment.send(snapshot(SAFE))

    async def is_dead():
        return await ingest.status("/healthz") == 503

    await until(is_dead, "the liveness probe to fail", 20)
    assert await ingest.status("/readyz") == 503
    assert await ingest.metric("n1_kafka_reconnects_total") >= 1
    stuck = False
    await ingest.ready()
    assert await ingest.metric("n1_measurements_total") == 1


async def test_a_backlog_that_takes_longer_than_the_session_timeout_is_worked_off(deploy, monkeypatch):
    handle = Ingest.handle

    def handle_slowly(*arguments):
        time.sleep(0.1)
        return handle(*arguments)

    monkeypatch.setattr(Ingest, "handle", handle_slowly)
    deployment = deploy({"kafka": {"session_timeout_s": 2}})
    states = await deployment.watch("states")
    async with open_producer(deployment.kafka, "backlog") as producer:
        for export in range(SAFE, SAFE + 40):
            await producer.send(deployment.kafka.topic("measurements"), snapshot(export), b"square")
    await deployment.host("ingest", wait=False)
    await until(lambda: states.messages, "the state at the backlog's end", 30)
    assert states.messages[0]["flow_mw"][2] == pytest.approx((SAFE + 39) / 2 + 12.5)


@pytest.mark.parametrize("spoilt", [{"schema": "n1.checkpoint/2"}, {"saved": '{"grids": 3}'}])
async def test_ingest_stops_rather_than_forget_what_was_switched(deploy, spoilt):
    deployment = deploy(QUICK)
    await deployment.create_topics()
    await ensure_topics(deployment.kafka, [checkpoint_plan("ingest")])
    sound = {"schema": "n1.checkpoint/1", "saved": "{}", "positions": [], "outbox": []}
    await deployment.send(json.dumps(sound | spoilt).encode(), "checkpoints.ingest", key=b"ingest")
    ingest = deployment.spawn("ingest")
    assert await until(ingest.process.poll) == 2
    assert "checkpoints.ingest: its checkpoint is damaged" in ingest.log.read_text()


async def test_a_sink_that_was_away_while_alerts_were_compacted_delivers_how_they_stand(deploy, tmp_path):
    events = [event(), event(subject="G"), event("cleared"), event("updated", subject="G"), event(subject="H")]
    with Webhook() as webhook:
        deployment = deploy(with_webhook(tmp_path, webhook))
        sinks, topic = await deployment.host("sinks"), deployment.kafka.topic("alerts")
        await deployment.send(events[0].encode(), "alerts", key=events[0].alert_id.encode())
        await until(lambda: webhook.taken)
        await sinks.stop()
        for each in events[1:-1]:
            await deployment.send(each.encode(), "alerts", key=each.alert_id.encode())
        await configure(deployment.kafka, topic, EAGERLY_COMPACTED)
        await asyncio.sleep(2)  # Kafka compacts a segment only once a later record has begun the next
        await deployment.send(events[-1].encode(), "alerts", key=events[-1].alert_id.encode())

        async def has_lost_both_raisings():
            return await gaps(deployment, topic) == 2

        await until(has_lost_both_raisings, "Kafka to compact the alerts", every_s=0.5)
        await deployment.host("sinks")
        await until(lambda: len(webhook.taken) >= 4, "the deliveries")
    assert [each["event_id"] for each in webhook.taken] == [events[n].event_id for n in (0, 2, 3, 4)]


async def test_what_a_restarted_service_reads_does_not_grow_with_the_history(deploy, tmp_path):
    names = ("ingest", "worker", "publisher", "sinks", "dashboard")
    with Webhook() as webhook:
        deployment = deploy(with_webhook(tmp_path, webhook) | {"ingest": {"max_age_s": 600}})
        services = await deployment.host(*names)
        topics = ("measurements", "states", "results", "rankings", "alerts", "heartbeats")
        watchers = [await deployment.watch(topic) for topic in topics]
        await deployment.send(snapshot(RISKY))
        await until(lambda: all(watcher.records for watcher in watchers))
        samples = [watcher.records[0] for watcher in watchers]
        async with open_producer(deployment.kafka, "history") as producer:
            for record in samples * 1000:
                await producer.send(record.topic, record.value, record.key)
            await producer.flush()
        await services.reaches("n1_measurements_total", 1001)

        async def has_read_the_alerts():
            return await services.metric("n1_records_consumed_total", service="sink-hook", topic="alerts") > 1000

        await until(has_read_the_alerts)
        await until(lambda: len({each.get("event_id") for each in webhook.taken} - {None}) == 5, "the deliveries")
        await services.stop()

        successors = await deployment.host(*names)
        read = {}
        for name in ("ingest", "worker", "publisher", "sink-hook", "dashboard"):
            read[name] = await successors.metric("n1_records_consumed_total", service=name)
        await deployment.send(snapshot(SAFE))
        await until(lambda: not watchers[topics.index("alerts")].standing(), "the alerts to clear")
    # Each reads a fixed tail of its topics, and the little that the restart itself brings.
    assert read["ingest"] == 0
    assert read["worker"] + read["publisher"] < 30 and read["sink-hook"] < 100 and read["dashboard"] < 450, read
