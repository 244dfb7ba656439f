"""The search for safe durations.

Risk need not grow with duration, since clearing in step with a swing can calm it. So the search scans from zero to the
first step that fails, and only then bisects, for as long as the risk rises steeply.
Its *nodes* are the durations that the last bisection can reach.
"""

import math

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.jit import kernel
from n1engine.compiled.threads import spans
from n1engine.contingencies.curves import CURVES_PER_PAIR
from n1engine.contingencies.simulator import ROUNDING_S, Simulator, select
from n1engine.progress import Progress
from n1engine.risk.bank import Bank
from n1engine.risk.fixed_duration import repeated
from n1engine.risk.probes import UNKNOWN, Batch, Probes, count_overloads
from n1engine.settings import Settings

_SCAN_STEP_S = 0.1
_NODES_PER_STEP = 8  # three bisections
_HITS_AT_WARNING = 10  # expected among the trajectories of a probe
_INTERPOLATED_WITHIN = 4  # a factor on the warning level; a gap whose ends both lie within it is not bisected
_MOST_SAMPLES = 10_000
_MOST_AT_ONCE = 1 << 15
_NOISELESS_STEPS = 32  # scanned at a time at most, since each is a single trajectory
_LEAST_PROBES = 32  # in a round of such a scan, which fills a batch
_SURVEY = 0  # the node of a probe of all durations at once, which shows that most faults never come near
_SETTLED = -1


