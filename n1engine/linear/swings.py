"""The largest swing of each fault and of each element, in the linear model.

A change in flow is proportional to the faulted line's flow, so one topology's unit changes serve all its states. Few
pairs ever lead their fault or their element. So a pair starts with a proven but loose upper bound. Once that could
lead, the highest peak of a few of the fault's strongest trajectories, with a margin, takes its place. Only a pair that
could then still lead is simulated in full.
"""

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Flags, Floats, Ints, Singles
from n1engine.compiled.threads import in_parallel, spans
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.rare_peaks import PeakSample
from n1engine.contingencies.swings import Leaders
from n1engine.linear.drive import TOTAL
from n1engine.linear.peaks import Drives, fill_peak_bounds, fill_peaks
from n1engine.linear.simulator import LinearSimulator
from n1engine.progress import Progress

Stages = NDArray[np.int8]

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
            sample, drives = self._drives(simulator, fault)
            totals = drives.summaries[:, TOTAL]
            usual = drives.summaries[totals <= sample.exceeded(totals)]
            fill_peak_bounds(simulator.tables, fault, usual.max(axis=0), self._unit[0, fault])

        list(in_parallel(bound, range(len(contingencies)), simulator.threads))
        self._unit[1] = self._unit[0]
        self._stage = np.where(self._unit[0] > 0, np.int8(_BOUND), np.int8(_SIMULATED))

    def leaders(self, simulator: LinearSimulator, watched: Flags) -> Leaders:
        """Of the simulator's state, which must be of this topology."""
        blocks, has_floors = spans(len(self._contingencies), _FAULTS_AT_ONCE), False
        while True:
            found = Leaders.none(len(self._contingencies), len(watched))
            for block in blocks:
                found.add(block.start, self._swings_mw(simulator, watched, block))
            faults, elements = found.pairs()
            if (self._stage[faults, elements] == _SIMULATED).all():
                return found
            wanted = self._stage.copy()
            if has_floors:
                self._advance_rivals(simulator, watched, blocks, wanted)
            wanted[faults, elements] = _SIMULATED
            self._reach(simulator, wanted)
            has_floors = True

    def _swings_mw(self, simulator: LinearSimulator, watched: Flags, faults: slice) -> Floats:
        """By how much each flow's magnitude rises. Against its direction, a flow must first fall to zero."""
        flow_mw = simulator.flow_mw
        line_mw, (up, down) = flow_mw[simulator.lines[faults], None], self._unit[:, faults]
        is_along = (line_mw < 0) == (flow_mw < 0)
        along, against = np.abs(line_mw) * np.where(is_along, up, down), np.abs(line_mw) * np.where(is_along, down, up)
        return np.asarray(np.maximum(along, against - 2 * np.abs(flow_mw)) * watched)

    def _advance_rivals(self, simulator: LinearSimulator, watched: Flags, blocks: list[slice], wanted: Stages) -> None:
        """They are the pairs whose bound exceeds the largest simulated swing of their fault or of their element."""
        known = Leaders.none(*wanted.shape)
        for block in blocks:
            known.add(block.start, self._swings_mw(simulator, watched, block) * (self._stage[block] == _SIMULATED))
        for block in blocks:
            bound_mw = self._swings_mw(simulator, watched, block) * (self._stage[block] != _SIMULATED)
            floor_mw = np.minimum(known.fault_mw[block, None], known.element_mw)
            wanted[block] += (_LOOK_AHEAD * bound_mw > floor_mw) & (bound_mw > floor_mw).any(axis=1, keepdims=True)

    def _reach(self, simulator: LinearSimulator, wanted: Stages) -> None:
        def peaks(fault: int, elements: Ints, drives: Drives) -> Singles:
            found = np.zeros((2, len(elements), len(drives.summaries)), np.float32)
            fill_peaks(simulator.tables, fault, elements, drives, simulator.scratch(), found)
            return found

        def advance(fault: int) -> None:
            (sample, drives), unit = self._drives(simulator, fault), self._unit[:, fault]
            stage = wanted[fault] * (wanted[fault] > self._stage[fault])
            probed, simulated = np.flatnonzero(stage == _PROBED), np.flatnonzero(stage == _SIMULATED)
            strong = sample.ranked_at(drives.summaries[:, TOTAL], _PROBES)
            probes = Drives._make(np.asarray(column)[strong] for column in drives)
            unit[:, probed] = np.minimum(unit[:, probed], _PROBE_MARGIN * peaks(fault, probed, probes).max(axis=2))
            unit[:, simulated] = sample.exceeded(peaks(fault, simulated, drives))
            self._stage[fault] = wanted[fault]

        faults = np.flatnonzero((wanted > self._stage).any(axis=1)).tolist()
        for done, _ in enumerate(in_parallel(advance, faults, simulator.threads), 1):
            self._progress(_STAGE, done, len(faults))

    def _drives(self, simulator: LinearSimulator, fault: int) -> tuple[PeakSample, Drives]:
        law = self._contingencies.law[fault]
        sample = self._samples[law]
        durations_s = self._contingencies.laws[law].duration(sample.rarity)
        return sample, Drives.of(simulator.tables, fault, durations_s, sample.key, simulator.scratch())
