"""The states that have come since the one last ranked. Comparing them is cheap, and screening them is not."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Floats
from n1schemas import GridState
from n1schemas.base import StateId
from n1services.grids import ServedGrid

_MARGIN = 0.02  # of a limit; without one, the noise of a fast feed would hold alerts for ever
_MOST_KEPT = 256


@dataclass(frozen=True)
class _Loading:
    state: StateId
    out: tuple[list[int], list[int]]
    flow_mw: Floats  # in either direction
    limit_mw: Floats  # NaN where unmonitored


class PendingStates:
    def __init__(self, grid: ServedGrid) -> None:
        self._grid = grid
        self._states: deque[_Loading] = deque(maxlen=_MOST_KEPT)  # from the one last ranked, where that is known

    def add(self, state: GridState) -> None:
        fits = len(state.flow_mw) == len(state.limit_mw) == len(self._grid.branch_rows)
        newer = not self._states or state.state_id > self._states[-1].state
        if fits and newer and state.fingerprint == self._grid.fingerprint:
            out, limit_mw = (state.branches_out, state.machines_out), np.array(state.limit_mw, dtype=float)
            self._states.append(_Loading(state.state_id, out, np.abs(state.flow_mw), limit_mw))

    def ranked(self, state: StateId) -> None:
        while len(self._states) > 1 and self._states[0].state < state:
            self._states.popleft()

    def loading(self, element: str) -> float:
        """Its flow as a share of its limit, in the newest state."""
        if (row := self._grid.branch_rows.get(element)) is None or not self._states:
            return 0.0
        newest = self._states[-1]
        return float(newest.flow_mw[row] / newest.limit_mw[row]) if newest.limit_mw[row] > 0 else 0.0

    def may_be_worse(self, branches: Iterable[str]) -> bool:
        """Whether the newest state is switched, is rated lower, or loads one of these branches more."""
        if len(self._states) < 2:
            return False
        old, new = self._states[0], self._states[-1]
        if new.out != old.out or (new.limit_mw < (1 - _MARGIN) * np.nan_to_num(old.limit_mw, nan=np.inf)).any():
            return True
        rows = [self._grid.branch_rows[name] for name in branches if name in self._grid.branch_rows]
        before, after, limit = old.flow_mw[rows], new.flow_mw[rows], new.limit_mw[rows]
        margin = _MARGIN * np.nan_to_num(limit, nan=self._grid.model.base_mva)
        return bool(((after > before + margin) | ((after > limit) & (before <= old.limit_mw[rows]))).any())
