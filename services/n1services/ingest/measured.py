"""What a checkpoint keeps of one grid's state."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from n1schemas.base import Doubt, RejectedPoint
from n1services.grids import ServedGrid
from n1services.ingest.identities import Element, Identities
from n1services.ingest.reactive import SavedReadings
from n1services.ingest.update import Quantity

STATUSES: dict[Element, Quantity] = {"branch": "branch_in_service", "machine": "machine_in_service"}
# Statuses are discarded, powers and ratings refused, buses renamed or misnamed, and a trip has an unknown id.
Cause = Literal["gap", "grid file", "discarded", "refused", "renamed", "misnamed", "unknown trip"]


class Latest(BaseModel):
    """The newest measurement in the state, and how well the state is measured."""

    order: float
    time: datetime
    received: float
    trace_id: str
    coverage: float
    rejected_points: tuple[RejectedPoint, ...] = ()
    suspect_branches: tuple[str, ...] = ()
    unmeasured_branches: tuple[str, ...] = ()
    suspect_machines: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()


class Awaited(BaseModel):
    """Values that are unknown until a snapshot gives them again."""

    detail: str = ""
    ids: dict[Quantity, set[str]] = {}

    def hear(self, values: Mapping[Quantity, Iterable[str]]) -> bool:
        """True if any of them was awaited."""
        before = len(self)
        for key in self.ids.keys() & values.keys():
            self.ids[key].difference_update(values[key])
        return len(self) < before

    def __len__(self) -> int:
        return sum(map(len, self.ids.values()))


class Measured(BaseModel):
    """All that the feeds have said, by id."""

    points: dict[Quantity, dict[str, tuple[float, float]]] = {}  # value, and the time that orders it
    flows_mw: dict[str, float] = {}
    latest: Latest | None = None
    unknown_branches: dict[str, float] = {}  # when a snapshot last named each
    unknown_trips: dict[Quantity, list[str]] = {}  # their ids, while the statuses that they may mean are awaited
    foreign_machines: set[str] | None = None  # unknown ones that are out of service; None before the first snapshot
    awaited: dict[Cause, Awaited] = {}
    refused: Awaited | None = None  # powers and ratings that are not yet in doubt, since they may soon come again
    refused_at: float = 0.0
    snapshot: tuple[float, float] | None = None  # the newest one's order, and Kafka's timestamp of it
    lost_bus: str = ""  # one that had a power, and is not in the grid file any more
    delay_s: float = 0.0  # from the Kafka timestamp of the last record that was no backlog, until it was read
    # These are filled in only when saved. The first release saved no identities.
    reactive: SavedReadings = {}
    identities: dict[Element, Identities] | None = None


def rows_of(grid: ServedGrid) -> dict[Quantity, dict[str, int]]:
    return {
        "injection_mw": grid.bus_rows,
        "voltage_pu": grid.bus_rows,
        "branch_in_service": grid.branch_rows,
        "rating_mva": grid.branch_rows,
        "machine_in_service": grid.machine_rows,
    }
