"""Compares what a sink has delivered with what the heartbeats say stands, and makes up for events never read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from n1schemas import Alert, Heartbeat
from n1services.grids import digest

_GRACE_S = 5.0  # the two topics are read in any order, so the events that a heartbeat reflects may follow it
_WITHDRAWN = "This alert no longer stands. The event that cleared it was not seen."


@dataclass
class _Pending:
    heartbeat: Heartbeat
    due: float
    overtaken: set[str] = field(default_factory=set)  # the alerts of which an event has been read since


class Reconciler:
    def __init__(self) -> None:
        self._pending: dict[str, _Pending] = {}  # by grid
        self._read: dict[str, datetime] = {}  # the time of each alert's last event

    def see_heartbeat(self, heartbeat: Heartbeat, now: float) -> None:
        self._pending.setdefault(heartbeat.grid, _Pending(heartbeat, now + _GRACE_S))

    def restart(self) -> None:
        """Wait for the next heartbeats."""
        self._pending.clear()

    def see_event(self, alert: Alert) -> None:
        self._read[alert.alert_id] = alert.time
        if pending := self._pending.get(alert.grid):
            pending.overtaken.add(alert.alert_id)

    def missed(self, delivered: Mapping[str, Alert], now: float) -> list[Alert]:
        """The events that the receiver lacks. Ask only when every event read has been delivered."""
        due = [self._pending.pop(grid) for grid, pending in list(self._pending.items()) if now >= pending.due]
        events = [
            alert
            for pending in due
            for alert in self._differences(pending.heartbeat, delivered)
            if alert.alert_id not in pending.overtaken
        ]
        self._read.update({alert.alert_id: alert.time for alert in events})
        return events

    def _differences(self, heartbeat: Heartbeat, delivered: Mapping[str, Alert]) -> Iterator[Alert]:
        standing = {alert.alert_id: alert for alert in heartbeat.standing}
        for alert_id, alert in standing.items():
            known = self._read.get(alert_id) or (delivered[alert_id].time if alert_id in delivered else None)
            if known is None or known < alert.time:
                yield alert
        if not heartbeat.assessed:  # a publisher that has lost its checkpoint lists nothing, and knows nothing yet
            return
        for alert_id, alert in delivered.items():
            if alert.grid == heartbeat.grid and alert_id not in standing and alert.time < heartbeat.time:
                blank = dict.fromkeys(
                    ("rank", "probability", "std_error", "shelved_until", "remedy", "remedy_state_time")
                )
                event = {"event_id": digest(alert.event_id, "cleared"), "time": heartbeat.time, "summary": _WITHDRAWN}
                yield alert.model_copy(update={**blank, **event, "status": "cleared", "level": "safe", "related": ()})
