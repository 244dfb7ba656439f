"""One worker against two, one core each, on Apache Kafka: `python -m benchmarks.scale_out GRID --machines FILE`.

Both deployments rank the same snapshots: a first one, then new states, then lines switched out one at a time. They take
turns, so that a drift in the machine's speed affects them alike. The broker, ingest and the publisher share the same
cores. A job that divides perfectly takes its turns too, since two virtual cores are at times two threads of one core.
"""

import argparse
import asyncio
import contextlib
import json
import math
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mean, median

import numpy as np

from n1engine.compiled.threads import blas_threads
from n1services.simulator.feed import snapshot
from tests.support.brokers import best_broker
from tests.support.deployment import Deployment, until

PATIENCE_S = 3600
LEADING = 10
JITTER = 0.01
KINDS = ("first_state", "new_state", "switching")


def run(grid, machines=None, states=20, switchings=2, load=1.08, baseline_shards=2, **screening):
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
        ideal_s = asyncio.run(_measure(sides, lambda model: _operations(model, load, states, switchings), cores[:2]))
    one, two = (side.figures() for side in sides)
    return {
        "one_worker": one,
        "two_workers": two,
        "speed_ratio": {kind: round(one[kind]["ranking_s"] / two[kind]["ranking_s"], 3) for kind in KINDS},
        "ideal_job_speed_ratio": round(ideal_s[0] / ideal_s[1], 3),
        "memory_ratio": round(max(two["worker_peak_mb"]) / max(one["worker_peak_mb"]), 3),
        "risks": _compare(*([step.ranking for step in side.steps] for side in sides)),
    }


def _operations(grid, load, states, switchings):
    """Each with its kind. The lines switched out are spread over the grid file, between well-connected buses."""
    chance, degree = np.random.default_rng(0), np.bincount([*grid.branches.from_bus, *grid.branches.to_bus])
    meshed = np.minimum(degree[grid.branches.from_bus], degree[grid.branches.to_bus]) > 3
    lines = np.flatnonzero(grid.branches.is_contingency & grid.operation.branch_in_service & meshed)

    def jittered(line=None):
        noise = 1 + JITTER * chance.standard_normal(len(grid.buses.ids))
        in_service = grid.operation.branch_in_service & (np.arange(len(meshed)) != line)
        injection_mw = grid.operation.injection_mw * load * noise
        return replace(grid.operation, injection_mw=injection_mw, branch_in_service=in_service)

    yield "first_state", jittered()
    for _ in range(states):
        yield "new_state", jittered()
    for part in np.array_split(lines, switchings):
        yield "switching", jittered(part[len(part) // 2])


@dataclass(frozen=True)
class _Step:
    kind: str
    ranking: dict
    ranking_s: float  # from the snapshot
    shard_s: list  # each shard's time in the engine


class _Side:
    def __init__(self, deployment, cores, shards):
        self.deployment, self._cores, self._shards, self.steps = deployment, cores, shards, []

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

    async def rank(self, kind, message):
        rankings, results, done = self._rankings, self._results.messages, len(self.steps) + 1
        sent = await self.deployment.send(message.encode())
        await until(lambda: len(rankings.messages) >= done, "a ranking", PATIENCE_S)
        if rankings.messages[-1]["missing_shards"]:
            raise RuntimeError(f"a shard was not screened:\n{self._workers[0].log.read_text()}")
        await until(lambda: len(results) >= done * self._shards, "its results")
        shard_s = [sum(result["report"]["seconds"].values()) for result in results[-self._shards :]]
        seconds = (rankings.records[-1].timestamp - sent.timestamp) / 1000
        self.steps.append(_Step(kind, rankings.messages[-1], seconds, shard_s))
        self._peak_mb = [worker.memory_mb("VmHWM") for worker in self._workers]

    def figures(self):
        return {
            "shards": self._shards,
            **{kind: _times([step for step in self.steps if step.kind == kind]) for kind in KINDS},
            "converged": all(step.ranking["accuracy"]["converged"] for step in self.steps),
            "worker_idle_mb": self._idle,
            "worker_peak_mb": self._peak_mb,
            "largest_ranking_bytes": max(len(record.value) for record in self._rankings.records),
        }


def _times(steps):
    """Means, since the few states that simulate anew are those in which the shards could differ."""
    slowest_s, even_s = (mean(pick(step.shard_s) for step in steps) for pick in (max, mean))
    return {
        "ranking_s": round(mean(step.ranking_s for step in steps), 4),
        "median_ranking_s": round(median(step.ranking_s for step in steps), 4),
        "slowest_shard_s": round(slowest_s, 4),
        "uneven_s": round(slowest_s - even_s, 4),  # the most that moving faults between the shards could save
    }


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


async def _measure(sides, operations, cores):
    """Returns the ideal job's time on one core and on two."""
    ideal_s = np.zeros(2)
    async with contextlib.AsyncExitStack() as stack:
        for side in sides:
            await stack.enter_async_context(side.deployment)
            await side.start()
        grid = sides[0].deployment.context().grids["grid"].model
        for kind, operation in operations(grid):
            for side in sides:
                await side.rank(kind, snapshot(grid, operation, time.time()))
            ideal_s += _ideal_job_s(cores[:1]), _ideal_job_s(cores)
    return ideal_s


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
    parser.add_argument("--states", type=int, default=20, help="new states after the first")
    parser.add_argument("--switchings", type=int, default=2, help="lines switched out after those")
    parser.add_argument("--load", type=float, default=1.08, help="as a share of the file's")
    parser.add_argument("--baseline-shards", type=int, default=2, choices=(1, 2), help="held by the lone worker")
    print(json.dumps(run(**vars(parser.parse_args())), indent=2))
