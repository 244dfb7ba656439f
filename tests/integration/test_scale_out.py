"""Shards over the partitions of one consumer group."""

import asyncio
import itertools
import time

import numpy as np
import pytest

import n1engine
from n1schemas import GridState
from n1services.kafka.topics import TopicPlan, ensure_topics
from n1services.worker.service import Worker
from tests.support.deployment import until
from tests.support.small_grid import RISKY, SAFE, TIGHT, snapshot

pytestmark = pytest.mark.usefixtures("real_broker")
EXACT = {"method": "quadrature", "noise": 0}


def slowed(seconds):
    class SlowWorker(Worker):
        def next_job(self, now):
            job = super().next_job(now)
            return job and (lambda: time.sleep(seconds) or job())

    return lambda context: [SlowWorker(context)]


async def test_unequal_workers_under_load_give_complete_rankings_with_the_risks_of_one(deploy):
    deployment = deploy({"grids": {"square": {"source": "square.m", "shards": 3}}, "screening": EXACT})
    await deployment.host("ingest", "publisher")
    workers = [await deployment.host(build=slowed(seconds)) for seconds in (0.0, 0.11, 0.27)]
    for worker in workers:
        await worker.reaches("n1_shards_held", 1)
    rankings, states = await deployment.watch("rankings"), await deployment.watch("states")

    async def feed():
        for export in itertools.cycle(range(340, 372, 4)):
            await deployment.send(snapshot(export))
            await asyncio.sleep(0.02)

    feeding = asyncio.create_task(feed())
    try:
        await until(lambda: len(rankings.messages) >= 8, "rankings under load")
        assert all([await worker.metric("n1_states_skipped_total") > 0 for worker in workers])
        await workers[2].stop()
        before = len(rankings.messages)
        await until(lambda: len(rankings.messages) >= before + 4, "rankings after a worker has left")
    finally:
        feeding.cancel()
    await deployment.send(snapshot(SAFE))
    await until(lambda: rankings.messages[-1]["faults"] == [], "the last state's ranking")

    assert {ranking["status"] for ranking in rankings.messages} == {"ok"}
    sequences = [ranking["sequence"] for ranking in rankings.messages]
    assert sequences == sorted(set(sequences))
    grid = deployment.context().grids["square"]
    alone = n1engine.Screener(grid.model, grid.settings)
    for ranking in rankings.messages[:-1]:
        state = GridState.model_validate(await states.first(sequence=ranking["sequence"]))
        expected = alone.screen(grid.state(state)).compact()
        for name in ("faults", "elements"):
            risks = {row["id"]: row["probability"] for row in ranking[name]}
            assert risks == pytest.approx({row.id: row.probability for row in getattr(expected, name)}, rel=1e-9)
    assert any(ranking["faults"] for ranking in rankings.messages)


async def test_a_dead_workers_shard_is_not_assessed_until_another_takes_it(deploy):
    grid = {"source": "square.m", "shards": 2, "budget_s": 0.2, "timeout_s": 1}
    deployment = deploy({"grids": {"square": grid}, "screening": EXACT, "kafka": {"session_timeout_s": 5}})
    doomed = deployment.spawn("worker")
    survivor = await deployment.host()
    await doomed.ready()
    for worker in (doomed, survivor):
        await worker.reaches("n1_shards_held", 1)
    rankings, alerts = await deployment.watch("rankings"), await deployment.watch("alerts")
    await deployment.send(snapshot(RISKY))
    await rankings.first(status="ok")
    await until(lambda: {alert["kind"] for alert in alerts.standing().values()} == {"fault", "element"})
    seen = len(rankings.messages), len(alerts.messages)

    doomed.kill()
    await deployment.send(snapshot(SAFE))
    partial = await rankings.first(after=seen[0])
    assert (partial["status"], len(partial["missing_shards"])) == ("partial", 1)
    assert [row["probability"] for row in partial["faults"] if row["level"] == "not_assessed"] == [None, None]
    assert {row["level"] for row in partial["elements"]} == {"not_assessed"}
    await alerts.first(after=seen[1], kind="health", status="raised")

    await rankings.first(after=seen[0], status="ok", sequence=partial["sequence"])
    complete = rankings.records[-1].timestamp
    await until(lambda: not alerts.standing(), "the alerts to clear")
    cleared = await alerts.first(alert_id=f"square/element/{TIGHT}", status="cleared")
    assert alerts.records[alerts.messages.index(cleared)].timestamp >= complete


async def test_grids_share_a_deployment_and_one_can_be_added(deploy):
    await deploy().create_topics()
    grids = {name: {"source": "square.m", "shards": shards} for name, shards in (("a", 1), ("b", 2), ("c", 1))}
    grids["c"]["screening"] = {"warning": 0.99, "emergency": 0.999}
    deployment = deploy({"grids": grids, "screening": EXACT})
    workers = [await deployment.host(), await deployment.host("worker")]
    for worker in workers:
        await worker.reaches("n1_shards_held", 2)
    rankings, alerts = await deployment.watch("rankings"), await deployment.watch("alerts")
    for name, export in (("a", SAFE), ("c", RISKY), ("b", RISKY)):
        await deployment.send(snapshot(export, grid=name))
    a, b, c = [await rankings.first(grid=name, status="ok") for name in "abc"]
    assert a["faults"] == []
    assert b["faults"][0]["probability"] == pytest.approx(c["faults"][0]["probability"])
    await alerts.first(grid="b")
    assert {alert["grid"] for alert in alerts.messages} == {"b"}


async def test_a_ranking_of_thousands_of_rows_fits_a_topic_with_kafkas_default_limit(deploy, tmp_path):
    buses, chance = 2400, np.random.default_rng(0)
    ends = [(bus, bus % buses + 1) for bus in range(1, buses + 1)] + [(bus, bus + 7) for bus in range(1, buses - 7, 2)]
    tables = {
        "bus": [
            f"{bus} {1 + 2 * (bus == 1)} {chance.random():.4f} 0 0 0 1 1 0 230 1 1.1 0.9" for bus in range(1, buses + 1)
        ],
        "gen": ["1 1200 0 99 -99 1 2000 1 1800 0"],
        "branch": [f"{a} {b} 0 {0.01 + chance.random():.4f} 0 900 0 0 0 0 1 -360 360" for a, b in ends],
    }
    text = "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + ";\n];\n" for name, rows in tables.items())
    (tmp_path / "big.m").write_text("function mpc = big\nmpc.version = '2';\nmpc.baseMVA = 100;\n" + text)
    deployment = deploy({"grids": {"big": {"source": "big.m", "shards": 2, "budget_s": 0.1, "timeout_s": 0.2}}})
    limit = {"max.message.bytes": str(1 << 20)}
    await ensure_topics(deployment.kafka, [TopicPlan(name, 1, limit) for name in ("states", "tasks", "rankings")])
    await deployment.host("ingest", "publisher")
    rankings, alerts = await deployment.watch("rankings"), await deployment.watch("alerts")
    await deployment.send(snapshot(None, grid="big"))
    ranking = await rankings.first()
    assert len(rankings.records[0].value) > 1 << 20
    assert [row["level"] for row in ranking["faults"]] == ["not_assessed"] * len(ends)
    assert "no worker answered" in (await alerts.first(kind="health", level="emergency"))["summary"]
