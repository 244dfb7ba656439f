"""Measurement to ranking on Apache Kafka, with each service a process: `python -m benchmarks.live_feed --seconds 300`.

IEEE 118 swings slowly around a load at which alerts stand, with enough noise that every snapshot passes the deadband.
A latency runs from a snapshot's Kafka timestamp until a consumer has the ranking, a little past its acknowledgement.
"""

import argparse
import asyncio
import bisect
import json
import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from n1schemas.base import AboutState
from n1services.kafka.follow import following
from n1services.simulator.feed import snapshot
from n1services.simulator.scenario import load_for
from tests.support.brokers import best_broker
from tests.support.deployment import Deployment, until

SERVICES = ("ingest", "worker", "publisher")
LOADING = 0.85  # of the most loaded branch
SWING, PERIOD_S, JITTER = 0.02, 40.0, 0.01
WARM_UP_S, SAMPLES = 3.0, 10


class _Seen(AboutState):
    accuracy: dict


def run(seconds=300.0, rate=30.0, budget_s=None):
    with best_broker() as broker, tempfile.TemporaryDirectory() as folder:
        if not broker.real:
            raise RuntimeError(f"this benchmark needs Apache Kafka, but {broker.why_embedded}")
        grid = {"source": "ieee118"} | ({"budget_s": budget_s} if budget_s else {})
        kafka = {"bootstrap_servers": broker.address, "prefix": f"live-{time.time_ns()}"}
        deployment = Deployment(Path(folder), kafka, {"grids": {"ieee118": grid}}, for_tests=False)
        return asyncio.run(_measure(deployment, seconds, rate))


async def _measure(deployment, seconds, rate):
    async with deployment:
        processes = {name: deployment.spawn(name) for name in SERVICES}
        for process in processes.values():
            await process.ready(patience_s=600)
        grid, chance = deployment.context().grids["ieee118"].model, np.random.default_rng(0)
        mean_load = load_for(grid, LOADING)
        rankings, timeline, errors = [], [], []  # of rankings: its snapshot's Kafka timestamp, and when it arrived

        async def feed(duration_s):
            stamps, start = [], time.monotonic()
            for step in range(max(1, round(duration_s * rate))):
                load = mean_load * (1 + SWING * math.sin(2 * math.pi * step / rate / PERIOD_S))
                noise = 1 + JITTER * chance.standard_normal(len(grid.buses.ids))
                operation = replace(grid.operation, injection_mw=grid.operation.injection_mw * load * noise)
                await asyncio.sleep(start + step / rate - time.monotonic())
                sent = await deployment.send(snapshot(grid, operation, time.time()).encode(), key=b"ieee118")
                stamps.append(sent.timestamp / 1000)
            return stamps

        async def watch(messages):
            async for ranking in messages:
                rankings.append((round(ranking.received_time.timestamp(), 3), time.time()))
                errors.append(ranking.accuracy["rel_error"])

        async def sample():
            start = time.monotonic()
            while True:
                await asyncio.sleep(seconds / SAMPLES)
                row = {"seconds": round(time.monotonic() - start, 1)}
                for name, process in processes.items():
                    row[f"{name}_lag"] = await process.metric("n1_consumer_lag_records")
                    row[f"{name}_mb"] = process.memory_mb("VmRSS")
                timeline.append(row | {"alerts": await processes["publisher"].metric("n1_active_alerts")})

        async def counts():
            ingest, worker, publisher = processes.values()
            return {
                "states": await ingest.metric("n1_states_emitted_total"),
                "states_skipped": await worker.metric("n1_states_skipped_total"),
                "screenings": await worker.metric("n1_screenings_total"),
                "screenings_converged": await worker.metric("n1_screenings_total", outcome="converged"),
                "screening_s": await worker.metric("n1_screening_duration_seconds_sum"),
                "partial_rankings": await publisher.metric("n1_rankings_total", status="partial"),
            }

        async def drained(stamps):
            await until(lambda: rankings and rankings[-1][0] >= stamps[-1], "the last snapshot's ranking")

        await deployment.create_topics()
        async with following(deployment.kafka, "rankings", _Seen) as messages:
            tasks = [asyncio.create_task(watch(messages))]
            await drained(await feed(0))  # prepares the topology, which has a benchmark of its own
            await drained(await feed(WARM_UP_S))
            before = await counts()
            rankings.clear()
            tasks.append(asyncio.create_task(sample()))
            stamps = await feed(seconds)
            await drained(stamps)
            for task in tasks:
                task.cancel()
        spent = {name: value - before[name] for name, value in (await counts()).items()}
    return {
        "seconds": seconds,
        "median_rel_error": float(np.median(errors)),
        "snapshots": len(stamps),
        **spent,
        **_latencies(stamps, rankings),
        "timeline": timeline,
    }


def _latencies(stamps, rankings):
    measured, arrived = (np.array(column) for column in zip(*rankings, strict=True))
    covered = [arrived[bisect.bisect_left(measured, stamp)] - stamp for stamp in stamps]
    return {
        "snapshots_per_s": round((len(stamps) - 1) / (stamps[-1] - stamps[0]), 2),
        "rankings": len(rankings),
        "latency_s": _percentiles(arrived - measured),
        # A skipped snapshot counts here too, until the first ranking of a later one.
        "latency_of_every_snapshot_s": _percentiles(covered),
        "median_latency_by_fifth_s": [round(float(np.median(part)), 4) for part in np.array_split(covered, 5)],
    }


def _percentiles(values):
    points = np.percentile(values, [50, 90, 99, 100], method="higher").round(4).tolist()
    return dict(zip(("p50", "p90", "p99", "max"), points, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300.0)
    parser.add_argument("--rate", type=float, default=30.0, help="snapshots a second")
    parser.add_argument("--budget-s", type=float, help="the worker's latency budget (its default)")
    print(json.dumps(run(**vars(parser.parse_args())), indent=2))
