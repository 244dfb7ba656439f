"""The dashboard: a read-only page and JSON routes, fed from the topics."""

from n1services.dashboard.service import Dashboard
from n1services.runtime.context import Context
from n1services.runtime.service import Service


def build(context: Context) -> list[Service]:
    dashboard = Dashboard(context)
    return [dashboard, dashboard.look_ahead] if dashboard.look_ahead.enabled else [dashboard]
