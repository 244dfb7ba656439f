"""Whether published advice still stands. Each reader judges that itself, since the adviser may be dead or behind."""

from datetime import datetime

from n1schemas import GridAdvice, GridState
from n1schemas.advice import AdviceStatus
from n1services.grids import digest
from n1services.runtime.service import utc

SWITCHED = "The advice is withdrawn, since a branch or machine has been switched."
IN_DOUBT = "No advice is given while the state of the grid is in doubt; see the health alerts."
_SILENT = "There is no advice, since the adviser is not heard. Check that `n1 adviser` runs."


def topology_of(state: GridState) -> str:
    return digest(state.fingerprint, state.branches_out, state.machines_out)


def is_in_doubt(state: GridState) -> bool:
    return bool(state.doubts or state.suspect_branches or state.suspect_machines)


def no_plan(grid: str, summary: str, time: datetime, status: AdviceStatus = "withheld") -> GridAdvice:
    return GridAdvice(grid=grid, time=time, expires=time, status=status, summary=summary)


class StandingAdvice:
    def __init__(self, grid: str) -> None:
        self._grid = grid
        self.last: GridAdvice | None = None

    def current(self, state: GridState | None, trusted: bool, now: float) -> GridAdvice:
        """`state` is the newest, and `trusted` whether the reader knows of nothing else against it."""
        advice = self.last
        if advice is None or now >= advice.expires.timestamp():
            return no_plan(self._grid, _SILENT, utc(now))
        if not advice.plan_id:
            return advice
        if state is None or not trusted or is_in_doubt(state):
            return no_plan(self._grid, IN_DOUBT, utc(now))
        return advice if advice.topology == topology_of(state) else no_plan(self._grid, SWITCHED, utc(now))
