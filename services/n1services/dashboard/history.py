"""Each branch's recent risk, in a memory that does not grow. A restart keeps only the last 100 or so rankings."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from n1schemas import Ranking
from n1schemas.base import StateId
from n1services.grids import ServedGrid
from n1services.views.roles import ROLES, Role

_SLOTS = 720
# Above every probability, so that the worst moment of a slot is its maximum.
_NOT_ASSESSED, _OVERLOADED = 2.0, 3.0
_CODES = {"not_assessed": _NOT_ASSESSED, "overloaded": _OVERLOADED}


class History:
    def __init__(self, grid: ServedGrid, span_s: float) -> None:
        self._grid, self._span_s, self.slot_s = grid, span_s, span_s / _SLOTS
        self._slots: deque[tuple[float, NDArray[np.float32]]] = deque(maxlen=_SLOTS)
        self._newest: StateId | None = None
        self._before_newest = np.zeros((len(ROLES), len(grid.branch_rows)), np.float32)  # the rest of its slot

    def add(self, ranking: Ranking) -> None:
        """A further ranking of the newest state takes the place of the one before."""
        rows, time = self._grid.branch_rows, ranking.received_time.timestamp()
        by_pair = self._grid.settings.element_level == "pair"
        risks = np.zeros((len(ROLES), len(rows)), np.float32)
        for own, table in zip(risks, (ranking.faults, ranking.elements), strict=True):
            for row in table:
                if row.id in rows:
                    worst = getattr(row, "worst_probability", None) if by_pair else None
                    own[rows[row.id]] = _CODES.get(row.level) or worst or row.probability or 0
        for unwatched, left_out in ((risks, "out_of_service"), (risks[1:], "unmonitored")):
            unwatched[:, [rows[each] for each in getattr(ranking, left_out, ()) if each in rows]] = _NOT_ASSESSED
        if not self._slots or time >= self._slots[-1][0] + self.slot_s:
            self._slots.append((time, np.zeros_like(risks)))
            self._newest = None
        if ranking.state_id != self._newest:
            self._newest, self._before_newest = ranking.state_id, self._slots[-1][1].copy()
        np.maximum(self._before_newest, risks, out=self._slots[-1][1])

    def of(self, role: Role, branch: str, now: float) -> list[dict[str, Any]]:
        """The risk that sets the level, at its worst in each slot of time."""
        cell, levels = (ROLES.index(role), self._grid.branch_rows[branch]), {v: k for k, v in _CODES.items()}
        values = [(time, float(risks[cell])) for time, risks in self._slots if time >= now - self._span_s]
        return [
            {"time": time, "probability": None if risk in levels else round(risk, 6), "level": levels.get(risk)}
            for time, risk in values
        ]
