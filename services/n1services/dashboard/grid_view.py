"""All that the dashboard knows of one grid."""

import logging
from typing import Any, Literal

from n1schemas import Alert, GridAdvice, GridState, Ranking
from n1schemas.base import AboutState, StateId
from n1services.config import Config
from n1services.config.sections.advice import AdviceSection
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.dashboard import DashboardSection
from n1services.config.sections.ingest import IngestSection
from n1services.config.sections.sla import SlaSection
from n1services.dashboard.current_alerts import CurrentAlerts
from n1services.dashboard.day import Day
from n1services.dashboard.kind_view import KindView
from n1services.dashboard.standing_alerts import StandingAlerts
from n1services.fault_kinds import kinds_of
from n1services.grids import ServedGrid
from n1services.runtime.service import utc
from n1services.standing_advice import StandingAdvice, no_plan

log = logging.getLogger(__name__)
Status = Literal["live", "partial", "stale", "waiting", "disconnected"]
_DOUBTING = ("lag", "topology", "telemetry", "clock", "history")  # health alerts


class GridView:
    def __init__(self, grid: ServedGrid, config: Config) -> None:
        options = config[DashboardSection]
        self.grid, self.standing = grid, StandingAlerts()
        self.kinds = {name: KindView(each, options.history_s) for name, each in kinds_of(grid).items()}
        self.first = next(iter(self.kinds.values()))
        self._current = CurrentAlerts(self.kinds)
        self.stale_after_s = options.stale_after_s or 3 * config[IngestSection].max_age_s
        self._objective_s = config[SlaSection].latency_of(grid.name)
        self._min_coverage = config[AlertsSection].min_coverage
        self.day = Day(self.kinds, self._min_coverage, self.stale_after_s)
        self.state: GridState | None = None
        self._switched: StateId | None = None  # the last state that switched something or changed a rating
        self._has_warned = False
        self.advice, self._is_advised = StandingAdvice(grid.name), grid.name in config.named(AdviceSection)

    def see_state(self, state: GridState) -> None:
        if self.state is None or state.state_id > self.state.state_id:
            if self.state and _switches_or_rerates(self.state, state):
                self._switched = state.state_id
            self.state = state

    def see_ranking(self, ranking: Ranking, published: float) -> None:
        if kind := self.kinds.get(ranking.fault_kind):
            kind.see(ranking, published)
            self.day.see_ranking(ranking, published)
        elif not self._has_warned:
            self._has_warned, about = True, {"grid": self.grid.name, "fault_kind": ranking.fault_kind}
            log.warning("skipping the rankings of a kind of fault that is not configured here", extra=about)

    def summary(self, now: float, connected: bool, kind: KindView | None = None) -> dict[str, Any]:
        """The status is that of `kind`, or of the first. It is live only while every kind is."""
        active = [alert for alert in self.standing.alerts() if alert.active]
        status = self._status(kind or self.first, now, connected)
        if status == "live" and any(self._status(each, now, connected) != "live" for each in self.kinds.values()):
            status = "partial"
        return {
            "grid": self.grid.name,
            "status": status,
            "active_alerts": len(active),
            "worst_alert": active[0].level if active else None,
        }

    def overview(self, now: float, connected: bool, kind: KindView) -> dict[str, Any]:
        """All but the rankings."""
        heartbeat, advice = self.standing.heartbeat, self._standing_advice(now, connected)
        alerts = self._current.of(self.standing.alerts(), self.state)
        return self.summary(now, connected, kind) | {
            "age_s": kind.age_s(now),
            "stale_after_s": self.stale_after_s,
            "latency_s": kind.latency_s,
            "latency_objective_s": self._objective_s,
            "alerts": [_with_standing_remedy(alert, advice).model_dump(mode="json") for alert in alerts],
            "alerts_confirmed": connected and heartbeat is not None and now < heartbeat.expires.timestamp(),
            "shelves": [shelf.model_dump(mode="json") for shelf in (heartbeat.shelves if heartbeat else ())],
            "kinds": [self._about(each, now, connected) for each in self.kinds.values()],
            "advice": advice.model_dump(mode="json") | ({} if self._is_advised else {"status": "off"}),
        }

    def doubt(self, now: float, connected: bool) -> str | None:
        """Why the newest state may not be the present one, for what is supposed on top of it."""
        if not connected:
            return "The dashboard service is not up to date with Kafka."
        if (state := self.state) is None:
            return "No state of this grid has come yet."
        if now - min(state.state_time, state.received_time).timestamp() > self.stale_after_s:
            return f"The newest state is over {self.stale_after_s:g} s old."
        if state.coverage < self._min_coverage:
            return "Too little of the present state is measured."
        return next(iter(_sentences(state)), None)

    def _standing_advice(self, now: float, connected: bool) -> GridAdvice:
        if not self._is_advised:
            off = f"Advice is off. A table [advice.{self.grid.name}] in the configuration turns it on."
            return no_plan(self.grid.name, off, utc(now))
        trusted = self._status(self.first, now, connected) in ("live", "partial") and not self._doubts(self.first)
        return self.advice.current(self.state, trusted, now)

    def _about(self, kind: KindView, now: float, connected: bool) -> dict[str, Any]:
        return {
            "fault_kind": kind.name,
            "physics": kind.grid.settings.fault_physics,
            "status": self._status(kind, now, connected),
            "behind": self._is_behind(kind),
            "poor_coverage": self._has_poor_coverage(kind),
            "doubts": self._doubts(kind),
            "age_s": kind.age_s(now),
            "latency_s": kind.latency_s,
        }

    def _status(self, kind: KindView, now: float, connected: bool) -> Status:
        if not connected:
            return "disconnected"
        if kind.ranking is None:
            return "waiting"
        heartbeat = self.standing.heartbeat
        unwell = {alert.subject for alert in self.standing.alerts() if alert.kind == "health"}
        silent = heartbeat is not None and now >= heartbeat.expires.timestamp()
        if silent or "feed" in unwell or (kind.age_s(now) or 0) > self.stale_after_s:
            return "stale"
        is_whole = kind.ranking.status == "ok" and not self._has_poor_coverage(kind)
        return "live" if is_whole and not self._is_behind(kind) and not self._doubts(kind) else "partial"

    def _has_poor_coverage(self, kind: KindView) -> bool:
        return kind.ranking is not None and kind.ranking.coverage < self._min_coverage

    def _doubts(self, kind: KindView) -> list[str]:
        """Why its ranking may not be of the present grid. The newest state tells sooner than any alert does."""
        told = next(filter(None, (_sentences(about) for about in (self.state, kind.ranking) if about)), [])
        alerts = self.standing.alerts()
        return told or [alert.summary for alert in alerts if alert.kind == "health" and alert.subject in _DOUBTING]

    def _is_behind(self, kind: KindView) -> bool:
        """Whether a branch or machine has been switched, or a rating changed, since its ranking."""
        if (own := kind.ranking) is None:
            return False
        if self._switched and own.state_id < self._switched:
            return True
        # Another kind's ranking may show a switching whose states were not seen here, as after a restart.
        return any(
            other.state_id > own.state_id
            and len(other.missing_shards) < other.shards
            and getattr(other, "out_of_service", None) != getattr(own, "out_of_service", None)
            for other in (each.ranking for each in self.kinds.values())
            if other
        )


def _with_standing_remedy(alert: Alert, advice: GridAdvice) -> Alert:
    """The publisher may be behind the adviser, or dead."""
    if alert.remedy and alert.remedy_state_time == advice.planned_time:
        return alert.with_remedy(alert.remedy, alert.remedy_state_time)  # its sentence may have been written anew
    return alert.without_remedy()


def _sentences(about: AboutState) -> list[str]:
    explained = {name for doubt in about.doubts for name in doubt.related}
    names = [name for name in about.suspect_branches if name not in explained]
    names += [f"machine {name}" for name in about.suspect_machines if name not in explained]
    some = ", ".join(names[:3]) + (" and others" if len(names) > 3 else "")
    return [doubt.summary for doubt in about.doubts] + ([f"The status of {some} is in doubt."] if names else [])


def _switches_or_rerates(old: GridState, new: GridState) -> bool:
    if (old.branches_out, old.machines_out) != (new.branches_out, new.machines_out):
        return True
    # Not by `limit_mw`, which also moves with every voltage.
    return bool(old.operation and new.operation and old.operation.rating_mva != new.operation.rating_mva)
