"""All that decides one grid's alerts and heartbeats, once its rankings are made."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from urllib.parse import quote

from pydantic import BaseModel, ConfigDict, Field

from n1engine.fault_kinds import KindName
from n1engine.ranking.report import Report
from n1schemas import Alert, GridState, Heartbeat, Ranking, Shelf
from n1schemas.base import AboutState, Doubt
from n1schemas.topics import ALERTS, HEARTBEATS
from n1services.config import Config
from n1services.config.sections.alerts import AlertsSection
from n1services.config.sections.ingest import IngestSection
from n1services.config.sections.sla import SlaSection
from n1services.fault_kinds import kinds_of
from n1services.grids import ServedGrid
from n1services.publisher.alarms import health, overloads, wording
from n1services.publisher.alarms.alert_list import AlertList
from n1services.publisher.alarms.evidence import Evidence
from n1services.publisher.alarms.findings import RankingEvaluation
from n1services.publisher.alarms.pending_states import PendingStates
from n1services.publisher.alarms.remedies import Remedies
from n1services.publisher.alarms.shelves import check_shelf
from n1services.publisher.metrics import PublisherMetrics
from n1services.runtime.service import Gap, Output, utc
from n1services.sentences import words
from n1services.standing_advice import StandingAdvice

_HEARTBEATS_TO_EXPIRE = 3


class AlarmState(BaseModel):
    """What a checkpoint keeps of one grid."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    alerts: AlertList = Field(validation_alias="book", serialization_alias="book")  # its key in stored checkpoints
    feed: health.FeedMonitor
    latency: health.LatencyMonitor = health.LatencyMonitor()
    further: dict[KindName, AlertList] = {}  # for each kind of fault but the first
    gap: health.OwnGap | None = None
    fingerprint: str = ""  # of the grid model that the alerts were raised on

    @property
    def lists(self) -> list[AlertList]:
        return [self.alerts, *self.further.values()]


@dataclass(frozen=True)
class _Kind:
    grid: ServedGrid
    alerts: AlertList
    pending: PendingStates


