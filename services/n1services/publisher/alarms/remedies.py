"""Gives each alert the standing plan, if that was verified to mend it, and takes it away when the plan is withdrawn."""

from collections.abc import Iterator

from n1schemas import Alert, GridAdvice
from n1schemas.advice import Problem
from n1services.grids import digest
from n1services.publisher.alarms.alert_list import AlertList
from n1services.publisher.alarms.condition import Finding
from n1services.runtime.service import utc
from n1services.sentences import plans

_INTERVAL_S = 10.0  # between two events of an alert that only bring a remedy


class Remedies:
    """Those of one plan."""

    def __init__(self, advice: GridAdvice | None = None) -> None:
        self.advice = advice
        problems = advice.problems if advice and advice.moves else ()
        self._overloads = {row.element: row for row in problems if row.cause == "overload"}
        self._faults = {(row.fault_kind, row.fault): row for row in problems if row.cause == "fault"}
        self._sentences: dict[Problem, str] = {}

    def events(self, alerts: AlertList, due: list[Alert], now: float) -> Iterator[Alert]:
        """The events that are `due` with their remedies, and an update of each other alert whose remedy has changed."""
        sent = {event.alert_id for event in due}
        for event in due:
            if (entry := alerts.entries.get(event.alert_id)) and entry.last and (text := self._text(entry.finding)):
                event = entry.last = self._added(event, text)
            yield event
        for alert_id, entry in alerts.entries.items():
            if (last := entry.last) is None or alert_id in sent or (text := self._text(entry.finding)) == last.remedy:
                continue
            if last.shelved_until or (entry.falling and not last.remedy) or 0 <= now - entry.remedied_at < _INTERVAL_S:
                text = None
            if text or last.remedy:
                entry.events += 1
                change = {"event_id": digest(alert_id, entry.life, entry.events, "updated"), "time": utc(now)}
                entry.last = last.without_remedy().model_copy(update={**change, "status": "updated"})
                if text:
                    entry.last, entry.remedied_at = self._added(entry.last, text), now
                yield entry.last

    def _added(self, alert: Alert, text: str) -> Alert:
        return alert.with_remedy(text, self.advice.planned_time if self.advice else None)

    def _text(self, finding: Finding) -> str | None:
        if self.advice is None or (problem := self._problem(finding, self.advice)) is None or not problem.mended:
            return None
        if problem not in self._sentences:
            self._sentences[problem] = plans.remedy(self.advice, problem)
        return self._sentences[problem]

    def _problem(self, finding: Finding, advice: GridAdvice) -> Problem | None:
        if finding.kind == "overloaded":  # the linear model may miss what AC physics finds
            return self._overloads.get(finding.subject) if advice.in_ac or not finding.in_ac else None
        if finding.kind == "health" or (kind := finding.fault_kind) not in advice.fault_kinds:
            return None
        if finding.kind == "fault":
            own = self._faults.get((kind, finding.subject))
        elif any(row.fault_kind == kind and _may_threaten(row, finding) for row in self._faults.values()):
            return None
        else:
            own = next(filter(None, (self._faults.get((kind, name)) for name in finding.related)), None)
        if own or finding.cause != "overloaded" or advice.status != "solved":
            return own
        # An overloaded element has left the risks, so the plan has a row for the overload alone.
        elements = finding.related if finding.kind == "fault" else (finding.subject,)
        return next(filter(None, map(self._overloads.get, elements)), None)


def _may_threaten(fault: Problem, element: Finding) -> bool:
    """Whether the plan leaves a fault that may keep the element at risk."""
    is_near = fault.element == element.subject or fault.fault in element.related
    return not fault.mended and (is_near or fault.after is None)
