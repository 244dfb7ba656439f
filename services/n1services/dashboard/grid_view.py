"""All that the dashboard knows of one grid."""

from typing import Any, Literal

from n1schemas import GridState, Ranking
from n1services.config import Config
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.dashboard import DashboardSection
from n1services.config.sections.ingest import IngestSection
from n1services.config.sections.sla import SlaSection
from n1services.dashboard.history import History
from n1services.dashboard.standing_alerts import StandingAlerts
from n1services.grids import ServedGrid

Status = Literal["live", "partial", "stale", "waiting", "disconnected"]


class GridView:
    def __init__(self, grid: ServedGrid, config: Config) -> None:
        options = config[DashboardSection]
        self.grid, self.standing, self.history = grid, StandingAlerts(), History(grid, options.history_s)
        self.stale_after_s = options.stale_after_s or 3 * config[IngestSection].max_age_s
        self._objective_s = config[SlaSection].latency_of(grid.name)
        self._min_coverage = config[AlertsSection].min_coverage
        self.state: GridState | None = None
        self.ranking: Ranking | None = None
        self.ranking_id = ""
        self._latency_s: float | None = None

    def see_state(self, state: GridState) -> None:
        if self.state is None or state.state_id > self.state.state_id:
            self.state = state

    def see_ranking(self, ranking: Ranking, published: float) -> None:
        if self.ranking and ranking.state_id < self.ranking.state_id:
            return
        self.ranking, self.ranking_id = ranking, f"{self.grid.name}/{ranking.epoch}/{ranking.sequence}/{published}"
        self.history.add(ranking)
        received = ranking.received_time.timestamp()
        # The clock prompts a state of the trigger "age", so the wait before it is no latency.
        self._latency_s = max(0.0, published - received - (ranking.age_s if ranking.trigger == "age" else 0))

    def summary(self, now: float, connected: bool) -> dict[str, Any]:
        active = [alert for alert in self.standing.alerts() if alert.active]
        return {
            "grid": self.grid.name,
            "status": self._status(now) if connected else "disconnected",
            "active_alerts": len(active),
            "worst_alert": active[0].level if active else None,
        }

    def overview(self, now: float, connected: bool) -> dict[str, Any]:
        """All but the ranking."""
        heartbeat = self.standing.heartbeat
        return self.summary(now, connected) | {
            "age_s": self._age_s(now),
            "stale_after_s": self.stale_after_s,
            "latency_s": self._latency_s,
            "latency_objective_s": self._objective_s,
            "alerts": [alert.model_dump(mode="json") for alert in self.standing.alerts()],
            "alerts_confirmed": connected and heartbeat is not None and now < heartbeat.expires.timestamp(),
            "shelves": [shelf.model_dump(mode="json") for shelf in (heartbeat.shelves if heartbeat else ())],
        }

    def _age_s(self, now: float) -> float | None:
        """By the older of the measurement's own time and its arrival, so that a source's fast clock hides nothing."""
        ranking = self.ranking
        return max(0.0, now - min(ranking.state_time, ranking.received_time).timestamp()) if ranking else None

    def _status(self, now: float) -> Status:
        if self.ranking is None:
            return "waiting"
        heartbeat = self.standing.heartbeat
        unwell = {alert.subject for alert in self.standing.alerts() if alert.kind == "health"}
        silent = heartbeat is not None and now >= heartbeat.expires.timestamp()
        if silent or "feed" in unwell or (self._age_s(now) or 0) > self.stale_after_s:
            return "stale"
        return "live" if self.ranking.status == "ok" and self.ranking.coverage >= self._min_coverage else "partial"
