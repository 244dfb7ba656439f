"""Measurements in, alerts out, through a broker."""

import asyncio
import base64
import json
import subprocess
from pathlib import Path

import jsonschema
import pytest

from n1services.kafka import embedded
from tests.support.brokers import java
from tests.support.deployment import N1, until
from tests.support.ports import free_port
from tests.support.small_grid import OVERLOADED, RISKY, SAFE, TIGHT, snapshot

SCHEMAS = Path(__file__).parents[2] / "schemas/json"
FAULT = "square/fault/2-3-1"


def conforms(message):
    schema = json.loads((SCHEMAS / (message["schema"].replace("/", ".v") + ".json")).read_text(encoding="utf-8"))
    jsonschema.validate(message, schema)
    return True


async def test_three_processes_raise_hold_and_clear_alerts_and_stop_cleanly(deploy):
    deployment = deploy({"log": {"level": "debug"}})
    ingest, worker, publisher = processes = [deployment.spawn(name) for name in ("ingest", "worker", "publisher")]
    for process in processes:
        await process.ready()
    alerts, rankings, states, results = [await deployment.watch(t) for t in ("alerts", "rankings", "states", "results")]

    trace = "4bf92f3577b34da6a3ce929d0e0e4736"
    await deployment.send(snapshot(RISKY), headers=[("traceparent", f"00-{trace}-00f067aa0ba902b7-01".encode())])
    raised = await alerts.first(alert_id=FAULT)
    assert (raised["status"], raised["level"], raised["trace_id"]) == ("raised", "emergency", trace)
    assert raised["related"] == [TIGHT]
    assert raised["assumed"]
    record = alerts.records[alerts.messages.index(raised)]
    headers = {name: value.decode() for name, value in record.headers}
    assert record.key.decode() == FAULT
    assert (headers["ce_specversion"], headers["ce_id"]) == ("1.0", raised["event_id"])
    assert {"ce_source", "ce_type", "ce_time", "content-type"} <= headers.keys()
    ranking = await rankings.first(state_time=raised["state_time"])
    assert ranking["faults"][raised["rank"] - 1]["probability"] == raised["probability"]

    await deployment.send(snapshot(OVERLOADED))
    await alerts.first(alert_id=f"square/overloaded/{TIGHT}")
    assert (await alerts.first(alert_id=FAULT, status="updated"))["level"] == "emergency"

    last = await deployment.send(snapshot(SAFE))
    await until(lambda: not alerts.standing(), "the alerts to clear")
    assert all(conforms(message) for topic in (alerts, rankings, states, results) for message in topic.messages)

    assert await worker.metric("n1_screening_duration_seconds_count") >= 3
    assert await publisher.metric("n1_end_to_end_latency_seconds_count") == 3
    assert await publisher.metric("n1_last_result_timestamp_seconds", grid="square") >= last.timestamp / 1000
    assert await ingest.status("/healthz") == 200
    assert await asyncio.gather(*(process.stop() for process in processes)) == [0, 0, 0]
    assert await deployment.committed("ingest", "measurements") == last.offset + 1
    for process in processes:
        assert trace in [json.loads(line).get("trace_id") for line in process.log.read_text().splitlines()]


async def test_a_bad_message_goes_to_the_dead_letters_with_reason_and_origin(deploy):
    deployment = deploy()
    ingest = await deployment.host("ingest")
    letters, states = await deployment.watch("dead-letters"), await deployment.watch("states")
    bad = await deployment.send(b"\xff{", key=b"square")
    await deployment.send(None, key=b"square")
    await deployment.send(snapshot(200))
    letter = await letters.first(reason="not_json")
    origin = letter["origin"]
    assert (origin["topic"], origin["offset"], origin["key"]) == (bad.topic, bad.offset, "square")
    assert base64.b64decode(letter["value_base64"]) == b"\xff{"
    assert conforms(await letters.first(reason="empty"))
    assert (await states.first(sequence=1))["flow_mw"][2] == pytest.approx(112.5)
    await ingest.reaches("n1_dead_letters_total", 1, reason="not_json")


async def test_kafkas_own_console_tools_send_snapshots_and_read_alerts(deploy, real_broker, jars):
    deployment = deploy()
    await deployment.host()

    async def tool(name, topic, *options, text=None):
        command = java(f"org.apache.kafka.tools.{name}", "--bootstrap-server", real_broker.address, *options)
        command += ["--topic", deployment.kafka.topic(topic)]
        done = await asyncio.to_thread(subprocess.run, command, input=text, capture_output=True, timeout=90)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    lines = b"".join(b"square\t" + snapshot(export) + b"\n" for export in (SAFE, RISKY))
    await tool("ConsoleProducer", "measurements", "--property", "parse.key=true", text=lines)
    options = [
        "--from-beginning",
        "--max-messages",
        1,
        "--property",
        "print.headers=true",
        "--property",
        "print.key=true",
    ]
    headers, key, value = (await tool("consumer.ConsoleConsumer", "alerts", *options)).splitlines()[0].split("\t")
    alert = json.loads(value)
    assert (alert["status"], alert["level"], alert["alert_id"]) == ("raised", "emergency", key)
    assert TIGHT in alert["summary"]
    assert f"ce_id:{alert['event_id']}" in headers


async def test_run_simulate_and_alerts_work_together_on_the_embedded_broker(deploy, tmp_path):
    port = free_port()
    deployment = deploy(address="127.0.0.1:1")
    deployment.file.write_text("")
    case, broker = tmp_path / "square.m", ["--kafka", f"127.0.0.1:{port}"]
    run = await deployment.spawn("run", case, "--broker-port", port, "--noise", 0, "--threads", 1).ready()
    follower = await asyncio.create_subprocess_exec(*N1, "alerts", *broker, stdout=subprocess.PIPE)
    try:
        scenario = ["--seconds", "2", "--low", "1", "--peak", "3.1", "--trip", "none"]
        simulator = await asyncio.create_subprocess_exec(*N1, "simulate", case, *broker, *scenario)
        assert await simulator.wait() == 0
        lines = []
        while not lines or "cleared" not in lines[-1]:
            lines.append((await asyncio.wait_for(follower.stdout.readline(), 60)).decode())
    finally:
        follower.terminate()
    assert await follower.wait() == 0
    assert all(word in lines[0] for word in ("raised", "square/", "overload"))
    assert await run.stop() == 0
    assert embedded.free_port(port) == port
