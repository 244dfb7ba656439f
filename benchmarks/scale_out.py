"""One worker against two, one core each, on Apache Kafka: `python -m benchmarks.scale_out GRID --machines FILE`.

Both deployments rank the same states, taking turns so that a drift in the machine's speed affects them alike. The
broker, ingest and the publisher share the workers' cores. A job that divides perfectly takes its turns too, since two
virtual cores are at times the two threads of one real core.
"""

import argparse
import asyncio
import contextlib
import json
import math
import os
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from n1engine.compiled.threads import blas_threads
from n1services.simulator.feed import snapshot
from tests.support.brokers import best_broker
from tests.support.deployment import Deployment, until

PATIENCE_S = 3600
LEADING = 10


def run(grid, machines=None, states=5, load=1.0, baseline_shards=2, **screening):
    """The lone worker has `baseline_shards`: 2 is the same deployment with a worker less, 1 is no sharding at all."""
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise RuntimeError("this benchmark needs two cores")
    table = {"source": str(Path(grid).absolute()) if Path(grid).exists() else str(grid)}
    table |= {"budget_s": PATIENCE_S / 2, "timeout_s": PATIENCE_S}
    table |= {"machines": str(Path(machines).absolute())} if machines else {}
    with best_broker() as broker, tempfile.TemporaryDirectory() as folder:
        if not broker.real:
            raise RuntimeError(f"this benchmark needs Apache Kafka, but {broker.why_embedded}")
        sides = []
        for workers, shards in ((1, baseline_shards), (2, 2)):
            kafka = {"bootstrap_servers": broker.address, "prefix": f"scale-{time.time_ns()}"}
            tables = {
                "grids": {"grid": table | {"shards": shards}},
                "screening": {"threads": 1, **screening},
                "ingest": {"max_age_s": PATIENCE_S, "deadband": 0},
            }
            (own := Path(folder, str(workers))).mkdir()
            sides.append(_Side(Deployment(own, kafka, tables, for_tests=False), cores[:workers], shards))
        runs, ideal_s = asyncio.run(_measure(sides, states, load, cores[:2]))
    (one, ones), (two, twos) = runs
    return {
        "one_worker": one,
        "two_workers": two,
        "speed_ratio": round(sum(one["state_s"]) / sum(two["state_s"]), 3),
        "ideal_job_speed_ratio": round(ideal_s[0] / ideal_s[1], 3),
        # From the lone worker's times, so the cores' effect on each other is not in it.
        "evenness": round(sum(map(sum, one["shard_s"])) / sum(map(max, one["shard_s"])), 3),
        "first_state_speed_ratio": round(one["first_state_s"] / two["first_state_s"], 3),
        "memory_ratio": round(max(two["worker_peak_mb"]) / max(one["worker_peak_mb"]), 3),
        "risks": _compare(ones, twos),
    }


class _Side:
    def __init__(self, deployment, cores, shards):
        self.deployment, self._cores, self._shards, self._seconds = deployment, cores, shards, []

    async def start(self):
        spawn = self.deployment.spawn
        others = [spawn("ingest"), spawn("publisher")]
        self._workers = [spawn("worker", launcher=["taskset", "-c", str(core)]) for core in self._cores]
        for process in others + self._workers:
            await process.ready(PATIENCE_S)
        for worker in self._workers:
            await worker.reaches("n1_shards_held", self._shards // len(self._workers))
        self._idle = [worker.memory_mb("VmRSS") for worker in self._workers]
        self._rankings, self._results = [await self.deployment.watch(topic) for topic in ("rankings", "results")]

    async def rank(self, message):
        rankings, before = self._rankings, len(self._rankings.messages)
        sent = await self.deployment.send(message.encode())
        await until(lambda: len(rankings.messages) > before, "a ranking", PATIENCE_S)
        if rankings.messages[-1]["missing_shards"]:
            raise RuntimeError(f"a shard was not screened:\n{self._workers[0].log.read_text()}")
        self._seconds.append((rankings.records[-1].timestamp - sent.timestamp) / 1000)

    def results(self):
        rankings, by_state = self._rankings, defaultdict(dict)
        for result in self._results.messages:
            by_state[result["sequence"]][result["shard"]] = round(sum(result["report"]["seconds"].values()), 3)
        return (
            {
                "shards": self._shards,
                "first_state_s": self._seconds[0],  # with the preparation
                "state_s": self._seconds[1:],
                "shard_s": [[each[shard] for shard in sorted(each)] for each in by_state.values()][1:],
                "samples": [ranking["samples"] for ranking in rankings.messages],
                "converged": all(ranking["accuracy"]["converged"] for ranking in rankings.messages),
                "worker_idle_mb": self._idle,
                "worker_peak_mb": [worker.memory_mb("VmHWM") for worker in self._workers],
                "largest_ranking_bytes": max(len(record.value) for record in rankings.records),
            },
            rankings.messages,
        )


def _ideal_job_s(cores):
    """The time for two equal pieces of arithmetic, on these cores."""
    matrix = np.ones((200, 200), np.float32)

    def piece(core):
        os.sched_setaffinity(0, {core})  # of this thread
        for _ in range(600):
            np.matmul(matrix, matrix)

    with blas_threads(1), ThreadPoolExecutor(len(cores)) as pool:
        began = time.perf_counter()
        list(pool.map(piece, (cores[0], cores[-1])))
        return time.perf_counter() - began


async def _measure(sides, states, load, cores):
    ideal_s = np.zeros(2)
    async with contextlib.AsyncExitStack() as stack:
        for side in sides:
            await stack.enter_async_context(side.deployment)
            await side.start()
        grid, chance = sides[0].deployment.context().grids["grid"].model, np.random.default_rng(0)
        for _ in range(states + 1):
            noise = 1 + 0.01 * chance.standard_normal(len(grid.buses.ids))
            operation = replace(grid.operation, injection_mw=grid.operation.injection_mw * load * noise)
            for side in sides:
                await side.rank(snapshot(grid, operation, time.time()))
            ideal_s += _ideal_job_s(cores[:1]), _ideal_job_s(cores)
        return [side.results() for side in sides], ideal_s


def _compare(ones, twos):
    """The leading risks of each state, side by side. A row that one ranking leaves out has no risk there."""
    differences, scores = [], []
    for one, two in zip(ones, twos, strict=True):
        for table, key in (("global", "threshold_s"), ("faults", "id"), ("elements", "id")):
            rows = [{row[key]: row for row in each[table] if row["probability"]} for each in (one, two)]
            for name in {name for each in rows for name in list(each)[:LEADING]}:
                a, b = (each.get(name, {"probability": 0.0, "std_error": 0.0}) for each in rows)
                differences.append(abs(a["probability"] - b["probability"]))
                error = math.hypot(a["std_error"], b["std_error"])
                scores.append(differences[-1] / error if error else math.inf if differences[-1] else 0.0)
    return {
        "compared": len(scores),
        "largest_difference": max(differences, default=None),
        "largest_in_standard_errors": max(scores, default=None),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid")
    parser.add_argument("--machines")
    parser.add_argument("--states", type=int, default=5, help="timed after the first, which prepares the topology")
    parser.add_argument("--load", type=float, default=1.0, help="as a share of the file's")
    parser.add_argument("--baseline-shards", type=int, default=2, choices=(1, 2), help="held by the lone worker")
    print(json.dumps(run(**vars(parser.parse_args())), indent=2))
