"""The messages on n1stream's topics. The names in `__all__` are public."""

from n1schemas.advice import GridAdvice
from n1schemas.alert import Alert
from n1schemas.dead_letter import DeadLetter
from n1schemas.forecast import Forecast
from n1schemas.heartbeat import Heartbeat
from n1schemas.ranking import Ranking
from n1schemas.shelf import Shelf
from n1schemas.snapshot import Snapshot
from n1schemas.state import GridState, Result, Task

__all__ = [
    "Alert",
    "DeadLetter",
    "Forecast",
    "GridAdvice",
    "GridState",
    "Heartbeat",
    "Ranking",
    "Result",
    "Shelf",
    "Snapshot",
    "Task",
]
