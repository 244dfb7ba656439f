"""The sinks' metrics."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from n1services.runtime.metrics import LATENCY_BUCKETS

_REASONS = ("connection", "timeout", "tls", "credentials", "status", "rejected", "internal_error")


class SinkMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.deliveries = Counter("n1_sink_deliveries", "Messages delivered.", ["sink", "message"], registry=registry)
        self.failures = Counter("n1_sink_failures", "Attempts that failed.", ["sink", "reason"], registry=registry)
        self.backlog = Gauge("n1_sink_backlog_events", "Events not yet delivered.", ["sink"], registry=registry)
        self.failing = Gauge("n1_sink_failing", "1 while the last attempt has failed.", ["sink"], registry=registry)
        self.latency = Histogram(
            "n1_sink_latency_seconds",
            "From the decision of an alert event to its delivery.",
            ["sink"],
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )

    def start(self, sink: str) -> None:
        """Series start at zero, or Prometheus would miss their first increase."""
        self.latency.labels(sink)
        for reason in _REASONS:
            self.failures.labels(sink, reason)
        for message in ("event", "heartbeat", "resend"):
            self.deliveries.labels(sink, message)
