"""Prometheus Alertmanager, through its v2 API. Labels are an alert's identity there; all that varies is annotation."""

import json
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from pydantic import Field

from n1schemas import Alert, Heartbeat
from n1services.runtime.service import utc
from n1services.sinks.posting import HttpTarget

_API = "/api/v2/alerts"
_NAMES = {"fault": "N1Fault", "element": "N1Element", "overloaded": "N1Overloaded", "health": "N1Health"}
_NOTES = {"summary", "rank", "probability", "std_error", "state_time", "alert_id", "event_id", "trace_id"}


class Alertmanager(HttpTarget):
    resend_s: float = Field(30.0, gt=0, le=3600, description="seconds between resendings of the standing alerts")
    # Were this short, our death would look like a grid turned safe.
    hold_s: float = Field(86400.0, ge=7200, le=1e8, description="seconds for which an alert fires if it is not resent")

    def send(self, alert: Alert, previous: Alert | None) -> None:
        entries = [self._firing(alert)] if alert.active else []
        if previous and previous.active and not (alert.active and _labels(alert) == _labels(previous)):
            ended = {"endsAt": max(alert.time, previous.raised_time).isoformat(), "annotations": _annotations(alert)}
            entries.append(self._firing(previous) | ended)
        self._post(entries)

    def beat(self, heartbeat: Heartbeat) -> None:
        summary = f"Grid {heartbeat.grid} is being watched. If this alert resolves, n1stream has stopped."
        labels = {"grid": heartbeat.grid, "kind": "heartbeat", "subject": "n1stream", "severity": "none"}
        times = {"startsAt": heartbeat.time.isoformat(), "endsAt": heartbeat.expires.isoformat()}
        self._post([{"labels": {"alertname": "N1Heartbeat", **labels}, "annotations": {"summary": summary}, **times}])

    def resend_interval_s(self) -> float:
        return self.resend_s

    def resend(self, standing: Sequence[Alert]) -> None:
        self._post([self._firing(alert) for alert in standing if alert.active])

    def _firing(self, alert: Alert) -> dict[str, Any]:
        times = {"startsAt": alert.raised_time.isoformat(), "endsAt": utc(time.time() + self.hold_s).isoformat()}
        return {"labels": _labels(alert), "annotations": _annotations(alert), **times}

    def _post(self, entries: list[dict[str, Any]]) -> None:
        if entries:
            self.post(json.dumps(entries).encode(), path=urlsplit(self.url).path.rstrip("/").removesuffix(_API) + _API)


def _labels(alert: Alert) -> dict[str, str]:
    labels = {"alertname": _NAMES[alert.kind], "severity": alert.level}
    if alert.further_kind:  # on the first kind's alerts, a new label would leave those of an earlier release firing
        labels["fault_kind"] = alert.further_kind
    return labels | alert.model_dump(include={"grid", "kind", "subject", "group"})


def _annotations(alert: Alert) -> dict[str, str]:
    notes = alert.model_dump(mode="json", include=_NOTES | {"shelved_until", "fault_kind"}, exclude_none=True)
    return {name: str(value) for name, value in notes.items()} | {"related": ", ".join(alert.related[:20])}


TARGET = Alertmanager
