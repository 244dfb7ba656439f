"""`python -m tests.upgrades.write_samples` adds the samples that are missing. It never replaces one."""

import json
from pathlib import Path

from n1schemas import Alert, Forecast, GridAdvice, Heartbeat, Ranking, Shelf, Snapshot, Task
from n1services import sinks
from n1services.config import load_config
from n1services.ingest.service import Ingest
from n1services.publisher.service import Publisher
from n1services.runtime.checkpoints import Checkpoint
from n1services.runtime.context import Context
from n1services.runtime.refusal import Refusal, dead_letter, decode
from n1services.runtime.service import Record, utc
from n1services.runtime.writer import pack
from n1services.worker.service import Worker
from tests.support.machines import START, Driver

SAMPLES = Path(__file__).with_name("samples")
PARTITIONS = [("states", 0), ("tasks", 0), ("tasks", 1)]
ADVICE = GridAdvice(
    grid="square",
    time=utc(START),
    expires=utc(START + 30),
    status="solved",
    summary="Lower 1-1 by 20 MW and raise 2-1 by 20 MW.",
    plan_id="1",
    planned_time=utc(START),
    state_time=utc(START),
    target=0.015,
    fault_kinds=["weakened"],
    total_mw=20,
    moves=[
        {"machine": "1-1", "bus": "1", "change_mw": -20, "from_mw": 365, "at_limit": False},
        {"machine": "2-1", "bus": "2", "change_mw": 20, "from_mw": 25, "at_limit": False},
    ],
    problems=[
        {"cause": "fault", "fault_kind": "weakened", "fault": "4-3-1", "element": "1-3-1"}
        | {"before": 0.2, "after": 0.01, "mended": True}
    ],
)


def sample_context():
    return Context(load_config(SAMPLES / "n1.toml", env={}))


def file_name(kind, service=None):
    return kind.schema_name().replace("/", ".v") + (f".{service}" if service else "") + ".json"


def deliver_all(sink):
    """As if the receiver took everything."""
    while sink.service.next_job(sink.now):
        sink.service.finish_job(None, sink.now)


def story():
    """Grid `square` is at risk and has a shelf; the sharded grid `split` has a feed."""
    context = sample_context()
    ingest, publisher = Driver(Ingest(context)), Driver(Publisher(context))
    worker, sink = Driver(Worker(context), PARTITIONS), Driver(sinks.build(context)[0])
    snapshot = Snapshot(
        grid="square",
        time=utc(START),
        buses=[{"id": "1", "p_mw": 365}, {"id": "3", "p_mw": -415}],
        branches=[{"id": "1-3-1", "in_service": True, "limit_mva": 200}, {"id": "1-2-1", "p_mw": 85}],
        machines=[{"id": "4-1", "in_service": True}],
    )
    forecast = Forecast(
        grid="square",
        time=utc(START + 3600),
        issued=utc(START),
        load_scale=1.1,
        buses=[{"id": "1", "p_mw": 365}],
        branches=[{"id": "1-3-1", "in_service": True, "limit_mva": 200}],
        machines=[{"id": "4-1", "in_service": False}],
    )
    shelf = Shelf(grid="square", subject="1-2-1", start=utc(START), until=utc(START + 3600), reason="Works", by="desk")
    (state,) = ingest.give("measurements", snapshot)
    ingest.give("ems.scada", json.dumps({"points": [{"tag": "flow", "value": 62.5}]}).encode())
    (fused,) = ingest.work()
    published = publisher.give("shelves", shelf) + publisher.give("states", state) + publisher.give("states", fused)
    published += publisher.wait()
    worker.give("states", state)
    (result,) = worker.work()
    published += publisher.give("results", result)
    published += publisher.wait(11)
    outbox = [pack(output) for output in publisher.outputs if output.write_ahead]
    alerts = [each for each in published if isinstance(each, Alert)]
    for alert in alerts:
        sink.give("alerts", alert)
    deliver_all(sink)
    record = Record("measurements", 0, 7, START, b"square", b"{")
    try:
        decode(Snapshot, record)
    except Refusal as refusal:
        letter = dead_letter("ingest", record, "n1.measurements", refusal).message

    def last(kind, /, **fields):
        return [each for each in published if isinstance(each, kind) and fields.items() <= dict(each).items()][-1]

    messages = [snapshot, shelf, state, result, letter, last(Task), last(Alert, kind="fault")]
    messages += [forecast, ADVICE]
    messages += [last(kind, grid="square") for kind in (Ranking, Heartbeat)]
    yield from ((file_name(type(message)), message) for message in messages)
    for name, driver, topic in (
        ("ingest", ingest, "measurements"),
        ("publisher", publisher, "shelves"),
        ("sinks", sink, "alerts"),
    ):
        parcels = outbox if driver is publisher else []
        checkpoint = Checkpoint(saved=driver.service.save(), positions=[(f"n1.{topic}", 0, 1)], outbox=parcels)
        yield file_name(Checkpoint, name), checkpoint


if __name__ == "__main__":
    for name, message in story():
        if not (path := SAMPLES / name).exists():
            path.write_bytes(message.encode() + b"\n")
            print(f"Wrote {path}")
