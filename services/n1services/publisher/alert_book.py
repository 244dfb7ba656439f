"""One grid's standing alerts: findings and a clock in, events out."""

import math
from collections.abc import Iterable

from pydantic import BaseModel

from n1schemas import Alert
from n1schemas.alert import AlertStatus
from n1schemas.base import AboutState
from n1services.config.sections.alerts import AlertsSection
from n1services.grids import digest
from n1services.publisher import wording
from n1services.publisher.findings import ERROR_BAND, Finding, Key
from n1services.shell.service import utc


class Entry(BaseModel):
    source: str
    finding: Finding  # the latest
    announced: Finding  # as in the last event
    life: str  # tells this alert from earlier ones of the same alert_id
    raised: float
    events: int = 0
    gone_since: float | None = None


class AlertBook(BaseModel):
    """A model, so that all of it goes into the publisher's checkpoint."""

    grid: str
    entries: dict[str, Entry] = {}  # by alert_id
    about: AboutState | None = None  # the state last observed

    def standing(self, source: str) -> dict[Key, Finding]:
        return {entry.finding.key: entry.finding for entry in self.entries.values() if entry.source == source}

    def observe(self, source: str, findings: Iterable[Finding], about: AboutState, now: float) -> list[Alert]:
        """Take all that one source now finds. Its other alerts start to clear."""
        self.about = about
        found = {f"{self.grid}/{finding.kind}/{finding.subject}": finding for finding in findings}
        for alert_id, entry in self.entries.items():
            if entry.source == source and alert_id not in found and entry.gone_since is None:
                entry.gone_since = now
        events = []
        for alert_id, finding in found.items():
            if alert_id not in self.entries:
                life = digest(about.state_id, about.state_time.isoformat())
                self.entries[alert_id] = Entry(source=source, finding=finding, announced=finding, life=life, raised=now)
                events.append(self._event(alert_id, "raised", now))
                continue
            entry = self.entries[alert_id]
            entry.finding, entry.gone_since = finding, None
            if _is_news(entry.announced, finding):
                events.append(self._event(alert_id, "updated", now))
        return events

    def tick(self, options: AlertsSection, now: float) -> list[Alert]:
        """Clear the alerts whose cause has been gone for long enough."""
        events = []
        for alert_id, entry in list(self.entries.items()):
            if entry.gone_since is not None and now - entry.gone_since >= options.off_delay_s:
                kind, subject = entry.finding.key
                entry.finding = Finding(
                    kind=kind, subject=subject, level="safe", summary=wording.cleared(kind, subject)
                )
                events.append(self._event(alert_id, "cleared", now))
                del self.entries[alert_id]
        return events

    def restart_delays(self, now: float) -> None:
        """Time during which nobody watched does not count towards clearing."""
        for entry in self.entries.values():
            if entry.gone_since is not None:
                entry.gone_since = now

    def _event(self, alert_id: str, status: AlertStatus, now: float) -> Alert:
        entry = self.entries[alert_id]
        entry.announced = entry.finding
        entry.events += 1
        return Alert(
            **entry.finding.model_dump(exclude={"cause"}),
            event_id=digest(alert_id, entry.life, entry.events, status),
            alert_id=alert_id,
            grid=self.grid,
            status=status,
            state_time=self.about.state_time if self.about else utc(now),
            trace_id=self.about.trace_id if self.about else "",
            time=utc(now),
            raised_time=utc(entry.raised),
        )


def _is_news(old: Finding, new: Finding) -> bool:
    """A new level or cause, or a risk that has doubled or halved beyond its sampling error."""
    if (old.level, old.cause) != (new.level, new.cause):
        return True
    low, high = sorted([old.probability or 0.0, new.probability or 0.0])
    return high > 2 * low + ERROR_BAND * math.hypot(old.std_error or 0, new.std_error or 0)
