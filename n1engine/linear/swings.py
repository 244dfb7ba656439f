"""The largest swing of each fault and of each element, in the linear model.

A change in flow is proportional to the faulted line's flow, so one topology's unit changes serve all its states. Few
pairs ever lead their fault or their element. So a pair starts with a proven but loose upper bound. If that could lead,
its impulse response tightens it. If it still could, the highest peak of a few of the fault's strongest trajectories,
with a margin, takes its place. Only a pair that could then still lead is simulated in full.

Most of the time goes to pairs that could lead, so the likeliest leaders are always simulated before the others are
measured against them.
"""

from collections.abc import Callable
from itertools import count

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Flags, Floats, Ints, Singles
from n1engine.compiled.threads import in_parallel, spans
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.rare_peaks import PeakSample
from n1engine.contingencies.swings import Leaders
from n1engine.linear.drive import TOTAL
from n1engine.linear.flows import fill_impulse_responses
from n1engine.linear.peaks import Drives, fill_peak_bounds, fill_peaks
from n1engine.linear.simulator import LinearSimulator
from n1engine.progress import Progress

Stages = NDArray[np.int8]
SwingsOf = Callable[[slice], Floats]  # of these faults, as faults × elements

_BOUND, _PROBED, _SIMULATED = range(3)
_HITS = 16
_PROBES = np.linspace(0.1, 3, 16)  # how often a stronger drive comes, as multiples of the chance
_PROBE_MARGIN = 1.5
_FAULTS_AT_ONCE = 256
_LOOK_AHEAD = 1.25  # a fault that must be simulated also settles the pairs that nearly lead, for later states
_STAGE = "Simulating swings"


