"""One grid's standing alerts: those of its last heartbeat, and the events since."""

from n1schemas import Alert, Heartbeat

_SEVERITY = ("overloaded", "emergency", "warning", "safe")


class StandingAlerts:
    """The two topics may be read in any order."""

    def __init__(self) -> None:
        self.heartbeat: Heartbeat | None = None
        self._since: dict[str, Alert] = {}

    def beat(self, heartbeat: Heartbeat) -> None:
        self.heartbeat = heartbeat
        self._since = {key: alert for key, alert in self._since.items() if alert.time > heartbeat.time}

    def event(self, alert: Alert) -> None:
        known = self._since.get(alert.alert_id)
        if (not self.heartbeat or alert.time > self.heartbeat.time) and (not known or alert.time >= known.time):
            self._since[alert.alert_id] = alert

    def alerts(self) -> list[Alert]:
        """Worst first, shelved ones included."""
        last = {alert.alert_id: alert for alert in (self.heartbeat.standing if self.heartbeat else ())} | self._since
        return sorted(
            (alert for alert in last.values() if alert.status != "cleared"),
            key=lambda alert: (_SEVERITY.index(alert.level), -(alert.probability or 0), alert.alert_id),
        )