class DurationSearch:
    """Its `rows` are places in `faults`."""

    def __init__(
        self,
        simulator: Simulator,
        faults: Ints,
        harmless: Flags,
        settings: Settings,
        bank: Bank | None,
        progress: Progress,
        flow_factor: float = 1.0,
    ) -> None:
        """With a `flow_factor`, it banks what a state with so much more flow would need; its results are then void."""
        self._flow_factor = flow_factor
        self._simulator, self._faults, self._settings, self._bank = simulator, faults, settings, bank
        self._progress, is_random = progress, not simulator.cases
        self._cap_s = min(settings.safe_duration_limit, simulator.horizon_s)
        self._samples = simulator.cases or min(math.ceil(_HITS_AT_WARNING / settings.warning), _MOST_SAMPLES)
        self._last = _NODES_PER_STEP * math.ceil(self._cap_s / (_SCAN_STEP_S if is_random else simulator.scan_step_s))
        failing = math.ceil(settings.warning * self._samples - 1e-9)
        # The hits from which a probe fails, and up to which it does so gently.
        self._counts = failing, _INTERPOLATED_WITHIN * failing if is_random else 0
        # A survey counts what gets half way to the threshold.
        self._least_s = settings.threshold / 2, max(settings.threshold - ROUNDING_S, 1e-300)
        self._scratch = np.zeros(CURVES_PER_PAIR), np.empty(self._samples)

        # By row and node: how many trajectories overloaded. A count from the bank may stop once it is enough.
        self._hits = np.full((len(faults), self._last + 1), UNKNOWN, np.int16)
        self._hits[:, _SURVEY] = np.where(harmless[faults], 0, UNKNOWN if is_random else 1)
        self._read(np.arange(len(faults)))

    def unsettled(self) -> Ints:
        """The rows that the probes so far do not settle."""
        return np.flatnonzero(self._walk()[1] != _SETTLED)

    def settle(self, rows: Ints, banking: bool = True) -> None:
        """Probe until these unsettled rows are settled."""
        total = len(rows)
        while len(rows):
            self._progress("Finding safe durations", total - len(rows), total)
            self._probe(*self._next_probes(rows, self._walk()[1][rows]), banking)
            rows = rows[self._walk()[1][rows] != _SETTLED]

    def results(self) -> tuple[Ints, Floats, Flags]:
        """The settled rows, their safe durations, and which of those are the cap."""
        safe, lacking = self._walk()
        rows = np.flatnonzero(lacking == _SETTLED)
        capped, hundredths = safe[rows] == self._last, safe[rows] * self._cap_s / self._last * 100
        return rows, np.where(capped, self._cap_s, np.floor(hundredths + 1e-9) / 100), capped

    def _walk(self) -> tuple[Floats, Ints]:
        safe, lacking = np.empty(len(self._hits)), np.empty(len(self._hits), np.int64)
        _walk(self._hits, self._counts, safe, lacking)
        return safe, lacking

    def _next_probes(self, rows: Ints, nodes: Ints) -> tuple[Ints, Ints]:
        """The lacking probes, and those that are likely to be wanted soon, in order of their faults."""
        wanted, places = np.zeros((len(rows), self._last + 1), bool), np.arange(len(rows))[:, None]
        if self._simulator.cases:
            # Most faults that fail do so early, so a scan goes no further ahead than it has come.
            steps = np.where(
                nodes % _NODES_PER_STEP, 1, np.maximum(nodes // _NODES_PER_STEP, _LEAST_PROBES // len(rows))
            )
            ahead = _NODES_PER_STEP * np.minimum(np.arange(_NOISELESS_STEPS), steps[:, None] - 1)
            wanted[places, np.minimum(nodes[:, None] + ahead, self._last)] = True
        for i, fault in enumerate(self._faults[rows].tolist()):
            if self._bank and fault in self._bank.probes:
                wanted[i] &= self._bank.probes[fault].places[:, 0] == UNKNOWN
        wanted[places[:, 0], nodes] = True
        order = np.argsort(self._faults[rows])
        place, node = np.nonzero((wanted & (self._hits[rows] == UNKNOWN))[order])
        return rows[order[place]], node

    def _probe(self, rows: Ints, nodes: Ints, banking: bool) -> None:
        """Bank these probes, or else count their overloads at once."""
        bank, samples = self._bank, self._samples
        survey_s = np.minimum(np.linspace(0, 2 * self._cap_s, samples // 2), self._cap_s)
        for span in spans(len(rows), max(_MOST_AT_ONCE // samples, 1)):
            row, node, is_survey = rows[span], nodes[span], nodes[span] == _SURVEY
            durations_s = np.repeat(node[:, None] * (self._cap_s / self._last), samples, axis=1)
            durations_s[is_survey, : len(survey_s)] = survey_s
            used = np.flatnonzero(~is_survey[:, None] | (np.arange(samples) < len(survey_s)))
            paths = select(repeated(self._simulator, self._faults[row], durations_s, self._settings.seed), used)
            batch = Batch(self._faults[row], node, np.where(is_survey, *self._least_s), used // samples)
            if banking and bank and bank.takes_probes and not self._is_banked(batch):
                bank.add_probes(self._simulator, paths, batch, self._last + 1)
                if self._is_banked(batch):
                    continue
            overloads = self._simulator.run(paths, math.inf).total_s >= batch.least_s[batch.probe]
            self._hits[row, node] = np.bincount(batch.probe[overloads], minlength=len(row))
        self._read(np.unique(rows))

    def _is_banked(self, batch: Batch) -> bool:
        """Whether any of its probes is. One that is wanted nonetheless has curves that end too low for this state."""
        probes = self._bank.probes if self._bank else {}
        both = zip(batch.fault.tolist(), batch.node.tolist(), strict=True)
        return any(fault in probes and probes[fault].places[node, 0] != UNKNOWN for fault, node in both)

    def _read(self, rows: Ints) -> None:
        """Count the banked probes that these rows' searches come by."""
        if bank := self._bank:
            margins, least = bank.margins, (self._least_s[0] / bank.unit_s, self._least_s[1] / bank.unit_s)
            for row, fault in zip(rows.tolist(), self._faults[rows].tolist(), strict=True):
                if probes := bank.probes.get(fault):
                    state = self._flow_factor * margins.line_mw[fault], margins.room_mw
                    _read_along(self._hits[row], self._counts, probes, *state, least, *self._scratch)


@kernel
def _walk_row(hits: NDArray[np.int16], counts: tuple[int, int]) -> tuple[float, int]:
    """How far the search shows the fault safe, in nodes, and the probe that it then lacks, if any."""
    (failing, gentle), last = counts, len(hits) - 1
    if hits[_SURVEY] <= 0:
        return last, _SURVEY if hits[_SURVEY] == UNKNOWN else _SETTLED
    safe, below, end = 0, 0, -1  # the longest node that passed, its hits, and the shortest that failed
    while safe < last and end != safe + 1:
        if end > 0 and hits[end] <= gentle and below * _INTERPOLATED_WITHIN >= failing:
            return safe + (end - safe) * math.log((failing - 0.5) / below) / math.log(hits[end] / below), _SETTLED
        node = safe + _NODES_PER_STEP if end < 0 else (safe + end) // 2
        if hits[node] == UNKNOWN:
            return safe, node
        if hits[node] < failing:
            safe, below = node, hits[node]
        else:
            end = node
    return safe, _SETTLED


@kernel
def _walk(hits: NDArray[np.int16], counts: tuple[int, int], safe: Floats, lacking: Ints) -> None:
    for row in range(len(hits)):
        safe[row], lacking[row] = _walk_row(hits[row], counts)


@kernel
def _read_along(
    hits: NDArray[np.int16],
    counts: tuple[int, int],
    probes: Probes,
    line_mw: float,
    room_mw: Floats,
    least: tuple[float, float],
    times: Floats,
    totals: Floats,
) -> None:
    while True:
        node = _walk_row(hits, counts)[1]
        if node == _SETTLED:
            return
        from_units, enough = (least[0], 1) if node == _SURVEY else (least[1], max(counts[0], counts[1] + 1))
        hits[node] = count_overloads(probes, node, line_mw, room_mw, from_units, enough, times, totals)
        if hits[node] == UNKNOWN:
            return
