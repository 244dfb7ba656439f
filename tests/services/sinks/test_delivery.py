"""From a measurement on Kafka to the alarm systems, through outages of theirs and of ours."""

import asyncio
import json
import subprocess

from n1services import assembly
from tests.support.deployment import N1, until
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot

SECRET = "correct-horse-battery-staple"
ELEMENT = f"square/element/{TIGHT}"
EXACT = {"method": "quadrature", "noise": 0}


def ids(events):
    return list(dict.fromkeys(event["event_id"] for event in events if "event_id" in event))


async def test_dead_sinks_delay_nobody_and_resume_after_their_outage_and_ours(
    deploy, tmp_path, alertmanager, rsyslog, webhook
):
    (tmp_path / "secret").write_text(SECRET)
    quick = {"longest_retry_s": 0.3}
    sinks = {
        "am": {"type": "alertmanager", "url": alertmanager.url, **quick},
        "log": {"type": "syslog", "host": "127.0.0.1", "port": rsyslog.port, **quick},
        "hook": {"type": "webhook", "url": webhook.url, "secret_file": "secret", "timeout_s": 300, **quick},
    }
    deployment = deploy({"sinks": sinks, "screening": EXACT, "kafka": {"session_timeout_s": 2}})
    alerts = await deployment.watch("alerts")
    webhook.awake.clear()
    process = deployment.spawn("sinks")
    await deployment.host("ingest", "worker", "publisher")
    await process.ready()

    await deployment.send(snapshot(RISKY))
    await until(lambda: alertmanager.firing(kind="element") == [(TIGHT, "emergency")], "Alertmanager")
    await until(lambda: rsyslog.messages(alert_id=ELEMENT), "rsyslog")
    await until(lambda: ids(rsyslog.messages()) == ids(alerts.messages), "the rest")
    assert webhook.requests and not webhook.taken

    alertmanager.stop(), rsyslog.stop()
    await deployment.send(snapshot(OVERLOADED))
    await alerts.first(kind="overloaded")
    for sink in ("am", "log"):
        await process.reaches("n1_sink_failing", 1, sink=sink)
    process.kill()
    webhook.awake.set(), alertmanager.start(), rsyslog.start()
    successor = await deployment.spawn("sinks").ready()

    def agree():
        firing = {each["annotations"].get("event_id") for each in alertmanager.alerts()} - {None}
        logs = ids(webhook.taken) == ids(rsyslog.messages()) == ids(alerts.messages)
        return logs and firing == set(ids(alerts.standing().values()))

    await until(agree, "the sinks to catch up")
    await deployment.send(snapshot(SAFE))
    await until(lambda: not alerts.standing() and agree(), "all to clear")
    await until(lambda: alertmanager.alerts(alertname="N1Heartbeat"), "a heartbeat")

    assert await successor.stop() == 0
    delivered = len([each for each in webhook.taken if "event_id" in each])
    third = await deployment.host(build=lambda context: assembly.build(context, ["sinks"]))
    await third.reaches("n1_sink_backlog_events", 0)
    assert len([each for each in webhook.taken if "event_id" in each]) == delivered
    assert SECRET not in process.log.read_text() + successor.log.read_text()


async def test_n1_run_feeds_alertmanager_logs_one_id_throughout_and_takes_shelves(deploy, alertmanager):
    deployment = deploy({"screening": EXACT, "log": {"level": "debug"}})
    process = await deployment.spawn("run", "--alertmanager", alertmanager.url).ready()
    shelves, trace_id = await deployment.watch("shelves"), "4bf92f3577b34da6a3ce929d0e0e4736"
    await deployment.send(snapshot(RISKY), headers=[("traceparent", f"00-{trace_id}-00f067aa0ba902b7-01".encode())])
    (alert,) = await until(lambda: alertmanager.alerts(kind="element"), "the alert")
    assert alert["annotations"]["trace_id"] == trace_id

    async def shelve(*words):
        command = [
            *N1,
            "shelve",
            "square",
            *words,
            "--reason",
            "Outage 41",
            "--by",
            "desk 2",
            "--config",
            deployment.file,
        ]
        return await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)

    shelved, refused = await asyncio.gather(shelve(TIGHT, "--until", "8h"), shelve("9-9-9", "--until", "8h"))
    assert (shelved.returncode, refused.returncode) == (0, 2), shelved.stderr + refused.stderr
    assert "'9-9-9' is no branch of square" in refused.stderr
    await until(lambda: not alertmanager.alerts(group=TIGHT), "the shelved alerts to go")
    await shelves.first(subject=TIGHT, reason="Outage 41", by="desk 2")
    assert (await shelve(TIGHT, "--end")).returncode == 0
    await until(lambda: alertmanager.alerts(kind="element"), "them to return")

    assert await process.stop() == 0
    lines = [json.loads(line) for line in process.log.read_text().splitlines() if line.startswith("{")]
    path = list(dict.fromkeys(line["message"] for line in lines if line.get("trace_id") == trace_id))
    assert set(path) >= {
        "emitted a state",
        "screened a state",
        "published a ranking",
        "alert raised",
        "delivered an event",
    }
    assert [line["by"] for line in lines if line["message"] == "recorded a shelf"] == ["desk 2"] * 2
