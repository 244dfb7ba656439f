"""The reasons why a grid's silence may not mean that it is safe."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from pydantic import BaseModel

from n1engine.ranking.report import Report
from n1schemas import GridState
from n1schemas.alert import AlertLevel
from n1schemas.base import AboutState, Doubt, StateId
from n1services.config.sections.sla import SlaSection
from n1services.publisher.alarms import wording
from n1services.publisher.alarms.condition import Finding, Key, Support

SUBJECTS = ("screening", "feed", "lag", "coverage", "topology", "telemetry", "clock", "history", "latency")
_OWN_ALERTS = ("telemetry", "clock", "history")  # the subjects that only doubts raise
_MOST_RELATED = 100
_COVERAGE_HYSTERESIS = 0.25  # of the way from the least coverage to full
_COMPILING = "the AC kernels are still compiling"  # how a worker's answer then begins
_GAP_STANDS_S = 120.0  # long enough to be seen, and for the monitoring rule to fire
_SLOTS = 30  # in the latency window


def _finding(
    subject: str, level: AlertLevel, summary: str, related: tuple[str, ...] = (), support: Support = "urgent"
) -> list[Finding]:
    return [Finding(kind="health", subject=subject, level=level, summary=summary, related=related, support=support)]


def screening(
    report: Report, failures: Mapping[int, str], shards: int, interrupted: Mapping[int, str]
) -> list[Finding]:
    """A finding if anything was not assessed.

    `failures` says why each missing shard is missing, and `interrupted` why a shard's renewal stopped.
    """
    if report.status == "ok" and not failures:
        return []
    errors = [*sorted(failures.items()), *sorted(interrupted.items())]
    lasting = [each for each in errors if not each[1].startswith(_COMPILING)]
    error = next(iter(lasting or errors), None)
    level: AlertLevel = "emergency" if lasting and len(failures) == shards else "warning"
    is_renewing = not lasting if errors else report.pending > 0
    finding = Finding(
        kind="health",
        subject="screening",
        level=level,
        fault_kind=report.fault_kind,
        summary=wording.unassessed(report, failures, shards, error),
        support="renewing" if is_renewing else "urgent",
        # That the power flow has no solution must be said even while the alert stands for another reason.
        cause=error[1] if error and report.physics == "ac" else "",
    )
    return [finding]


def coverage(about: AboutState, least: float, standing: Collection[Key]) -> list[Finding]:
    if told := [doubt for doubt in about.doubts if doubt.subject == "coverage"]:
        return _from_doubts(about.grid, "coverage", told)
    # One cause should raise one alert.
    if not standing and any(doubt.subject in ("history", "topology") and doubt.related for doubt in about.doubts):
        return []
    needed = least + _COVERAGE_HYSTERESIS * (1 - least) if standing and least else least
    return _finding("coverage", "warning", wording.poor_coverage(about)) if about.coverage < needed else []


def topology(about: AboutState) -> list[Finding]:
    """It waits out the on-delay, since flows and statuses disagree for a moment after most switchings."""
    told = [doubt for doubt in about.doubts if doubt.subject == "topology"]
    explained = {name for doubt in about.doubts if doubt.subject in ("topology", "history") for name in doubt.related}
    branches = [name for name in about.suspect_branches if name not in explained]
    machines = [name for name in about.suspect_machines if name not in explained]
    if branches or machines:
        summary = wording.doubtful_topology(branches, machines)
        told.append(Doubt(subject="topology", summary=summary, related=(*branches, *machines)))
    return _from_doubts(about.grid, "topology", told, "marginal")


def doubts(grid: str, told: Sequence[Doubt]) -> list[Finding]:
    """One for each subject that has no other cause. A later release's subject counts as `telemetry`."""
    by_subject: dict[str, list[Doubt]] = {}
    for doubt in told:
        if doubt.subject not in ("coverage", "topology"):
            by_subject.setdefault(doubt.subject if doubt.subject in _OWN_ALERTS else "telemetry", []).append(doubt)
    return [finding for subject, own in by_subject.items() for finding in _from_doubts(grid, subject, own)]


