"""Prometheus Alertmanager, through its v2 API. Labels are an alert's identity there; all that varies is annotation.

An alert there fires until its `endsAt` has passed on Alertmanager's clock. So that time is reckoned by the Date of its
answers, and not by the publisher's clock or ours.
"""

import contextlib
import json
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

from pydantic import Field, PrivateAttr

from n1schemas import Alert, Heartbeat
from n1services.runtime.service import utc
from n1services.sinks.posting import HttpTarget

_API = "/api/v2/alerts"
_NAMES = {"fault": "N1Fault", "element": "N1Element", "overloaded": "N1Overloaded", "health": "N1Health"}
_NOTES = {"summary", "rank", "probability", "std_error", "state_time", "alert_id", "event_id", "trace_id"}
_OPTIONAL_NOTES = {"shelved_until", "fault_kind", "remedy", "remedy_state_time"}
_DOUBT_S = 2.0  # about Alertmanager's time, of which a Date tells whole seconds

Entry = dict[str, Any]


class Alertmanager(HttpTarget):
    resend_s: float = Field(30.0, gt=0, le=3600, description="seconds between resendings of the standing alerts")
    # Were this short, our death would look like a grid turned safe.
    hold_s: float = Field(86400.0, ge=7200, le=1e8, description="seconds for which an alert fires if it is not resent")
    _offset: float | None = PrivateAttr(None)  # Alertmanager's clock less our monotonic one

    def send(self, alert: Alert, previous: Alert | None) -> None:
        self._replace([previous] if previous and previous.active else [], alert)

    def send_unknown(self, alert: Alert) -> None:
        levels = ("warning", "emergency", "overloaded")
        self._replace([alert.model_copy(update={"level": level}) for level in levels], alert)

    def beat(self, heartbeat: Heartbeat) -> None:
        summary = f"Grid {heartbeat.grid} is being watched. If this alert resolves, n1stream has stopped."
        labels = {"grid": heartbeat.grid, "kind": "heartbeat", "subject": "n1stream", "severity": "none"}
        entry = {"labels": {"alertname": "N1Heartbeat", **labels}, "annotations": {"summary": summary}}
        left_s = heartbeat.expires.timestamp() - max(heartbeat.time.timestamp(), time.time())
        self._post(lambda now: [entry | _times(min(heartbeat.time, utc(now)), utc(now + left_s))])

    def resend_interval_s(self) -> float:
        return self.resend_s

    def resend(self, standing: Sequence[Alert]) -> None:
        self._post(lambda now: [self._firing(alert, now) for alert in standing if alert.active])

    def _replace(self, earlier: list[Alert], alert: Alert) -> None:
        ended = [each for each in earlier if not (alert.active and _labels(each) == _labels(alert))]
        firing = [alert] if alert.active else []
        self._post(lambda now: [self._firing(each, now) for each in firing] + [_ended(e, alert, now) for e in ended])

    def _firing(self, alert: Alert, now: float) -> Entry:
        times = _times(min(alert.raised_time, utc(now + _DOUBT_S)), utc(now + self.hold_s))
        return {"labels": _labels(alert), "annotations": _annotations(alert), **times}

    def _post(self, entries_at: Callable[[float], list[Entry]]) -> None:
        if self._offset is None and entries_at(time.time()):
            self._exchange([])
        # Once more if the answer shows that Alertmanager's clock has been stepped.
        if (entries := entries_at(self._now())) and not self._exchange(entries):
            self._exchange(entries_at(self._now()))

    def _now(self) -> float:
        return time.time() if self._offset is None else time.monotonic() + self._offset

    def _exchange(self, entries: list[Entry]) -> bool:
        """Whether Alertmanager's clock was as we had thought."""
        expected = self._now()
        date = self.post(
            json.dumps(entries).encode(), path=urlsplit(self.url).path.rstrip("/").removesuffix(_API) + _API
        )
        told = time.time()
        with contextlib.suppress(ValueError):
            told = parsedate_to_datetime(date or "").timestamp() + 0.5
        latest, self._offset = self._now(), told - time.monotonic()
        return expected - _DOUBT_S / 2 <= told <= latest + _DOUBT_S


def _ended(alert: Alert, by: Alert, now: float) -> Entry:
    times = _times(alert.raised_time, min(by.time, utc(now - _DOUBT_S)))
    return {"labels": _labels(alert), "annotations": _annotations(by), **times}


def _times(start: datetime, end: datetime) -> dict[str, str]:
    return {"startsAt": min(start, end).isoformat(), "endsAt": end.isoformat()}


def _labels(alert: Alert) -> dict[str, str]:
    labels = {"alertname": _NAMES[alert.kind], "severity": alert.level}
    if alert.further_kind:  # on the first kind's alerts, a new label would leave those of an earlier release firing
        labels["fault_kind"] = alert.further_kind
    return labels | alert.model_dump(include={"grid", "kind", "subject", "group"})


def _annotations(alert: Alert) -> dict[str, str]:
    notes = alert.model_dump(mode="json", include=_NOTES | _OPTIONAL_NOTES, exclude_none=True)
    return {name: str(value) for name, value in notes.items()} | {"related": ", ".join(alert.related[:20])}


TARGET = Alertmanager
