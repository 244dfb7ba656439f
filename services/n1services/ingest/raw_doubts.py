"""What a grid's raw feeds leave in doubt, from one fusion to the next."""

import numpy as np
from pydantic import BaseModel

from n1engine.arrays import Flags, Ints
from n1engine.grid import State
from n1schemas.base import Doubt
from n1services.feeds import doubts
from n1services.feeds.operation_changes import OperationChanges
from n1services.feeds.table import PointTable, Values
from n1services.grids import ServedGrid
from n1services.ingest.tracker import Tracker

_CARRYING = 0.02  # of its rating: a flow that is no meter's offset
_LOST_FOR_S = 5.0  # one bad scan is no outage


class SavedDoubts(BaseModel):
    watched_since: float | None = None
    gap: str = ""  # what was lost, until every status is known again
    unconfirmed: list[str] = []  # branches that were opened under overload, by one of several breakers
    lost_since: float | None = None


class RawDoubts:
    def __init__(self, grid: ServedGrid, table: PointTable, saved: SavedDoubts) -> None:
        self._model, self._table, self.saved = grid.model, table, saved
        self._rows, self._flows = grid.branch_rows, table.measuring(*doubts.FLOWS)
        rating_mva = grid.model.operation.rating_mva
        self._carrying_mw = _CARRYING * np.where(np.isfinite(rating_mva), rating_mva, grid.model.base_mva)

    def watched_s(self, now: float) -> float:
        """Since the grid's first measurement."""
        since = self.saved.watched_since
        self.saved.watched_since = since = now if since is None else min(since, now)
        return now - since

    def note_openings(self, values: Values, changes: OperationChanges, before: State) -> None:
        """Where the map gives no ends, one open breaker opens a branch. That alone must not end its overload."""
        ids, said = self._model.branches.ids, changes.branches
        unconfirmed = before.branch_in_service & (abs(before.flow_mw) > before.limit_mw)
        unconfirmed[self._unconfirmed()] = True
        unconfirmed[self._table.row[self._flows[np.isfinite(values.value[self._flows])]]] = False
        self.saved.unconfirmed = [ids[row] for row in np.flatnonzero(unconfirmed & said.is_split)]

    def branches(self, values: Values, changes: OperationChanges, in_service: Flags, rejected: Ints) -> Flags:
        """Those whose status is suspect. A branch's own meters can vouch for a breaker that is merely unheard."""
        table, said = self._table, changes.branches
        at = np.setdiff1d(self._flows[np.isfinite(values.value[self._flows])], rejected)
        largest_mw = np.full(len(in_service), np.nan)
        np.fmax.at(largest_mw, table.row[at], abs(values.value[at]))
        vouched = np.where(in_service, largest_mw > self._carrying_mw, largest_mw <= self._carrying_mw)
        suspect = said.unusable | (said.unheard & ~vouched)
        suspect[self._unconfirmed()] = True
        return np.asarray(suspect)

    def outranked(self, changes: OperationChanges, tracker: Tracker) -> Flags:
        """The branches whose breakers have reported since a status with a later time, and say otherwise."""
        table, held = self._table, tracker.measured.points.get("branch_in_service", {})
        differs = changes.branches.in_service != tracker.operation.branch_in_service
        at, found = table.measuring("branch_in_service"), np.zeros(len(differs), dtype=bool)
        for point in at[differs[table.row[at]]].tolist():
            row = table.row[point]
            found[row] |= table.heard(point) > held.get(self._model.branches.ids[row], (0.0, 0.0))[1]
        return found

    def of_gap(self, values: Values, changes: OperationChanges, suspect_branches: Flags) -> list[Doubt]:
        unheard = (changes.branches.unheard & suspect_branches).any() or changes.machines.unheard.any()
        if not (unheard or values.unheard[self._table.measuring("rating_mva")].any()):
            self.saved.gap = ""
        return [doubts.of_gap(self.saved.gap)] if self.saved.gap else []

    def of_lost_points(
        self, values: Values, rejected: Ints, state: State, unmeasured: Flags, now: float
    ) -> list[Doubt]:
        lost, since = doubts.lost_points(self._model, self._table, values, rejected, state, unmeasured), now
        if self.saved.lost_since is not None:
            since = min(self.saved.lost_since, now)
        self.saved.lost_since = since if len(lost) else None
        return [doubts.of_lost_points(self._table, lost)] if len(lost) and now - since >= _LOST_FOR_S else []

    def _unconfirmed(self) -> list[int]:
        return [self._rows[name] for name in self.saved.unconfirmed if name in self._rows]
