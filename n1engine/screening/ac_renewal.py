"""What is simulated for one state in AC, and what is left for later.

An AC trajectory holds near the operating point that it started from. Work is done in order of urgency until the
deadline: faults without trajectories or with outdated ones, riskiest first; those near a higher level; those that will
soon be outdated; more trajectories for accuracy; critical clearing times; safe durations. A state with no time at all
only reads the bank.
"""

import math
import time
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from n1engine.ac.clearing import PROBES, critical_clearing_s
from n1engine.ac.drift import Origin, drifts
from n1engine.ac.power_flow import AcTopology
from n1engine.arrays import Flags, Ints
from n1engine.compiled.lanes import LANES
from n1engine.risk.cross_entropy import refine
from n1engine.risk.duration_search import DurationSearch
from n1engine.risk.events import FAULT
from n1engine.risk.proposal import Proposal
from n1engine.risk.safe_duration import SAME_RISK, SafeDuration, found_by, wanted_faults
from n1engine.risk.sampler import Sampler
from n1engine.risk.tally import Tally
from n1engine.screening.ac_borderline import TOLERANCE, Borderline
from n1engine.screening.ac_state import AcState
from n1engine.screening.estimation import Carryover, estimate
from n1engine.screening.request import Estimate, Request
from n1engine.settings import uses_bank

_DUE = 0.5  # of the drift allowed, from which spare time goes to renewing a fault
_RENEWED_FROM = TOLERANCE / 2  # so that a borderline fault is renewed before it has to be doubted
_LEAST_ADDED = 32 * LANES  # trajectories in a round of refinement, since each round also costs a fit
_SEARCH_TRAJECTORIES = 70, 2500  # about, for a safe duration without and with anything random


@dataclass
class AcCarryover(Carryover):
    """Attributes are replaced and never changed in place. All but `pace` and `ranks` hold for one topology."""

    ranks: dict[int, float] = field(default_factory=dict)  # by line: its last risk, which orders the work
    topology: AcTopology | None = None
    lines: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    origins: tuple[Origin, ...] = ()
    clearing_s: dict[int, float] = field(default_factory=dict)  # by fault, as are the next two
    parting: dict[int, tuple[int, ...]] = field(default_factory=dict)
    safe_s: dict[int, SafeDuration] = field(default_factory=dict)

    def for_state(self, prepared: AcState) -> "AcCarryover":
        """A copy of what still holds. It shares the stored curves."""
        lines = prepared.simulator.lines
        if self.topology and self.topology.fits(prepared.state) and np.array_equal(lines, self.lines):
            return replace(self, bank=copy(self.bank))
        return AcCarryover(
            pace=self.pace, ranks=self.ranks, topology=prepared.simulator.dynamics.point.topology, lines=lines
        )


