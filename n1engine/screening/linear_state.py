"""A state made ready for the linear simulator."""

from dataclasses import replace

import numpy as np

from n1engine.arrays import Flags, Ints
from n1engine.contingencies.contingency import ContingencySet
from n1engine.grid.flows import short_time_limits
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.linearisation import Linearisation
from n1engine.linear.responses import Responses
from n1engine.linear.simulator import LinearSimulator
from n1engine.risk.margins import JITTER, Margins
from n1engine.screening.prepared_state import PreparedState
from n1engine.screening.trips import TripCheck
from n1engine.settings import Settings


class LinearState(PreparedState):
    simulator: LinearSimulator

    def __init__(
        self,
        grid: Grid,
        state: State,
        settings: Settings,
        trips: TripCheck,
        linearisation: Linearisation,
        responses: Responses,
        threads: int,
    ) -> None:
        flow_mw = np.where(state.branch_in_service, state.flow_mw, 0.0)
        limits_mw = state.limit_mw, short_time_limits(grid, state, settings.limit_factor)
        super().__init__(grid, state, settings, trips, flow_mw, limits_mw)
        simulator = LinearSimulator(responses, flow_mw, self.counted_limit_mw, grid.branches.is_transformer, threads)
        islands = (part.island for part in linearisation.parts)
        self._set_faults(simulator, islands, linearisation.not_assessed, responses.not_assessed)

    def margins(self) -> Margins:
        flow_mw, limit_mw = self.flow_mw, np.where(self.monitored, self.short_time_limit_mw, np.inf)
        return Margins.of(
            flow_mw[self.simulator.lines], flow_mw, limit_mw, self.counted, self.grid.branches.is_transformer, JITTER
        )

    def watching(self, elements: Ints) -> tuple[ContingencySet, LinearSimulator]:
        old, is_transformer = self.simulator, self.grid.branches.is_transformer
        simulator = LinearSimulator(old.responses, old.flow_mw, self._limits_of(elements), is_transformer, old.threads)
        return replace(self.contingencies, harmless=simulator.harmless()), simulator

    def static_overloads(self, faults: Ints, elements: Ints) -> Flags:
        return np.asarray(np.abs(self.simulator.settled_flows(faults, elements)) > self.limit_mw[elements])
