"""States screened one after another by the AC simulator.

Unlike a linear trajectory, an AC one changes its shape with the state. A banked swing is added to the present loading,
scaled by the faulted line's loading, or after a short circuit by the root mean square of all loadings. `ac.drift` says
how far that is to be trusted, and `ac_renewal` what is simulated again.
"""

import math
import time
from copy import copy
from dataclasses import replace

from n1engine.ac.dynamics import Dynamics
from n1engine.ac.power_flow import AcPowerFlow
from n1engine.contingencies.shard import Shard
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.ranking.order import finished
from n1engine.ranking.report import Report
from n1engine.screening.ac_renewal import AcCarryover, Renewal
from n1engine.screening.ac_rows import with_ac_fields
from n1engine.screening.ac_state import AcState
from n1engine.screening.request import Request, unranked_report
from n1engine.screening.trips import TripChecks
from n1engine.settings import Settings


class AcScreening:
    """Without `keep`, a state is none of the stream: it reads what the stream has left, and changes none of it."""

    def __init__(self, grid: Grid, settings: Settings, shard: Shard, threads: int) -> None:
        self._grid, self._lines, self._threads = grid, shard.lines(grid, settings.kind), threads
        self._power_flow, self.trips = AcPowerFlow(grid), TripChecks(grid, shard, settings.kind, threads)
        self.carryover = AcCarryover()

    def forget_topology(self) -> None:
        self.carryover = AcCarryover(pace=self.carryover.pace, ranks=self.carryover.ranks)

    def afresh(self) -> "AcScreening":
        """One that carries nothing over, but shares what is prepared for each topology."""
        other = copy(self)
        other.carryover = AcCarryover()
        return other

    def prepare(self, state: State, keep: bool) -> bool:
        """Returns whether the last state had this topology."""
        self.trips.of(state, keep)
        return self.carryover.topology is not None and self.carryover.topology.fits(state)

    def prepared(self, state: State, settings: Settings, keep: bool) -> AcState:
        point = (self._power_flow if keep else copy(self._power_flow)).solve(state)
        lines = self._lines[state.branch_in_service[self._lines]]
        return AcState(Dynamics(self._grid, point, settings, lines, self._threads), state, self.trips.of(state, keep))

    def evaluate(self, state: State, settings: Settings, request: Request, keep: bool) -> Report:
        began, prepared = time.monotonic(), self.prepared(state, settings, keep)
        carryover = self.carryover.for_state(prepared)
        if keep:
            self.carryover = carryover
        renewal = Renewal(
            prepared, carryover, request, math.inf if request.budget_s is None else began + request.budget_s
        )
        estimate = renewal.estimate()
        renewal.find_clearing_times(estimate.tally)
        searching = time.monotonic()
        safe_s = renewal.safe_durations(estimate.tally)
        report = unranked_report(
            prepared, request, estimate, safe_s, carryover.bank, began, time.monotonic() - searching
        )
        report = with_ac_fields(report, prepared, estimate.tally, carryover, renewal.drift, renewal.age_s)
        pending = int(renewal.pending.sum()) if carryover.bank else 0  # or nothing would be kept of further work
        return finished(replace(report, pending=pending), settings)
