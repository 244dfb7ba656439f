"""One grid's alerts about one kind of fault: findings and a clock in, events out.

A condition that has waited out its on-delay is raised, unless it is shelved or a flood summary stands for it.
Whatever has been raised is cleared when, and only when, its cause has gone.
"""

import math
from collections import Counter
from collections.abc import Container, Iterable
from datetime import datetime

from pydantic import BaseModel

from n1schemas import Alert
from n1schemas.alert import AlertKind, AlertStatus
from n1schemas.base import AboutState
from n1services.config.sections.alerts import AlertsSection
from n1services.grids import digest
from n1services.publisher.alarms import flood, wording
from n1services.publisher.alarms.condition import Condition, Finding, Key
from n1services.publisher.alarms.evidence import Evidence
from n1services.publisher.alarms.findings import ERROR_BAND
from n1services.publisher.alarms.pending_states import PendingStates
from n1services.publisher.alarms.shelves import Shelves
from n1services.runtime.service import utc

_UPDATE_INTERVAL_S = 10.0  # between updates of a sentence, or of the list in a flood summary
_NOT_PUBLISHED = {"cause", "support", "summary", "excess_mw", "targets", "caveats", "loading", "in_ac"}


class TrackedAlert(Condition):
    source: str
    life: str  # tells this alert from earlier ones of the same alert_id
    last: Alert | None = None  # None until it is raised
    last_cause: str = ""
    last_excess_mw: float | None = None
    last_target: str = ""
    last_caveats: tuple[str, ...] = ()
    outdated_since: float | None = None
    remaining: str = ""  # what the ordinary N-1 still has against its subject
    events: int = 0
    raised_under: frozenset[str] = frozenset()  # the doubts that have lasted since it was first found
    held: bool = False  # by worse evidence, in the state last ranked
    in_grid_file: bool = True
    remedied_at: float = 0.0  # when an event last brought nothing but a remedy

    def sentence_is_outdated(self, now: float) -> bool:
        """An excess that has doubled counts at once. A halved one, another element or a lapsed caveat must last."""
        finding = self.finding
        # A checkpoint may lack these two.
        self.last_excess_mw = self.last_excess_mw or finding.excess_mw
        self.last_target = self.last_target or next(iter(self.last.related if self.last else ()), "")
        growth = finding.excess_mw / self.last_excess_mw if finding.excess_mw and self.last_excess_mw else 1.0
        caveats_hold = set(self.last_caveats) <= set(finding.caveats)
        if growth > 0.5 and caveats_hold and (not finding.targets or self.last_target in finding.targets):
            self.outdated_since = None
            return growth >= 2
        if self.outdated_since is None:
            self.outdated_since = now
        return now - self.outdated_since >= _UPDATE_INTERVAL_S