class Renewal:
    def __init__(self, prepared: AcState, carryover: AcCarryover, request: Request, deadline: float) -> None:
        self._prepared, self._carryover, self._request, self._deadline = prepared, carryover, request, deadline
        self._simulator, self._settings, count = prepared.simulator, prepared.settings, len(prepared.simulator.lines)
        self._may_work = request.budget_s != 0  # a budget above zero always allows some progress
        self._is_assessed = ~np.isin(self._simulator.lines, list(prepared.faults_not_assessed))
        self._is_current = self._is_assessed.copy()
        self.pending, (self.drift, self.age_s) = np.zeros(count, bool), np.zeros((2, count))

    def estimate(self) -> Estimate:
        prepared, carryover, settings, simulator = self._prepared, self._carryover, self._settings, self._simulator
        if not (prepared.is_exact or (settings.method == "cem" and settings.samples is None)):
            self._forget(np.ones(len(simulator.lines), bool))
            found = estimate(prepared, carryover, self._request, self._deadline)
        else:
            if carryover.bank:
                carryover.bank.move_to(simulator, prepared.margins())
            elif uses_bank(settings):
                carryover.bank = self._request.new_bank(prepared)
            shards, progress = self._request.shard.count, self._request.progress
            sampler = Sampler(
                prepared.contingencies,
                simulator,
                settings,
                shards,
                progress,
                carryover.bank,
                carryover.pace,
                prepared.is_exact,
            )
            sampler.target = self._request.target
            self._sample(sampler)
            found, carryover.pace = Estimate(sampler.tally, sampler.spent, sampler.simulated), sampler.pace
        risks, drawn = found.tally.by_fault(FAULT).probability, found.tally.drawn > 0
        carryover.ranks = carryover.ranks | dict(
            zip(simulator.lines[drawn].tolist(), risks[drawn].tolist(), strict=True)
        )
        prepared.doubt_elements_beyond_synchronism(found.tally)
        carryover.parting = {fault: who for fault, (_, who) in simulator.parting.items()} | carryover.parting
        return found

    def _sample(self, sampler: Sampler) -> None:
        carryover, bank, most_drift = self._carryover, self._carryover.bank, self._settings.max_drift
        wanted = carryover.proposal or sampler.defensive
        held = bank.held if bank and bank.held else wanted.emptied()
        self._measure_drift()
        missing = held.drawn < sampler.defensive.drawn
        outdated = (self.drift > most_drift) | (bank.uncovered if bank else False)
        due = (self.drift > _DUE * most_drift) & (self._deadline < math.inf)
        is_full = bool(bank and not bank.takes_sample and self._deadline < math.inf)
        is_read, near = ~missing & ~outdated & self._is_assessed, np.zeros_like(missing)
        borderline = bank and Borderline(
            self._prepared, bank, self.drift, carryover.clearing_s, self._request.shard.count
        )
        if borderline and self._may_work and borderline.has_moved(_RENEWED_FROM):
            near = borderline.rising(borderline.read(), _RENEWED_FROM, is_read).causes
        in_turn = outdated | missing & (not is_full), near, due & is_read & ~near
        queue = np.concatenate([self._by_risk(faults) for faults in in_turn])
        renewed = np.zeros_like(missing)
        renewed[queue[: self._affordable(wanted.drawn[queue])]] = True
        if bank:
            bank.drop(renewed)
        self._forget(renewed)
        sampler.move_to(held.with_rows(renewed, wanted, renewed))
        self.pending[queue] = ~renewed[queue]
        if borderline and (self._request.budget_s == 0 or (near & ~renewed).any()):
            self._doubt_borderline(borderline, sampler.tally, is_read & ~renewed)
        if not self.pending.any():
            refine(sampler, lambda: self._room(sampler))
        if (
            sampler.shortfall() > 1
            and sampler.spent + _LEAST_ADDED < self._settings.max_samples
            and self._deadline < math.inf
        ):
            self.pending |= sampler.needed(1.0, sampler.proposal) > 1
        self._remember(sampler.proposal, wanted)
        missing, outdated = missing & ~renewed & self._is_assessed, outdated & ~renewed & self._is_assessed
        self._prepared.postpone(missing, outdated, has_room=bool(bank and bank.takes_sample))
        self._is_current &= ~missing & ~outdated

    def _doubt_borderline(self, borderline: Borderline, tally: Tally, among: Flags) -> None:
        if not borderline.has_moved(_RENEWED_FROM):
            return
        self.pending |= (near := borderline.rising(tally, _RENEWED_FROM, among).causes)
        if near.any() and borderline.has_moved(TOLERANCE):
            rising = borderline.rising(tally, TOLERANCE, near)
            is_safe = tally.by_fault(FAULT).probability < self._settings.warning
            self._prepared.doubt_borderline(rising.faults & is_safe, rising.elements)

    def _remember(self, proposal: Proposal, wanted: Proposal) -> None:
        carryover, simulator, drawn = self._carryover, self._simulator, proposal.drawn > 0
        carryover.proposal = wanted.with_rows(drawn, proposal, drawn)
        if simulator.recorded.any():
            carryover.origins += (Origin.of(simulator.dynamics.point, simulator.recorded.copy(), time.time()),)
        self._measure_drift()

    def _measure_drift(self) -> None:
        origins, bank = self._carryover.origins, self._carryover.bank
        self.drift, self.age_s = drifts(self._simulator, origins, bank.envelope if bank else None, time.time())

    def _forget(self, faults: Flags) -> None:
        """Drop all that rests on these faults' earlier trajectories."""
        if not faults.any():
            return
        carryover = self._carryover
        origins = (replace(origin, faults=origin.faults & ~faults) for origin in carryover.origins)
        carryover.origins = tuple(origin for origin in origins if origin.faults.any())
        carryover.clearing_s = {fault: each for fault, each in carryover.clearing_s.items() if not faults[fault]}
        carryover.parting = {fault: each for fault, each in carryover.parting.items() if not faults[fault]}
        carryover.safe_s = {fault: each for fault, each in carryover.safe_s.items() if not faults[fault]}

    def _by_risk(self, faults: Flags) -> Ints:
        """Those of them that are assessed. Where risks are equal or unknown, a line that carries more comes first."""
        rows, ranks = np.flatnonzero(faults & self._is_assessed), self._carryover.ranks
        lines = self._simulator.lines[rows]
        risks = np.array([ranks.get(line, 0.0) for line in lines.tolist()])
        return rows[np.lexsort((-self._prepared.flow_mw[lines], -risks))]

    def _trajectories_left(self) -> float:
        pace, left_s = self._carryover.pace, self._deadline - time.monotonic()
        if left_s == math.inf:
            return math.inf
        return left_s * pace.trajectories / pace.seconds if pace and pace.trajectories else 0

    def _affordable(self, trajectories: Ints) -> int:
        """How many of these jobs, taken in order, there is time for."""
        least = LANES * self._request.threads if self._may_work else 0
        before = np.cumsum(trajectories) - trajectories
        count = int(np.count_nonzero((before < least) | (before + trajectories <= self._trajectories_left())))
        self._may_work &= not count
        return count

    def _room(self, sampler: Sampler) -> int:
        self._carryover.pace, least = sampler.pace, _LEAST_ADDED if self._may_work else 0
        self._may_work = False
        return int(min(self._settings.max_samples - sampler.spent, max(self._trajectories_left(), least)))

    def find_clearing_times(self, tally: Tally) -> None:
        """For short circuits. After an earth fault, the pole is open for the median of its durations."""
        carryover, contingencies = self._carryover, tally.contingencies
        if not self._settings.kind.short_circuit:
            return
        lacking = self._is_current.copy()
        lacking[list(carryover.clearing_s)] = False
        faults = self._by_risk(lacking)
        count = 0 if self.pending.any() else self._affordable(np.full(len(faults), 2 * sum(PROBES)))
        self.pending[faults[count:]] = True
        if len(faults := np.sort(faults[:count])):
            median_s = contingencies.durations(faults, np.full(len(faults), math.log(2)))
            open_pole_s = median_s if self._settings.kind.series else 0 * median_s
            found = critical_clearing_s(self._simulator.dynamics, faults, open_pole_s, self._request.progress)
            carryover.clearing_s = carryover.clearing_s | dict(zip(faults.tolist(), found.tolist(), strict=True))

    def safe_durations(self, tally: Tally) -> dict[int, SafeDuration]:
        """One stands until its fault is renewed, or its risk has changed."""
        risks, simulator, earlier = tally.by_fault(FAULT).probability, self._simulator, self._carryover.safe_s
        if self._settings.fault_kind == "trip":
            return {}
        wanted = wanted_faults(risks, self._settings)
        wanted = wanted[self._is_current[wanted]]
        found = {
            fault: earlier[fault]
            for fault in wanted.tolist()
            if fault in earlier and _stands(earlier[fault], risks[fault])
        }
        faults = wanted[~np.isin(wanted, list(found))]
        each = _SEARCH_TRAJECTORIES[not simulator.cases]
        count = 0 if self.pending.any() else self._affordable(np.full(len(faults), each))
        self.pending[faults[count:]] = True
        if count:
            harmless, progress = tally.contingencies.harmless, self._request.progress
            search = DurationSearch(simulator, faults[:count], harmless, self._settings, None, progress)
            search.settle(search.unsettled())
            found |= found_by(search, faults[:count], risks)
        self._carryover.safe_s = found
        return found


def _stands(old: SafeDuration, risk: float) -> bool:
    return abs(risk - old.risk) <= SAME_RISK * old.risk
