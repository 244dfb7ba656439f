"""The publisher's metrics."""

from collections import Counter as Tally
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from n1schemas import Ranking
from n1schemas.alert import AlertKind
from n1services.publisher.alert_book import AlertBook
from n1services.shell.metrics import LATENCY_BUCKETS


class PublisherMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.latency = Histogram(
            "n1_end_to_end_latency_seconds",
            "From a measurement's Kafka timestamp to its ranking acknowledged.",
            ["grid"],
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )
        self.last_result = Gauge(
            "n1_last_result_timestamp_seconds", "When a ranking last assessed anything.", ["grid"], registry=registry
        )
        self.rankings = Counter("n1_rankings", "Rankings published.", ["grid", "status"], registry=registry)
        self.events = Counter("n1_alert_events", "Alert events published.", ["grid", "status"], registry=registry)
        self.active = Gauge("n1_active_alerts", "Alerts that stand.", ["grid", "kind"], registry=registry)

    def count_ranking(self, ranking: Ranking, now: float) -> None:
        self.rankings.labels(ranking.grid, ranking.status).inc()
        if len(ranking.missing_shards) < ranking.shards:
            self.last_result.labels(ranking.grid).set(now)
        if ranking.trigger != "age":  # such a state was prompted by the clock, not by its measurement
            self.latency.labels(ranking.grid).observe(max(0.0, now - ranking.received_time.timestamp()))

    def count_active(self, book: AlertBook) -> None:
        tally = Tally(entry.finding.kind for entry in book.entries.values())
        for kind in get_args(AlertKind):
            self.active.labels(book.grid, kind).set(tally[kind])
