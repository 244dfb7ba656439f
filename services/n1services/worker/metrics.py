"""A worker's metrics."""

import contextlib

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from n1services.runtime.metrics import LATENCY_BUCKETS
from n1services.worker.shard import AssignedShard, Screened


class WorkerMetrics:
    """Those without the label fault_kind speak of each grid's first kind of fault."""

    def __init__(self, registry: CollectorRegistry) -> None:
        self.duration = Histogram(
            "n1_screening_duration_seconds",
            "Screening one shard.",
            ["grid"],
            buckets=LATENCY_BUCKETS,
            registry=registry,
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
        self.screenings = Counter(
            "n1_screenings", "Screenings of one shard, by how they ended.", ["grid", "outcome"], registry=registry
        )
        self.cache = Counter(
            "n1_topology_cache",
            "Screenings whose topology was already prepared (hit) or not (miss).",
            ["grid", "outcome"],
            registry=registry,
        )
        self.rel_error = Gauge(
            "n1_screening_relative_error",
            "The worst relative error among the leading risks of the last screening.",
            ["grid", "shard"],
            registry=registry,
        )
        self.simulated = Counter(
            "n1_trajectories_simulated",
            "Trajectories that the bank did not hold. It barely rises while flows drift, and jumps after a switching.",
            ["grid"],
            registry=registry,
        )
        self.bank = Gauge(
            "n1_bank_size_bytes",
            "The shard's bank of trajectories. A grid's shards share screening.bank_mb equally.",
            ["grid", "shard"],
            registry=registry,
        )
        self.shards = Gauge("n1_shards_held", "Shards that this worker screens.", ["grid"], registry=registry)
        by_kind = ["grid", "fault_kind"]
        self.kind_seconds = Counter("n1_kind_screening_seconds", "Time spent screening.", by_kind, registry=registry)
        self.kind_screenings = Counter(
            "n1_kind_screenings",
            "Screenings, by how they ended; renewing means that AC work was left pending.",
            [*by_kind, "outcome"],
            registry=registry,
        )
        self.kind_bank = Gauge(
            "n1_kind_bank_size_bytes", "The kind's bank of trajectories.", [*by_kind, "shard"], registry=registry
        )

    def forget_shard(self, shard: AssignedShard) -> None:
        """Another worker has it now, and a sum over workers must not count it twice."""
        grid = shard.grid
        with contextlib.suppress(KeyError):  # it was never screened here
            self.kind_bank.remove(grid.name, grid.settings.fault_kind, shard.index)
            if shard.is_first_kind:
                self.rel_error.remove(grid.name, shard.index)
                self.bank.remove(grid.name, shard.index)

    def count_start(self, shard: AssignedShard, skipped: int, waited_s: float) -> None:
        if shard.is_first_kind:
            self.skipped.labels(shard.grid.name, shard.index).inc(skipped)
            self.wait.labels(shard.grid.name).observe(waited_s)

    def count(self, screened: Screened) -> None:
        shard, report = screened.shard, screened.result.report
        kind = shard.grid.name, shard.grid.settings.fault_kind
        if report is None:
            outcome = "failed"
        else:
            accuracy = "converged" if report["accuracy"]["converged"] else "unconverged"
            outcome = "renewing" if screened.pending else accuracy
            self.kind_bank.labels(*kind, shard.index).set(report["bank_mb"] * 2**20)
        self.kind_seconds.labels(*kind).inc(screened.seconds)
        self.kind_screenings.labels(*kind, outcome).inc()
        if shard.is_first_kind:
            self._count_first_kind(screened, outcome)

    def _count_first_kind(self, screened: Screened, outcome: str) -> None:
        grid, report = screened.result.grid, screened.result.report
        self.duration.labels(grid).observe(screened.seconds)
        if outcome != "renewing":  # its accuracy is yet to be seen
            self.screenings.labels(grid, outcome).inc()
        if report is None:
            return
        self.cache.labels(grid, "hit").inc(report["cached_topology"])
        self.cache.labels(grid, "miss").inc(not report["cached_topology"])
        self.rel_error.labels(grid, screened.result.shard).set(report["accuracy"]["rel_error"])
        self.simulated.labels(grid).inc(report["simulated"])
        self.bank.labels(grid, screened.result.shard).set(report["bank_mb"] * 2**20)
