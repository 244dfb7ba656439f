"""Measurement to ranking on Apache Kafka, with each service a process: `python -m benchmarks.live_feed --seconds 300`.

IEEE 118 swings slowly around a load at which alerts stand, with enough noise that every snapshot passes the deadband.
A snapshot is ranked if a ranking of that very snapshot arrives, with no shard missing. Its latency runs from its Kafka
timestamp until a consumer has that ranking. The broker and the feeder share the machine with the services,
which have their default settings.
"""

import argparse
import asyncio
import bisect
import gc
import json
import math
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from n1schemas.base import AboutState
from n1services.kafka.follow import following
from n1services.simulator.feed import snapshot
from n1services.simulator.stress import load_for
from tests.support.brokers import best_broker
from tests.support.deployment import Deployment, until

SERVICES = ("ingest", "worker", "publisher")
LOADING = 0.85  # of the most loaded branch
SWING, PERIOD_S, JITTER = 0.02, 40.0, 0.01
WARM_UP_S, SAMPLES = 3.0, 10


class _Seen(AboutState):
    accuracy: dict
    missing_shards: tuple[int, ...]
    simulated: int = 0
    fault_kind: str = "weakened"


@dataclass(frozen=True)
class _Arrival:
    ranking: _Seen
    time: float


def run(seconds=300.0, rate=30.0, budget_s=None, with_ac=False):
    with best_broker() as broker, tempfile.TemporaryDirectory() as folder:
        if not broker.real:
            raise RuntimeError(f"this benchmark needs Apache Kafka, but {broker.why_embedded}")
        grid = {"source": "ieee118"} | ({"budget_s": budget_s} if budget_s else {})
        if with_ac:
            grid["fault_kinds"] = ["weakened", "phase-to-ground", "trip"]
        kafka = {"bootstrap_servers": broker.address, "prefix": f"live-{time.time_ns()}"}
        deployment = Deployment(Path(folder), kafka, {"grids": {"ieee118": grid}}, for_tests=False)
        return asyncio.run(_measure(deployment, seconds, rate))


class _Feeder:
    def __init__(self, deployment, rate):
        self._deployment, self._rate, self._steps = deployment, rate, 0
        self._grid, self._chance = deployment.context().grids["ieee118"].model, np.random.default_rng(0)
        self._mean_load = load_for(self._grid, LOADING)

    async def feed(self, seconds):
        """The Kafka timestamp of each snapshot sent, by the snapshot's own time."""
        grid, stamps, start = self._grid, {}, time.monotonic()
        for step in range(max(1, round(seconds * self._rate))):
            load = self._mean_load * (1 + SWING * math.sin(2 * math.pi * self._steps / self._rate / PERIOD_S))
            noise = 1 + JITTER * self._chance.standard_normal(len(grid.buses.ids))
            operation = replace(grid.operation, injection_mw=grid.operation.injection_mw * load * noise)
            await asyncio.sleep(start + step / self._rate - time.monotonic())
            message = snapshot(grid, operation, time.time())
            stamps[message.time] = (await self._deployment.send(message.encode(), key=b"ieee118")).timestamp / 1000
            self._steps += 1
        return stamps


