"""The metrics of ingest."""

from collections.abc import Iterable

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from n1services.feeds.feed import Feed
from n1services.feeds.table import Values
from n1services.runtime.metrics import LATENCY_BUCKETS


class IngestMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, ["grid", *labels], registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(name, text, ["grid", *labels], registry=registry)

        self.updates = counter("n1_measurements", "Valid snapshots, applied or superseded by newer ones.", "outcome")
        self.unknown = counter("n1_unknown_points", "Points that are not in the grid or the point map.")
        self.states = counter("n1_states_emitted", "States emitted.", "trigger")
        self.last = gauge("n1_last_measurement_timestamp_seconds", "When the last valid measurement came.")
        self.rejected = gauge("n1_rejected_points", "Points left out of the last state as gross errors.")
        self._points = counter("n1_feed_values", "Values read from a raw feed.", "feed", "outcome")
        self._conditions = gauge("n1_feed_points", "Mapped points, by their present condition.", "feed", "condition")
        self.fusion = Histogram(
            "n1_fusion_duration_seconds",
            "One fusion of raw measurements into a state.",
            ["grid"],
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )

    def count(self, grid: str, feeds: Iterable[Feed]) -> None:
        """Feeds count for themselves, since a metric costs more than a value does."""
        for feed in feeds:
            for outcome, count in feed.outcomes.items():
                self._points.labels(grid, feed.name, outcome).inc(count)
            if unknown := feed.outcomes["unknown"]:
                self.unknown.labels(grid).inc(unknown)
            feed.outcomes.clear()

    def survey(self, grid: str, feeds: Iterable[Feed], values: Values) -> None:
        names = ("silent", "stale", "unusable", "good")
        condition = np.select(
            [np.isinf(values.time), values.stale | values.unheard, np.isnan(values.value)], [0, 1, 2], 3
        )
        for feed in feeds:
            own, condition = np.split(condition, [len(feed.points)])
            for name, count in zip(names, np.bincount(own, minlength=len(names)).tolist(), strict=True):
                self._conditions.labels(grid, feed.name, name).set(count)
