"""A worker's metrics."""

import contextlib

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from n1services.runtime.metrics import LATENCY_BUCKETS
from n1services.worker.shard import Screened


class WorkerMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.duration = Histogram(
            "n1_screening_duration_seconds", "One screening.", ["grid"], buckets=LATENCY_BUCKETS, registry=registry
        )
        self.wait = Histogram(
            "n1_queue_wait_seconds",
            "From a state's Kafka timestamp to the start of its screening.",
            ["grid"],
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )
        self.skipped = Counter(
            "n1_states_skipped", "States passed over for a newer one.", ["grid", "shard"], registry=registry
        )
        self.screenings = Counter("n1_screenings", "Screenings.", ["grid", "outcome"], registry=registry)
        self.cache = Counter("n1_topology_cache", "Look-ups of a topology.", ["grid", "outcome"], registry=registry)
        self.rel_error = Gauge(
            "n1_screening_relative_error", "The worst among the leading risks.", ["grid", "shard"], registry=registry
        )
        self.simulated = Counter(
            "n1_trajectories_simulated", "Trajectories that the bank did not hold.", ["grid"], registry=registry
        )
        self.bank = Gauge("n1_bank_size_bytes", "The bank of trajectories.", ["grid", "shard"], registry=registry)
        self.shards = Gauge("n1_shards_held", "Shards that this worker screens.", ["grid"], registry=registry)

    def forget_shard(self, grid: str, shard: int) -> None:
        """Another worker has it now, and a sum over workers must not count it twice."""
        for gauge in (self.rel_error, self.bank):
            with contextlib.suppress(KeyError):  # it was never screened here
                gauge.remove(grid, shard)

    def count(self, screened: Screened) -> None:
        grid, report = screened.result.grid, screened.result.report
        self.duration.labels(grid).observe(screened.seconds)
        if report is None:
            self.screenings.labels(grid, "failed").inc()
            return
        self.screenings.labels(grid, "converged" if report["accuracy"]["converged"] else "unconverged").inc()
        self.cache.labels(grid, "hit").inc(report["cached_topology"])
        self.cache.labels(grid, "miss").inc(not report["cached_topology"])
        self.rel_error.labels(grid, screened.result.shard).set(report["accuracy"]["rel_error"])
        self.simulated.labels(grid).inc(report["simulated"])
        self.bank.labels(grid, screened.result.shard).set(report["bank_mb"] * 2**20)