async def _measure(deployment, seconds, rate):
    async with deployment:
        processes = {name: deployment.spawn(name) for name in SERVICES}
        for process in processes.values():
            await process.ready(patience_s=600)
        feeder, arrivals, timeline = _Feeder(deployment, rate), [], []

        async def watch(rankings):
            async for ranking in rankings:
                if ranking.fault_kind == "weakened":
                    arrivals.append(_Arrival(ranking, time.time()))

        async def feed(duration_s):
            stamps = await feeder.feed(duration_s)
            last = max(stamps)
            await until(lambda: arrivals and arrivals[-1].ranking.state_time >= last, "the last snapshot's ranking")
            return stamps

        await deployment.create_topics()
        async with following(deployment.kafka, "rankings", _Seen) as rankings:
            tasks = [asyncio.create_task(watch(rankings))]
            gc.freeze()  # a full collection here would hold back snapshots, and then send them in a burst
            try:
                await feed(0)  # prepares the topology, which has a benchmark of its own
                await feed(WARM_UP_S)
                before = await _counts(**processes)
                tasks.append(asyncio.create_task(_sample(processes, seconds / SAMPLES, timeline)))
                stamps = await feed(seconds)
            finally:
                gc.unfreeze()
                for task in tasks:
                    task.cancel()
        spent = {name: round(value - before[name], 3) for name, value in (await _counts(**processes)).items()}
    return {"seconds": seconds, **_figures(stamps, arrivals), **spent, "timeline": timeline}


async def _sample(processes, every_s, timeline):
    start = time.monotonic()
    while True:
        await asyncio.sleep(every_s)
        row = {"seconds": round(time.monotonic() - start, 1)}
        for name, process in processes.items():
            row[f"{name}_lag"] = await process.metric("n1_consumer_lag_records")
            row[f"{name}_mb"] = round(process.memory_mb("VmRSS"), 1)
        timeline.append(row | {"alerts": await processes["publisher"].metric("n1_active_alerts")})


async def _counts(ingest, worker, publisher):
    return {
        "states": await ingest.metric("n1_states_emitted_total"),
        "states_skipped": await worker.metric("n1_states_skipped_total"),
        "screening_s": await worker.metric("n1_screening_duration_seconds_sum"),
        "partial_rankings": await publisher.metric("n1_rankings_total", status="partial"),
        "ingest_cpu_s": await ingest.metric("process_cpu_seconds_total"),
        "worker_cpu_s": await worker.metric("process_cpu_seconds_total"),
        "compute_cpu_s": await worker.metric("n1_compute_process_cpu_seconds_total"),
        "publisher_cpu_s": await publisher.metric("process_cpu_seconds_total"),
    }


def _figures(stamps, arrivals):
    first = {}  # by snapshot, in order
    for each in arrivals:
        if each.ranking.state_time in stamps and not each.ranking.missing_shards:
            first.setdefault(each.ranking.state_time, each)
    ranked, sent = list(first), list(stamps.values())
    if max(stamps) not in first:
        raise RuntimeError("the last snapshot was not screened; see the worker's log")
    rankings = [each.ranking for each in first.values()]
    covered = [first[ranked[bisect.bisect_left(ranked, taken)]].time - stamp for taken, stamp in stamps.items()]
    return {
        "snapshots": len(stamps),
        "snapshots_per_s": round((len(sent) - 1) / (sent[-1] - sent[0]), 2),
        "ranked_share": len(ranked) / len(stamps),
        "converged_share": sum(each.accuracy["converged"] for each in rankings) / len(ranked),
        "latency_s": _percentiles([each.time - stamps[taken] for taken, each in first.items()]),
        # A skipped snapshot counts here too, until the first ranking of a later one.
        "latency_of_every_snapshot_s": _percentiles(covered),
        "median_latency_by_fifth_s": [round(float(np.median(part)), 4) for part in np.array_split(covered, 5)],
        "median_rel_error": float(np.median([each.accuracy["rel_error"] for each in rankings])),
        "simulating_share": sum(each.simulated > 0 for each in rankings) / len(ranked),
    }


def _percentiles(values):
    points = np.percentile(values, [50, 90, 99, 100], method="higher").round(4).tolist()
    return dict(zip(("p50", "p90", "p99", "max"), points, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300.0)
    parser.add_argument("--rate", type=float, default=30.0, help="snapshots a second")
    parser.add_argument("--budget-s", type=float, help="the worker's latency budget (its default)")
    parser.add_argument("--with-ac", action="store_true", help="screen earth faults and trips beside it")
    print(json.dumps(run(**vars(parser.parse_args())), indent=2))
