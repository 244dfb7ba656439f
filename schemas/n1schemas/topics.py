"""The topics and the message that each carries. On a broker, their names follow a prefix and a dot."""

from dataclasses import dataclass

from n1schemas.advice import GridAdvice
from n1schemas.alert import Alert
from n1schemas.base import Message
from n1schemas.dead_letter import DeadLetter
from n1schemas.forecast import Forecast
from n1schemas.heartbeat import Heartbeat
from n1schemas.ranking import Ranking
from n1schemas.shelf import Shelf
from n1schemas.snapshot import Snapshot
from n1schemas.state import GridState, Result, Task


@dataclass(frozen=True)
class Topic:
    name: str
    message: type[Message]
    key: str
    writers: tuple[str, ...]
    readers: tuple[str, ...]
    retention_hours: int
    optional: bool = False  # it exists only where the configuration asks for its feature


MEASUREMENTS = Topic("measurements", Snapshot, "the grid", (), ("ingest",), 24)
STATES = Topic("states", GridState, "the grid", ("ingest",), ("worker", "publisher", "dashboard", "adviser"), 1)
TASKS = Topic("tasks", Task, "the grid", ("publisher",), ("worker",), 1)
RESULTS = Topic("results", Result, "the grid", ("worker",), ("publisher",), 1)
RANKINGS = Topic(
    "rankings", Ranking, "the grid, or GRID/FAULT_KIND for any kind but its first", ("publisher",), ("dashboard",), 24
)
ALERTS = Topic("alerts", Alert, "alert_id", ("publisher",), ("sinks", "dashboard", "adviser"), 30 * 24)
HEARTBEATS = Topic("heartbeats", Heartbeat, "the grid", ("publisher",), ("sinks", "dashboard", "adviser"), 1)
SHELVES = Topic("shelves", Shelf, "the grid", (), ("publisher",), 400 * 24)
DEAD_LETTERS = Topic("dead-letters", DeadLetter, "the reason", ("ingest", "worker", "publisher", "sinks"), (), 7 * 24)
FORECASTS = Topic("forecasts", Forecast, "the grid", (), ("dashboard",), 72, optional=True)
ADVICE = Topic("advice", GridAdvice, "the grid", ("adviser",), ("publisher", "dashboard"), 24, optional=True)

TOPICS = (MEASUREMENTS, STATES, TASKS, RESULTS, RANKINGS, ALERTS, HEARTBEATS, SHELVES, DEAD_LETTERS, FORECASTS, ADVICE)
