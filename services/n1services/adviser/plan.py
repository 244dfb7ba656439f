"""A plan with the states that it was verified in, and how far a newer state is from those."""

from dataclasses import dataclass

import numpy as np

from n1schemas import GridAdvice, GridState
from n1schemas.advice import Move
from n1services.grids import ServedGrid
from n1services.standing_advice import SWITCHED, topology_of

# Changes in a branch's loading, as shares of its limit.
SAME = 0.01  # up to which a screening says the same
UNCHECKED = 0.03  # from which a plan is held back until it has been checked again
_OUTDATED = 0.1  # from which it is dropped
_WATCHED = 0.5  # the loading from which a branch counts, unless the plan names it
_BEGUN, _JITTER = 0.25, 0.02  # of a move, and of an output: a change beyond both is the operator's doing
_ABOUT_AS_GOOD = 0.8  # a plan gives way to one of less than this share of its MW

FLOWS_CHANGED = "The advice is withdrawn, since the flows or ratings have changed."
_MOVED = "The advice is withdrawn, since a generator or load that it names has moved."


@dataclass
class Plan:
    grid: ServedGrid
    advice: GridAdvice
    planned: GridState
    checked: GridState  # the newest state in which it was found to hold
    checked_at: float
    is_shown: bool = False

    def __post_init__(self) -> None:
        self.names = {name for row in self.advice.problems for name in (row.fault, row.element) if name}
        self._rows = [row for name in self.names if (row := self.grid.branch_rows.get(name)) is not None]

    def drift(self, old: GridState, new: GridState) -> float:
        """The largest change in the loading of a branch that matters."""
        if old.state_id == new.state_id:
            return 0.0
        before, after = (
            np.nan_to_num(np.array(each.flow_mw) / np.maximum(np.array(each.limit_mw, dtype=float), 1.0))
            for each in (old, new)
        )
        watched = np.maximum(abs(before), abs(after)) >= _WATCHED
        watched[self._rows] = True
        return float(abs(after - before)[watched].max(initial=0))

    def misfit(self, state: GridState) -> str | None:
        """Why it is no plan for this state, as far as can be told without a screening."""
        if topology_of(state) != self.advice.topology:
            return SWITCHED
        # Made a second time, moves would still pass a check, and go twice as far as they need to.
        if any(self._has_begun(move, state) for move in self.advice.moves):
            return _MOVED
        return FLOWS_CHANGED if self.drift(self.planned, state) > _OUTDATED else None

    def is_as_good_as(self, newer: "Plan") -> bool:
        """An operator cannot act on a plan that changes with every sample."""
        own, other = self.advice, newer.advice
        return (
            own.status == other.status == "solved"
            and other.total_mw >= _ABOUT_AS_GOOD * own.total_mw
            and other.shed_mw >= _ABOUT_AS_GOOD * own.shed_mw
            and _subjects(other) <= _subjects(own)
        ) or (
            own.status == other.status
            and _subjects(other) == _subjects(own)
            and self.drift(self.planned, newer.planned) <= SAME
        )

    def _has_begun(self, move: Move, state: GridState) -> bool:
        if not (state.operation and self.planned.operation):
            return False
        row = self.grid.bus_rows[move.bus]
        change_mw = state.operation.injection_mw[row] - self.planned.operation.injection_mw[row]
        return abs(change_mw) > max(_BEGUN * abs(move.change_mw), _JITTER * abs(move.from_mw), 1.0)


def _subjects(advice: GridAdvice) -> set[tuple[object, ...]]:
    return {(row.cause, row.fault_kind, row.fault or row.element, row.mended) for row in advice.problems}