def _from_doubts(grid: str, subject: str, told: Sequence[Doubt], support: Support = "urgent") -> list[Finding]:
    if not told:
        return []
    related = tuple(dict.fromkeys(name for doubt in told for name in doubt.related))[:_MOST_RELATED]
    summary = wording.doubts(grid, [doubt.summary for doubt in told])
    return _finding(subject, "warning", summary, related, support)


class OwnGap(BaseModel):
    """A gap in the publisher's own history. Rankings restore the alerts, but someone must be told of the shelves."""

    doubt: Doubt
    assessed_since: float | None = None

    def is_over(self, assessed: bool, now: float) -> bool:
        if assessed and self.assessed_since is None:
            self.assessed_since = now
        return assessed and self.assessed_since is not None and now - self.assessed_since >= _GAP_STANDS_S


class FeedMonitor(BaseModel):
    """Judges a feed by its states, so that a dead ingest counts too."""

    moved: float  # when the time of a state last advanced; at first, when monitoring began
    changed: float = 0.0  # when its values last did
    lagging_since: float | None = None
    state: StateId = StateId(-1, -1)
    state_time: datetime | None = None
    age_s: float = 0.0
    delay_s: float = 0.0

    def see(self, state: GridState, when: float, stale_after_s: float) -> None:
        if state.state_id <= self.state:
            return
        # A source that has frozen may go on sending its last values, with their old time.
        if self.state_time is None or state.state_time > self.state_time:
            self.moved = when
        if state.trigger not in ("age", "first"):
            self.changed = when
        # A record's Kafka timestamp is usually its sender's, so a slow clock shows as a delay and is no silence.
        self.delay_s = min(state.delay_s, state.age_s)
        if when - (state.age_s - self.delay_s) - state.state_time.timestamp() <= stale_after_s:
            self.lagging_since = None
        elif self.lagging_since is None:
            self.lagging_since = when
        self.state, self.state_time, self.age_s = state.state_id, state.state_time, state.age_s

    def feed_age_s(self, max_age_s: float, now: float) -> float:
        """A lower bound: measurements that move no flow show only in the next state, up to `max_age_s` later."""
        stamped = self.state_time.timestamp() if self.state_time else now
        return max(self.age_s, now - min(self.moved, stamped) - max_age_s)

    def findings(
        self, grid: str, stale_after_s: float, max_age_s: float, standing: Collection[Key], now: float
    ) -> list[Finding]:
        """`feed` if nothing new comes. `lag` if something does, but under a time that is old or stands still."""
        silent = max(self.age_s - self.delay_s, now - max(self.moved, self.changed) - max_age_s) > stale_after_s
        found = _finding("feed", "emergency", wording.stale(grid, self.state_time)) if silent else []
        lags = max(self.delay_s, now - min(self.moved, self.lagging_since or now) - max_age_s) > stale_after_s
        if lags and self.state_time and (not silent or ("health", "lag") in standing):
            found += _finding("lag", "warning", wording.lagging(grid, self.state_time))
        return found


class LatencyMonitor(BaseModel):
    slots: list[tuple[float, int, int]] = []  # start, rankings, late rankings

    def count(self, late: bool, sla: SlaSection, now: float) -> None:
        if not self.slots or now - self.slots[-1][0] >= sla.window_s / _SLOTS:
            self.slots.append((now, 0, 0))
        start, rankings, lates = self.slots[-1]
        self.slots[-1] = start, rankings + 1, lates + late

    def findings(self, grid: str, sla: SlaSection, standing: Collection[Key], now: float) -> list[Finding]:
        self.slots = [slot for slot in self.slots if now - slot[0] < sla.window_s]
        rankings, late = sum(slot[1] for slot in self.slots), sum(slot[2] for slot in self.slots)
        allowed = round((1 - sla.objective) * rankings, 9)
        if not (late > allowed / 2 if standing else late > allowed and late >= sla.min_late):
            return []
        return _finding("latency", "warning", wording.late(grid, late, rankings, sla.latency_of(grid), sla.window_s))
