"""The publisher's metrics."""

from collections import Counter as Tally
from collections.abc import Iterable, Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from n1engine.ranking.report import Report
from n1schemas import Ranking
from n1schemas.alert import AlertKind
from n1services.config.sections.sla import SlaSection
from n1services.publisher.alarms.alert_list import AlertList
from n1services.publisher.alarms.health import SUBJECTS
from n1services.runtime.metrics import LATENCY_BUCKETS


class PublisherMetrics:
    """Latencies and rankings are those of each grid's first kind of fault. Alerts are counted over all kinds."""

    def __init__(self, registry: CollectorRegistry, grids: Iterable[str], sla: SlaSection) -> None:
        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(name, text, ["grid", *labels], registry=registry)

        def histogram(name: str, text: str, *labels: str) -> Histogram:
            return Histogram(name, text, ["grid", *labels], buckets=LATENCY_BUCKETS, registry=registry)

        self.latency = histogram(
            "n1_end_to_end_latency_seconds", "From a measurement's Kafka timestamp to its ranking acknowledged."
        )
        self.stages = histogram(
            "n1_stage_latency_seconds",
            "Measurement to state (ingest), state to last result (worker), and result to ranking (publisher).",
            "stage",
        )
        self.timely = Counter("n1_sla_rankings", "Rankings on time and late.", ["grid", "outcome"], registry=registry)
        self.rankings = Counter("n1_rankings", "Rankings published.", ["grid", "status"], registry=registry)
        self.events = Counter("n1_alert_events", "Alert events published.", ["grid", "status"], registry=registry)
        self.last_result = gauge("n1_last_result_timestamp_seconds", "When a ranking last assessed anything.")
        self.last_heartbeat = gauge("n1_last_heartbeat_timestamp_seconds", "When a heartbeat was last acknowledged.")
        self.feed_age = gauge(
            "n1_feed_age_seconds", "The newest measurement's age. The true age may be up to ingest.max_age_s more."
        )
        self.coverage = gauge("n1_state_coverage_ratio", "The coverage of the state last ranked.")
        self.active = gauge("n1_active_alerts", "Alerts that stand and are not shelved.", "kind")
        self.health = gauge("n1_health_alerts", "1 while that health alert is active.", "subject")
        self.withheld = gauge("n1_withheld_alerts", "Conditions that a flood summary stands for.")
        self.shelves = gauge("n1_shelves", "Shelves in force or yet to start.")
        self.kind_last_result = gauge(
            "n1_kind_last_result_timestamp_seconds", "When a ranking of this kind last had a result.", "fault_kind"
        )
        self.kind_unassessed = gauge(
            "n1_kind_faults_not_assessed", "Faults that the kind's last ranking did not assess.", "fault_kind"
        )
        self.kind_pending = gauge("n1_kind_faults_pending", "Faults with AC work still to be done.", "fault_kind")
        self.kind_active = gauge("n1_kind_active_alerts", "Active alerts about this kind of fault.", "fault_kind")
        limit = gauge("n1_sla_latency_seconds", "The latency up to which a ranking is on time.")
        objective = gauge("n1_sla_objective_ratio", "The share of rankings that must be on time.")
        for grid in grids:
            limit.labels(grid).set(sla.latency_of(grid))
            objective.labels(grid).set(sla.objective)
            # Series start at zero, or Prometheus would miss their first increase.
            self.latency.labels(grid)
            for outcome in ("on_time", "late"):
                self.timely.labels(grid, outcome)

    def stand_by(self) -> None:
        """Forget what is true only of the publisher that leads."""
        for each in (self.feed_age, self.coverage, self.active, self.health, self.withheld, self.shelves):
            each.clear()
        for each in (self.kind_unassessed, self.kind_pending, self.kind_active):
            each.clear()

    def count_stage(self, grid: str, stage: str, seconds: float) -> None:
        self.stages.labels(grid, stage).observe(max(0.0, seconds))

    def count_ranking(self, ranking: Ranking, now: float) -> None:
        self.rankings.labels(ranking.grid, ranking.status).inc()
        self.coverage.labels(ranking.grid).set(ranking.coverage)
        if len(ranking.missing_shards) < ranking.shards:
            self.last_result.labels(ranking.grid).set(now)

    def count_kind(self, ranking: Ranking, now: float) -> None:
        if len(ranking.missing_shards) < ranking.shards:
            self.kind_last_result.labels(ranking.grid, ranking.fault_kind).set(now)

    def count_report(self, grid: str, report: Report) -> None:
        unassessed = 0 if report.status == "ok" else sum(row.level == "not_assessed" for row in report.faults)
        self.kind_unassessed.labels(grid, report.fault_kind).set(unassessed)
        self.kind_pending.labels(grid, report.fault_kind).set(report.pending)

    def count_latency(self, grid: str, seconds: float, late: bool) -> None:
        self.latency.labels(grid).observe(seconds)
        self.timely.labels(grid, "late" if late else "on_time").inc()

    def count_active(self, lists: Sequence[AlertList], fault_kinds: Iterable[str]) -> None:
        """`lists` are one grid's, that of its first kind first."""
        alerts, active = lists[0], [alert for each in lists for alert in each.raised() if alert.active]
        for name in fault_kinds:
            self.kind_active.labels(alerts.grid, name).set(sum(alert.fault_kind == name for alert in active))
        kinds, unwell = Tally(alert.kind for alert in active), {a.subject for a in active if a.kind == "health"}
        for kind in get_args(AlertKind):
            self.active.labels(alerts.grid, kind).set(kinds[kind])
        for subject in (*SUBJECTS, "flood"):
            self.health.labels(alerts.grid, subject).set(subject in unwell)
        self.withheld.labels(alerts.grid).set(sum(len(each.withheld) for each in lists))
        self.shelves.labels(alerts.grid).set(len(alerts.shelves.by_subject))
