"""What a study screens: states of one grid, each of which stands for some time."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from n1engine.grid.state import State


@dataclass(frozen=True, eq=False)
class Period:
    time: str  # its start, as it is shown: ISO 8601 where the source gives dates
    hours: float
    state: State | None  # None: not known, so nothing is assessed
    # Why there is no state. Beside a state, why it is in doubt: its risks then count, but nothing counts as safe.
    reason: str | None = None


@runtime_checkable
class Timeline(Protocol):
    """Periods in order of time. They are asked for in any order and more than once, so it keeps no `State`."""

    name: str  # of its file
    assumptions: tuple[str, ...]  # these three are sentences, as in a Grid
    warnings: tuple[str, ...]
    skipped: tuple[str, ...]

    def __len__(self) -> int: ...

    def period(self, index: int) -> Period: ...
