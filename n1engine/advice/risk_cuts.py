"""Each fault's risk as a linear constraint on flows, read from the bank.

A fault's risk depends on the elements' margins over its line's flow. So there is a largest flow s(margins) that keeps
it at the aim, and s grows in proportion to the margins. Its tangent is therefore |flow| ≤ Σ gradient × margin.
Bisection finds s, and the trajectories that pass the threshold just there give the gradient.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from n1engine.advice.cuts import Cut, Key, export_of, slopes
from n1engine.arrays import Flags, Floats, sums
from n1engine.contingencies.curves import FALL, RISE
from n1engine.contingencies.simulator import ROUNDING_S, Overloads
from n1engine.risk.bank import Bank
from n1engine.risk.blocks import Block
from n1engine.risk.reading import read_overloads
from n1engine.screening.trial import Trial

_LEAST_SCALE, _MOST_SCALE = 2.0**-10, 1.4  # of the swings; the bank's curves reach no further up
_BISECTIONS = 10  # to 0.7 %
_SPREAD = 1.03  # on each side of the bracket, so that the gradient rests on more than one trajectory
_LEAST_PART = 0.02  # of the gradient
_BACK_OFF = 0.06  # of their ratings, in each round, for machines that lose synchronism


class _Reader:
    def __init__(self, bank: Bank, threshold_s: float) -> None:
        assert bank.held, "a screening has filled it"
        self._bank, self._threshold_s, self.count = bank, threshold_s, len(bank.margins.line_mw)
        nominal, tilted = bank.held.nominal, bank.held.tilted
        self._weights = [
            1 / np.maximum(nominal[block.paths.fault] + tilted[block.paths.fault] * block.ratio, 1e-300)
            for block in bank.blocks
        ]

    def risks(self, faults: Flags, scale: Floats) -> Floats:
        found = np.zeros(self.count)
        for block, weight in zip(self._bank.blocks, self._weights, strict=True):
            found += sums(block.paths.fault, weight * self._hits(self._read(block, faults, scale, np.inf)), self.count)
        return found

    def gradient(self, faults: Flags, low: Floats, high: Floats) -> "sparse.csr_array[np.float64]":
        """Faults × (side, element): the overload time gained by the trajectories that pass the threshold in between."""
        elements = len(self._bank.margins.flow_mw)
        total = sparse.csr_array((self.count, 2 * elements))
        for block, weight in zip(self._bank.blocks, self._weights, strict=True):
            passing = weight * self._hits(self._read(block, faults, high, np.inf))
            passing *= ~self._hits(self._read(block, faults, low, np.inf))
            for side in FALL, RISE:
                for scale, sign in (high, 1), (low, -1):
                    found = self._read(block, faults, scale, 0, side)
                    hits = np.flatnonzero(passing[found.hit_trajectory])
                    rows = found.hit_trajectory[hits]
                    at = block.paths.fault[rows], side * elements + found.hit_element[hits]
                    total = total + sparse.csr_array((sign * passing[rows] * found.hit_s[hits], at), shape=total.shape)
        return total

    def _hits(self, found: Overloads) -> Flags:
        return found.total_s >= self._threshold_s - ROUNDING_S

    def _read(self, block: Block, faults: Flags, scale: Floats, least_s: float, side: int | None = None) -> Overloads:
        margins, room_mw = self._bank.margins, self._bank.margins.room_mw
        if side is not None:
            room_mw = np.where(np.arange(2)[:, None] == side, room_mw, np.inf)
        margins = margins._replace(line_mw=scale * margins.line_mw, room_mw=room_mw)
        return read_overloads(block.curves, len(block.band), block.faults & faults, margins, self._bank.unit_s, least_s)


def risk_cuts(trial: Trial, aim: float, headroom: float = 0.0) -> Iterator[Cut]:
    """For the faults whose risk is above the aim, or would be with somewhat larger swings.

    The swings may grow by the share `headroom` before the aim is reached.
    """
    yield from _synchronism_cuts(trial, aim)
    prepared, bank = trial.prepared, trial.bank
    if not (bank and bank.blocks):
        return
    reader, lines = _Reader(bank, prepared.settings.threshold), prepared.simulator.lines
    low, high = np.full(reader.count, _LEAST_SCALE), np.full(reader.count, _MOST_SCALE)
    faults = reader.risks(np.ones(reader.count, bool), high) > aim
    for _ in range(_BISECTIONS if faults.any() else 0):
        middle = np.sqrt(low * high)
        is_over = reader.risks(faults, middle) > aim
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    gradient, margins = reader.gradient(faults, low / _SPREAD, high * _SPREAD), bank.margins
    low = low / (1 + headroom)
    slope, flow_mw, kind = slopes(prepared), prepared.state.flow_mw, prepared.settings.kind
    for fault in np.flatnonzero(faults).tolist():
        own = slice(*gradient.indptr[fault : fault + 2])
        (side, element), parts = np.divmod(gradient.indices[own], len(margins.flow_mw)), gradient.data[own]
        if not (kept := (parts > max(_LEAST_PART * parts.sum(), 0)) & (element < len(flow_mw))).any():
            continue
        side, element, line, line_mw = side[kept], element[kept], lines[fault], margins.line_mw[fault]
        room_mw = margins.room_mw[side, element]
        shares = parts[kept] / parts[kept].sum() * low[fault] * abs(line_mw) / room_mw
        # A short circuit's swing does not follow its line's flow.
        own_slope = 0.0 if kind.short_circuit else np.sign(line_mw) * slope[line]
        rows = np.append(element, line)
        coefficients = np.append(shares * np.where(side == RISE, 1, -1) * slope[element], own_slope) / shares.sum()
        spare_mw, leading = (low[fault] - 1) * abs(line_mw) / shares.sum(), shares.argmax()
        variant = int(side[leading]), int(flow_mw[line] > 0)
        key = Key("fault", kind.name, prepared.grid.branches.ids[line], int(element[leading]), variant)
        yield Cut(key, rows, coefficients, float(coefficients @ flow_mw[rows] + spare_mw))


def _synchronism_cuts(trial: Trial, aim: float) -> Iterator[Cut]:
    """The bank cannot say how far machines that part must back off, so they do so a step at a time."""
    prepared, machines = trial.prepared, trial.prepared.grid.machines
    for row in trial.report.faults:
        if (row.instability_probability or 0) > aim and row.parting_machines:
            parting = np.flatnonzero(np.isin(machines.ids, row.parting_machines))
            rows, signs = export_of(
                prepared.grid, np.flatnonzero(prepared.state.branch_in_service), machines.bus[parting]
            )
            limit_mw = signs @ prepared.state.flow_mw[rows] - _BACK_OFF * machines.mva[parting].sum()
            key = Key("fault", prepared.settings.fault_kind, row.id, -1, tuple(parting.tolist()))
            yield Cut(key, rows, signs, float(limit_mw))