@dataclass
class AlarmManager:
    grid: ServedGrid
    config: Config
    metrics: PublisherMetrics
    memory: AlarmState

    def __post_init__(self) -> None:
        self._alerts, self._options, self._sla = self.memory.alerts, self.config[AlertsSection], self.config[SlaSection]
        self._kinds: dict[str, _Kind] = {}
        for name, grid in kinds_of(self.grid).items():
            alerts = self._alerts
            if grid is not self.grid:
                new = AlertList(grid=grid.name, further_kind=name)
                alerts = self.memory.further.setdefault(grid.settings.fault_kind, new)
            self._kinds[name] = _Kind(grid, alerts, PendingStates(grid))
        served = [kind.alerts.further_kind for kind in self._kinds.values()]
        self._retired = {name: alerts for name, alerts in self.memory.further.items() if name not in served}
        self._has_ac = any(kind.grid.settings.fault_physics == "ac" for kind in self._kinds.values())
        self._timed: tuple[str, datetime] | None = None  # the measurement behind the last ranking
        self._label = partial(words.branch, self.grid)
        self._heartbeat_at = float("-inf")
        self.advice, self._remedies = StandingAdvice(self.grid.name), Remedies()
        self._state: GridState | None = None
        if self.memory.fingerprint != self.grid.fingerprint:
            self.memory.fingerprint = self.grid.fingerprint
            for entry in (entry for alerts in self.memory.lists for entry in alerts.entries.values()):
                entry.in_grid_file = entry.finding.kind == "health" or entry.finding.subject in self.grid.branch_rows

    def notice_gap(self, gap: Gap) -> None:
        summary = wording.own_gap(gap.detail, gap.lost == "checkpoint")
        self.memory.gap = health.OwnGap(doubt=Doubt(subject="history", summary=summary))

    def see_state(self, state: GridState, when: float) -> None:
        self.memory.feed.see(state, when, self._options.stale_after_s)
        if state.state_id == self.memory.feed.state:
            self._state = state
            for kind in self._kinds.values():
                kind.pending.add(state)

    def see_ranking(
        self,
        report: Report,
        failures: Mapping[int, str],
        about: AboutState,
        now: float,
        interrupted: Mapping[int, str] | None = None,
    ) -> Iterator[Output]:
        """`failures` says why each missing shard is missing, and `interrupted` why a shard's renewal stopped."""
        kind, first, options = self._kinds[report.fault_kind], self._alerts, self._options
        alerts, shards = kind.alerts, self.grid.options.shards
        alerts.rank(about, now)
        kind.pending.ranked(about.state_id)
        alerts.observe("screening", health.screening(report, failures, shards, interrupted or {}), now)
        if alerts is first:
            poor = health.coverage(about, options.min_coverage, alerts.standing("coverage"))
            alerts.observe("coverage", poor, now)
            alerts.observe("topology", health.topology(about), now)
            self._observe_doubts(now)
        standing = alerts.standing("ranking")
        if len(failures) == shards:
            alerts.observe("ranking", standing.values(), now)
            return self._events(now, [kind])
        alerts.out_of_service = report.out_of_service
        standing |= overloads.standing(first, alerts)
        findings = RankingEvaluation(report, kind.grid, options, standing, kind.pending.loading).findings()
        evidence = Evidence.of(about)
        known = {*alerts.entries, *first.entries} if evidence else set()
        alerts.observe("ranking", overloads.share(first, alerts, self._further, findings, now), now)
        alerts.weigh(evidence, known)
        if alerts is not first and first.about and about.state_id >= first.about.state_id:
            first.weigh(evidence, known)  # for the overloads that this kind has passed on
        for entry in alerts.entries.values():
            entry.remaining = wording.remaining(entry.finding, report, self._label) if entry.falling else ""
        return self._events(now, [kind] if alerts is first else [self._kinds[self.grid.settings.fault_kind], kind])

    @property
    def _further(self) -> list[AlertList]:
        return [kind.alerts for kind in self._kinds.values() if kind.alerts.further_kind]

    def acknowledged(self, ranking: Ranking, now: float) -> None:
        self.metrics.count_kind(ranking, now)
        if ranking.fault_kind != self.grid.settings.fault_kind:
            return
        self.metrics.count_ranking(ranking, now)
        before, self._timed = self._timed, (ranking.trace_id, ranking.received_time)
        # A state that the clock or a late message prompted says nothing of its newest measurement's latency.
        if ranking.trigger != "age" and self._timed != before:
            seconds = max(0.0, now - ranking.received_time.timestamp())
            late = seconds > self._sla.latency_of(ranking.grid)
            self.metrics.count_latency(ranking.grid, seconds, late)
            self.memory.latency.count(late, self._sla, now)

    def shelve(self, shelf: Shelf, now: float) -> None:
        check_shelf(shelf, self.grid, self._options, now)
        self._alerts.shelves.put(shelf)
        self._heartbeat_at = now

    def tick(self, now: float) -> Iterator[Output]:
        alerts, name = self._alerts, self.grid.name
        if alerts.shelves.expire(now):
            self._heartbeat_at = now
        alerts.observe("latency", self.memory.latency.findings(name, self._sla, alerts.standing("latency"), now), now)
        if gap := self.memory.gap:
            self.memory.gap = None if gap.is_over(self._is_assessed(), now) else gap
            self._observe_doubts(now)
        yield from self._withdraw_retired(now)
        yield from self._events(now, self._kinds.values())
        self.metrics.count_active(self.memory.lists, self._kinds)
        if now >= self._heartbeat_at:
            self._heartbeat_at = now + self._options.heartbeat_s
            # Written ahead, like the events that it lists, so that it cannot overtake them.
            yield Output(HEARTBEATS.name, name, self._heartbeat(now), write_ahead=True)

    def _observe_doubts(self, now: float) -> None:
        about, gap = self._alerts.about, self.memory.gap
        told = [*(about.doubts if about else ()), *([gap.doubt] if gap else ())]
        self._alerts.observe("doubts", health.doubts(self.grid.name, told), now)

    def _is_assessed(self) -> bool:
        alerts, about = self._alerts, self._alerts.about
        screened = all(kind.alerts.about and not kind.alerts.finds("screening") for kind in self._kinds.values())
        in_doubt = about is None or about.doubts or about.suspect_branches or about.suspect_machines
        return screened and not (in_doubt or alerts.measurements_in_doubt or alerts.finds("lag"))

    def _withdraw_retired(self, now: float) -> Iterator[Output]:
        """Nothing else would ever clear the alerts of a kind that is no longer a further one."""
        for name, alerts in list(self._retired.items()):
            alerts.withdraw(now)
            overloads.withdraw(self._alerts, self._further, now)
            change = {"summary": wording.retired_kind(name)}
            yield from alert_outputs([event.model_copy(update=change) for event in alerts.tick(self._options, now)])
            if not alerts.entries:
                del self._retired[name], self.memory.further[name]

    def _events(self, now: float, kinds: Iterable[_Kind]) -> Iterator[Output]:
        feed, name, max_age_s = self.memory.feed, self.grid.name, self.config[IngestSection].max_age_s
        alerts, options = self._alerts, self._options
        alerts.observe("feed", feed.findings(name, options.stale_after_s, max_age_s, alerts.standing("feed"), now), now)
        self.metrics.feed_age.labels(name).set(feed.feed_age_s(max_age_s, now))
        events, remedies = [], self._standing_remedies(now)
        for kind in kinds:
            waiting = kind.alerts.about is not None and feed.state > kind.alerts.about.state_id
            retired = self._retired_causes(kind)
            due = kind.alerts.tick(options, now, kind.pending if waiting else None, alerts, self._label)
            for event in remedies.events(kind.alerts, due, now):
                summary = retired.get(event.alert_id) if event.status == "cleared" else None
                events.append(event.model_copy(update={"summary": summary}) if summary else event)
        return alert_outputs(events)

    def _standing_remedies(self, now: float) -> Remedies:
        if self.advice.last:
            trusted = not (self._alerts.measurements_in_doubt or self._alerts.finds("lag") or self.memory.gap)
            if (advice := self.advice.current(self._state, trusted, now)) is not self._remedies.advice:
                self._remedies = Remedies(advice)
        return self._remedies

    def _retired_causes(self, kind: _Kind) -> dict[str, str]:
        """By alert_id, the last sentence of each alert that rests on a branch or a screening which has gone."""
        sentences = {}
        for alert_id, entry in kind.alerts.entries.items():
            finding = entry.finding
            if not entry.in_grid_file:
                sentences[alert_id] = wording.RETIRED_BRANCH
            elif finding.in_ac and not self._has_ac:
                sentences[alert_id] = wording.RETIRED_AC
            elif finding.kind in ("fault", "element") or finding.key == ("health", "screening"):
                found_by = finding.fault_kind or "weakened"  # older checkpoints name none
                if found_by != kind.grid.settings.fault_kind:
                    sentences[alert_id] = wording.retired_kind(found_by)
        return sentences

    def _heartbeat(self, now: float) -> Heartbeat:
        alerts, standing = self._alerts, [alert for each in self.memory.lists for alert in each.raised()]
        return Heartbeat(
            grid=alerts.grid,
            time=utc(now),
            expires=utc(now + _HEARTBEATS_TO_EXPIRE * self._options.heartbeat_s),
            assessed=self._is_assessed(),
            active=sum(alert.active for alert in standing),
            withheld=sum(len(each.withheld) for each in self.memory.lists),
            standing=tuple(standing),
            shelves=tuple(alerts.shelves.by_subject.values()),
        )


def alert_outputs(events: Sequence[Alert]) -> Iterator[Output]:
    for alert in events:
        cloud_event = {
            "ce_specversion": "1.0",
            "ce_id": alert.event_id,
            "ce_source": f"/n1stream/{quote(alert.grid, safe='')}",
            "ce_type": f"n1.alert.{alert.status}",
            "ce_time": alert.time.isoformat().replace("+00:00", "Z"),
            "ce_subject": alert.alert_id,
        }
        yield Output(ALERTS.name, alert.alert_id, alert, headers=cloud_event, write_ahead=True)
