"""A state made ready for the AC simulator. Its flows are loadings, and its limits ratings, in MVA."""

import numpy as np

from n1engine.ac.drift import disagreements
from n1engine.ac.dynamics import Dynamics
from n1engine.ac.simulator import AcSimulator
from n1engine.arrays import Flags, Ints
from n1engine.contingencies.contingency import ContingencySet
from n1engine.grid.flows import implied_ratings, limit_factors
from n1engine.grid.state import State
from n1engine.risk.events import FIRST_ELEMENT
from n1engine.risk.margins import Margins
from n1engine.risk.tally import Tally
from n1engine.screening.prepared_state import PreparedState
from n1engine.screening.trips import TripCheck

_NOT_YET = "its AC trajectories have not been simulated yet"
_NO_ROOM = "its AC trajectories fit neither into the bank nor into the time allowed; raise bank_mb"
_OUTDATED = "the state has moved too far since its AC trajectories were simulated, and they have not been renewed yet"
_DISAGREES = "measured flows disagree with the injections, from which AC physics starts; send every bus's injection"
_BORDERLINE = "it is near a warning, and the state has moved since its AC trajectories were simulated"
_LEAST_RATING_MVA = 1e-6


class AcState(PreparedState):
    simulator: AcSimulator

    def __init__(self, dynamics: Dynamics, state: State, trips: TripCheck) -> None:
        grid, settings = dynamics.grid, dynamics.settings
        rating_mva = np.maximum(implied_ratings(grid, state), _LEAST_RATING_MVA)
        limits_mva = rating_mva, rating_mva * limit_factors(grid, settings.limit_factor)
        super().__init__(grid, state, settings, trips, dynamics.point.loading_mva, limits_mva)
        simulator, islands = AcSimulator(dynamics, self.counted_limit_mw), (model.island for model in dynamics.models)
        self._set_faults(simulator, islands, dynamics.islands_not_assessed, dynamics.not_assessed)
        self._doubt(disagreements(dynamics.point, simulator.lines) > settings.max_drift, _DISAGREES)
        # With fixed durations and nothing else random, the simulator's few cases are the whole law.
        self.is_exact = simulator.cases > 0 and all(law.kind == "fixed" for law in self.contingencies.laws)

    def margins(self) -> Margins:
        simulator = self.simulator
        # Synchronism comes last, with a limit that any curve of it passes.
        limit_mva = np.append(np.where(self.monitored, self.short_time_limit_mw, np.inf), 1.0)
        counts, jitter = np.append(self.counted, True), self.settings.max_drift
        return Margins.of(simulator.scale_mva, simulator.flow_mw, limit_mva, counts, simulator.is_transformer, jitter)

    def watching(self, elements: Ints) -> tuple[ContingencySet, AcSimulator]:
        return self.contingencies, AcSimulator(self.simulator.dynamics, self._limits_of(elements))

    def static_overloads(self, faults: Ints, elements: Ints) -> Flags:
        """The line's loss stands in for every kind, since none takes more from it in the steady state."""
        return self.trips.overloads(self.state, self.simulator.lines[faults], elements)

    def warnings(self) -> tuple[str, ...]:
        if not self.grid.buses.has_inverter.any():
            return super().warnings()
        return (
            *super().warnings(),
            "Inverters hold their current in this model, so swings near them may be understated.",
        )

    def postpone(self, missing: Flags, outdated: Flags, has_room: bool) -> None:
        """These faults have no trajectories, or none that still show them safe."""
        reason = _NOT_YET if has_room else _NO_ROOM
        self._doubt(missing, reason)
        self._doubt(outdated & ~missing, _OUTDATED)
        unknown = dict.fromkeys(self.simulator.lines[missing].tolist(), reason)
        self.faults_not_assessed = unknown | self.faults_not_assessed
        self.assesses_nothing |= bool(missing.any())

    def doubt_borderline(self, faults: Flags, elements: Flags) -> None:
        self._doubt_faults(faults, _BORDERLINE)
        self.in_doubt |= elements

    def doubt_elements_beyond_synchronism(self, tally: Tally) -> None:
        """A trajectory ends when synchronism is lost. If no limit was passed by then, what follows is unknown."""
        synchronism, worst = FIRST_ELEMENT + self.simulator.synchronism, np.zeros(len(self.contingencies))
        unstable, is_pair = (
            tally.by_fault(synchronism).probability,
            (tally.event >= FIRST_ELEMENT) & (tally.event < synchronism),
        )
        np.maximum.at(worst, tally.fault[is_pair], tally.cells.probability[is_pair])
        self.in_doubt |= (unstable - worst >= self.settings.warning).any()

    def _doubt(self, faults: Flags, reason: str) -> None:
        """These faults, and every element."""
        self.in_doubt |= self._doubt_faults(faults, reason)

    def _doubt_faults(self, faults: Flags, reason: str) -> bool:
        faults = faults & ~np.isin(self.simulator.lines, [*self.faults_in_doubt, *self.faults_not_assessed])
        if faults.any():
            self.faults_in_doubt |= dict.fromkeys(self.simulator.lines[faults].tolist(), reason)
            self._reasons[reason] = int(faults.sum())
            self.share_not_assessed += float(self.contingencies.share[faults].sum())
        return bool(faults.any())