class UnitSwings:
    def __init__(
        self, simulator: LinearSimulator, contingencies: ContingencySet, chance: float, seed: int, progress: Progress
    ) -> None:
        self._contingencies, self._progress = contingencies, progress
        drawn = {is_fixed: PeakSample.drawn(_HITS, chance, seed, is_fixed) for is_fixed in (False, True)}
        drawn |= {} if simulator.is_noisy else {True: PeakSample.of_cases(1, chance)}
        self._samples = [drawn[law.kind == "fixed"] for law in contingencies.laws]
        self.samples = sum(len(self._samples[law].key) for law in contingencies.law.tolist())
        self._unit = np.zeros((2, *simulator.tables.direct.shape), np.float32)  # (up, down) × faults × elements

        def bound(fault: int) -> None:
            self._unit[:, fault] = _bounds(simulator, fault, *self._drives(simulator, fault))

        list(in_parallel(bound, range(len(contingencies)), simulator.threads))
        self._stage = np.where(self._unit[0] > 0, np.int8(_BOUND), np.int8(_SIMULATED))

    def leaders(self, simulator: LinearSimulator, watched: Flags) -> Leaders:
        """Of the simulator's state, which must be of this topology."""

        def estimated(faults: slice) -> Floats:
            return _swings_mw(simulator, watched, faults, self._unit[:, faults])

        def instant(faults: slice) -> Floats:
            """As the fault begins. On a large grid that tells the leaders far better than the loose bounds do."""
            change = simulator.tables.direct[faults] * simulator.tables.gain[faults, None].astype(np.float32)
            return _swings_mw(simulator, watched, faults, np.maximum([change, -change], 0))

        for turn in count():
            found = self._leading(estimated)
            if (self._stage[found.pairs()] == _SIMULATED).all():
                break
            wanted, known = self._stage.copy(), None
            if turn == 0:
                wanted[self._leading(instant).pairs()] = _SIMULATED
            elif turn % 2:
                known = self._leading(lambda faults: estimated(faults) * (self._stage[faults] == _SIMULATED))
                for block in spans(len(wanted), _FAULTS_AT_ONCE):
                    wanted[block] += _rivals(estimated(block) * (self._stage[block] != _SIMULATED), block, known)
            wanted[found.pairs()] = _SIMULATED
            self._reach(simulator, wanted, estimated, known)
        return found

    def _leading(self, swings_mw: SwingsOf) -> Leaders:
        found = Leaders.none(*self._stage.shape)
        for block in spans(len(self._stage), _FAULTS_AT_ONCE):
            found.add(block.start, swings_mw(block))
        return found

    def _reach(self, simulator: LinearSimulator, wanted: Stages, estimated: SwingsOf, known: Leaders | None) -> None:
        """A pair is probed only if its tightened bound still rivals what is `known`."""

        def peaks(fault: int, elements: Ints, drives: Drives) -> Singles:
            found = np.zeros((2, len(elements), len(drives.summaries)), np.float32)
            fill_peaks(simulator.tables, fault, elements, drives, simulator.scratch(), found)
            return found

        def advance(fault: int) -> None:
            (sample, drives), unit = self._drives(simulator, fault), self._unit[:, fault]
            stage, own = wanted[fault] * (wanted[fault] > self._stage[fault]), slice(fault, fault + 1)
            doubtful, simulated = np.flatnonzero(stage == _PROBED), np.flatnonzero(stage == _SIMULATED)
            unit[:, simulated] = sample.exceeded(peaks(fault, simulated, drives))
            self._stage[fault, simulated] = _SIMULATED
            if known is None or not len(doubtful):
                return
            work = simulator.scratch()
            fill_impulse_responses(simulator.tables, fault, doubtful, work.weights, work.responses)
            unit[:, doubtful] = _bounds(simulator, fault, sample, drives)[doubtful]
            probed = np.flatnonzero(_rivals(estimated(own) * (stage == _PROBED), own, known))
            strong = sample.ranked_at(drives.summaries[:, TOTAL], _PROBES)
            probes = Drives._make(np.asarray(column)[strong] for column in drives)
            unit[:, probed] = np.minimum(unit[:, probed], _PROBE_MARGIN * peaks(fault, probed, probes).max(axis=2))
            self._stage[fault, probed] = _PROBED

        faults = np.flatnonzero((wanted > self._stage).any(axis=1)).tolist()
        for done, _ in enumerate(in_parallel(advance, faults, simulator.threads), 1):
            self._progress(_STAGE, done, len(faults))

    def _drives(self, simulator: LinearSimulator, fault: int) -> tuple[PeakSample, Drives]:
        law = self._contingencies.law[fault]
        sample = self._samples[law]
        durations_s = self._contingencies.laws[law].duration(sample.rarity)
        return sample, Drives.of(simulator.tables, fault, durations_s, sample.key, simulator.scratch())


def _bounds(simulator: LinearSimulator, fault: int, sample: PeakSample, drives: Drives) -> Singles:
    """By element, what all but the rarest of these drives cannot exceed."""
    totals, found = drives.summaries[:, TOTAL], np.zeros(len(simulator.flow_mw), np.float32)
    fill_peak_bounds(simulator.tables, fault, drives.summaries[totals <= sample.exceeded(totals)].max(axis=0), found)
    return found


def _swings_mw(simulator: LinearSimulator, watched: Flags, faults: slice, unit: Singles) -> Floats:
    """By how much each flow's magnitude rises. Against its direction, a flow must first fall to zero."""
    flow_mw = simulator.flow_mw
    line_mw, (up, down) = flow_mw[simulator.lines[faults], None], unit
    is_along = (line_mw < 0) == (flow_mw < 0)
    along, against = np.abs(line_mw) * np.where(is_along, up, down), np.abs(line_mw) * np.where(is_along, down, up)
    return np.asarray(np.maximum(along, against - 2 * np.abs(flow_mw)) * watched)


def _rivals(bound_mw: Floats, faults: slice, known: Leaders) -> Flags:
    """The pairs whose bound exceeds the largest simulated swing of their fault or of their element."""
    floor_mw = np.minimum(known.fault_mw[faults, None], known.element_mw)
    return np.asarray((_LOOK_AHEAD * bound_mw > floor_mw) & (bound_mw > floor_mw).any(axis=1, keepdims=True))
