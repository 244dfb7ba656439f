"""The metrics that every service has."""

from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge

LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.35, 0.45, 0.75, 1, 2, 3, 5, 10, 20, 30, 60, 120)


class RuntimeMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.dead_letters = Counter("n1_dead_letters", "Messages refused.", ["reason"], registry=registry)
        self.consumed = Counter("n1_records_consumed", "Records read.", ["service", "topic"], registry=registry)
        self.produced = Counter("n1_records_produced", "Records acknowledged.", ["service", "topic"], registry=registry)
        self.oversized = Counter(
            "n1_records_oversized", "Records too large for their topic.", ["service", "topic"], registry=registry
        )
        self.gaps = Counter(
            "n1_history_gaps",
            "Losses of records or of a checkpoint that were noticed.",
            ["service", "lost"],
            registry=registry,
        )
        self.errors = Counter(
            "n1_internal_errors",
            "Bugs that a service met between records, and outlived.",
            ["service"],
            registry=registry,
        )
        self.reconnects = Counter(
            "n1_kafka_reconnects", "Connections given up and made afresh.", ["service"], registry=registry
        )
        self.lag = Gauge("n1_consumer_lag_records", "Records not yet read.", ["service", "topic"], registry=registry)
        self.partitions = Gauge(
            "n1_assigned_partitions", "Partitions held; 0 for a stand-by.", ["service"], registry=registry
        )

    def start(self, service: str, topics: Iterable[str]) -> None:
        """Series start at zero, or Prometheus would miss their first increase."""
        self.reconnects.labels(service)
        self.errors.labels(service)
        for lost in ("records", "checkpoint"):
            self.gaps.labels(service, lost)
        for topic in topics:
            self.oversized.labels(service, topic)