class AlertList(BaseModel):
    """A model, so that all of it goes into the publisher's checkpoint.

    The list of a grid's first kind also has what holds for every kind: overloads, the feed's health and the shelves.
    """

    grid: str
    further_kind: str | None = None
    entries: dict[str, TrackedAlert] = {}  # by alert_id
    about: AboutState | None = None  # the state last ranked
    ranked_at: float = 0.0
    out_of_service: tuple[str, ...] = ()
    lives: Counter[str] = Counter()  # by alert_id, since that state
    shelves: Shelves = Shelves()
    withheld: list[str] = []
    overloads: dict[str, Finding] = {}  # by subject: what a further kind last found, for the first kind's list

    def alert_id(self, kind: AlertKind, subject: str) -> str:
        return f"{self.grid}/{kind}{f':{self.further_kind}' if self.further_kind else ''}/{subject}"

    def standing(self, source: str) -> dict[Key, Finding]:
        return {entry.finding.key: entry.reference for entry in self.entries.values() if entry.source == source}

    def raised(self) -> list[Alert]:
        """The last event of each alert that stands."""
        return [entry.last for entry in self.entries.values() if entry.last]

    def finds(self, subject: str) -> bool:
        """Whether a health condition was there at the last look."""
        entry = self.entries.get(self.alert_id("health", subject))
        return entry is not None and entry.latest.level != "safe"

    @property
    def measurements_in_doubt(self) -> bool:
        """While the measurements cannot be trusted, a ranking may raise alerts but not lower them."""
        return self.finds("feed") or self.finds("coverage")

    def rank(self, about: AboutState, now: float) -> None:
        """Name the state that the next findings are about."""
        if self.about is None or about.state_id != self.about.state_id:
            self.lives = Counter()
        self.about, self.ranked_at = about, now

    def weigh(self, evidence: Evidence | None, known: Container[str]) -> None:
        """Note which alerts the last ranking's evidence holds. Those that are not `known` have come with it."""
        for alert_id, entry in self.entries.items():
            if evidence is None or entry.finding.kind == "health":
                if entry.held or entry.raised_under:
                    entry.held, entry.raised_under = False, frozenset()
                continue
            doubts = evidence.doubts(entry.reference)
            entry.raised_under = entry.raised_under & doubts if alert_id in known else doubts
            entry.held = evidence.holds(entry.reference, entry.raised_under)

    def observe(self, source: str, findings: Iterable[Finding], now: float) -> None:
        """Take all that one source now finds. Its other conditions start to clear."""
        found = {self.alert_id(*finding.key): finding for finding in findings}
        for alert_id, finding in found.items():
            if alert_id not in self.entries:
                self.lives[alert_id] += 1
                origin = (*self.about.state_id, self.about.state_time.isoformat()) if self.about else now
                life = digest(origin, self.lives[alert_id])
                self.entries[alert_id] = TrackedAlert(source=source, finding=finding.gone(), life=life)
        for alert_id, entry in self.entries.items():
            if entry.source == source:
                entry.see(found.get(alert_id) or entry.finding.gone(), now)

    def restart_delays(self, now: float) -> None:
        """Time during which nobody watched does not count towards clearing."""
        for entry in self.entries.values():
            entry.restart_off_delay(now)

    def withdraw(self, now: float) -> None:
        """Start to clear everything."""
        self.weigh(None, ())
        for source in {entry.source for entry in self.entries.values()}:
            self.observe(source, [], now)

    def tick(
        self,
        options: AlertsSection,
        now: float,
        pending: PendingStates | None = None,
        first: "AlertList | None" = None,
        label: wording.Label = str,
    ) -> list[Alert]:
        """The events that are due.

        `pending` is given while a newer state waits for its ranking, and `first` to a further kind's list.
        """
        measurements_in_doubt, shelves = (first or self).measurements_in_doubt, (first or self).shelves
        for entry in self.entries.values():
            finding = entry.finding
            if not entry.falling or finding.kind == "health":
                entry.settle(options, now)
            elif measurements_in_doubt or entry.held:
                entry.restart_off_delay(now)
            elif pending is None:
                entry.settle(options, now)
            elif not pending.may_be_worse((finding.subject, *finding.related)):
                # Under a fast feed some state always waits, so a ranking after the delay must be enough.
                entry.settle(options, self.ranked_at)
        shelved = {key: end for key, entry in self.entries.items() if (end := shelves.until(entry.finding, now))}
        self._summarise(shelved, options, now, label)
        events, withheld = [], set(self.withheld)
        for alert_id, entry in list(self.entries.items()):
            # As a flood ebbs, what is about to clear is not worth raising.
            held = measurements_in_doubt or entry.held
            leaving = entry.change is not None and entry.change.to == entry.finding.gone() and not held
            if status := self._status(entry, shelved.get(alert_id), leaving or alert_id in withheld, held, now):
                events.append(self._event(alert_id, status, shelved.get(alert_id), now, label))
            if entry.finding.level == "safe" and entry.change is None:
                del self.entries[alert_id]
        return events

    def _summarise(self, shelved: Container[str], options: AlertsSection, now: float, label: wording.Label) -> None:
        findings = {
            alert_id: entry.finding
            for alert_id, entry in self.entries.items()
            if entry.finding.kind != "health" and entry.finding.level != "safe" and alert_id not in shelved
        }
        self.withheld = flood.to_withhold(findings, {each for each in findings if self.entries[each].last}, options)
        withheld = {alert_id: findings[alert_id] for alert_id in self.withheld}
        self.observe("flood", [flood.summary(withheld, label)] if withheld else [], now)
        if entry := self.entries.get(self.alert_id("health", "flood")):
            entry.settle(options, now)

    def _status(
        self, entry: TrackedAlert, shelved_until: datetime | None, withheld: bool, held: bool, now: float
    ) -> AlertStatus | None:
        finding, last = entry.finding, entry.last
        if finding.level == "safe":
            return "cleared" if last else None
        if last is None:
            return None if shelved_until or withheld else "raised"
        if shelved_until or last.shelved_until:
            return "updated" if shelved_until != last.shelved_until else None
        if (last.level, entry.last_cause) != (finding.level, finding.cause):
            return "updated"
        if last.fault_kind and finding.fault_kind not in (None, last.fault_kind):  # another kind is now the first
            return "updated"
        due = now - last.time.timestamp() >= _UPDATE_INTERVAL_S
        if entry.source == "flood":
            return "updated" if due and set(last.related) != set(finding.related) else None
        if (held or entry.falling) and (
            (finding.probability or 0) < (last.probability or 0)
            or (finding.excess_mw or 0) < (entry.last_excess_mw or 0)
        ):
            return None
        return "updated" if (entry.sentence_is_outdated(now) and due) or _doubled_or_halved(last, finding) else None

    def _event(
        self, alert_id: str, status: AlertStatus, shelved_until: datetime | None, now: float, label: wording.Label
    ) -> Alert:
        entry = self.entries[alert_id]
        finding, last, cleared = entry.finding, entry.last, status == "cleared"
        entry.events += 1
        related = last.related if last else ()
        summary = (
            wording.cleared(finding, related, self.out_of_service, entry.remaining, label)
            if cleared
            else finding.summary
        )
        alert = Alert(
            **finding.model_dump(exclude=_NOT_PUBLISHED),
            summary=summary,
            event_id=digest(alert_id, entry.life, entry.events, status),
            alert_id=alert_id,
            grid=self.grid,
            status=status,
            group=last.group if last else finding.group,
            shelved_until=None if cleared else shelved_until,
            state_time=self.about.state_time if self.about else utc(now),
            trace_id=self.about.trace_id if self.about else "",
            time=utc(now),
            raised_time=last.raised_time if last else utc(now),
        )
        entry.last, entry.last_cause = None if cleared else alert, finding.cause
        entry.last_excess_mw, entry.last_target = finding.excess_mw, next(iter(finding.targets), "")
        entry.outdated_since, entry.last_caveats = None, finding.caveats
        return alert


def _doubled_or_halved(old: Alert, new: Finding) -> bool:
    low, high = sorted([old.probability or 0.0, new.probability or 0.0])
    return high > 2 * low + ERROR_BAND * math.hypot(old.std_error or 0, new.std_error or 0)
