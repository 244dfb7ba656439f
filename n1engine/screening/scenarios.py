"""The most likely overloading scenario of each leading risk."""

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.contingencies.simulator import Simulator
from n1engine.ranking.report import Scenario
from n1engine.risk.accuracy import LEADING
from n1engine.risk.tally import FAULT, FIRST_ELEMENT, Tally

_WINDOW = 0.1  # under noise, the likeliest duration is in the narrowest range that holds this share of the risk


class Scenarios:
    def __init__(
        self, tally: Tally, simulator: Simulator, ids: tuple[str, ...], limit_mw: Floats, traces: bool
    ) -> None:
        self._tally, self._simulator, self._ids, self._limit_mw, self._traces = tally, simulator, ids, limit_mw, traces

    def by_event(self) -> dict[int, Scenario]:
        """For the global rows and the leading elements, on the fault that contributes most."""
        tally, risks = self._tally, self._tally.overall.probability
        events = [*np.flatnonzero(risks[:FAULT]), *(FIRST_ELEMENT + _leading(risks[FIRST_ELEMENT:]))]
        contribution = tally.contingencies.share[tally.fault] * tally.cells.probability
        return {int(event): self._of(int(np.argmax(contribution * (tally.event == event)))) for event in events}

    def by_fault(self) -> dict[int, Scenario]:
        tally = self._tally
        cells = _leading(tally.cells.probability * (tally.event == FAULT))
        return {int(tally.fault[cell]): self._of(int(cell)) for cell in cells}

    def _likeliest(self, cell: int) -> int:
        """The row of the hit that stands for this cell."""
        tally = self._tally
        rows = tally.hits.trajectory[tally.cell_of == cell]
        rows = rows[np.argsort(tally.hits.paths.duration_s[rows], kind="stable")]
        durations_s, weight = tally.hits.paths.duration_s[rows], tally.weight[rows]
        if not self._simulator.is_noisy:
            # Every law falls away from its mode, symmetrically in the logarithm of the duration.
            mode_s = tally.contingencies.laws[tally.contingencies.law[tally.fault[cell]]].mode_s
            return int(rows[np.argmin(np.abs(np.log((durations_s + 1e-9) / (mode_s + 1e-9))))])
        mass = np.concatenate([[0], np.cumsum(weight)])
        last = np.maximum(np.searchsorted(mass, mass[:-1] + _WINDOW * mass[-1]) - 1, np.arange(len(rows)))
        whole = last < len(rows)
        first = int(np.argmin(durations_s[last[whole]] - durations_s[whole]))
        # Among like durations, the largest weight marks the noise that needed the least tilting.
        return int(rows[first + np.argmax(weight[first : last[first] + 1])])

    def _of(self, cell: int) -> Scenario:
        hits, simulator, row = self._tally.hits, self._simulator, self._likeliest(cell)
        event = int(self._tally.event[cell])
        element = event - FIRST_ELEMENT if event >= FIRST_ELEMENT else int(hits.worst_element[row])
        trace, overload_s = simulator.replay(hits.paths, row, np.array([element]))
        flow_mw = trace.flow_mw[0]
        return Scenario(
            fault=self._ids[simulator.lines[hits.paths.fault[row]]],
            element=self._ids[element],
            duration_s=round(min(float(hits.paths.duration_s[row]), simulator.horizon_s), 4),
            overload_s=round(float(overload_s[0]), 4),
            peak_mw=round(float(flow_mw[np.argmax(np.abs(flow_mw))]), 2),
            limit_mw=float(self._limit_mw[element]),
            time_s=tuple(trace.time_s.round(4).tolist()) if self._traces else (),
            flow_mw=tuple(flow_mw.round(2).tolist()) if self._traces else (),
        )


def _leading(risks: Floats) -> Ints:
    highest = np.argsort(-risks, kind="stable")[:LEADING]
    return highest[risks[highest] > 0]
