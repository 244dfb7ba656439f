"""Levels that the AC bank reads so near to the next one that the drift could have changed them.

The bank is read once more with every swing larger by the error that its drift allows. A row that would then be alerted
is borderline, and is no longer shown as safe once that error passes `TOLERANCE`.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats
from n1engine.contingencies.contingency import clearing_laws, durations_of
from n1engine.progress import no_progress
from n1engine.risk.bank import Bank
from n1engine.risk.events import FAULT, FIRST_ELEMENT
from n1engine.risk.sampler import Sampler
from n1engine.risk.tally import Tally
from n1engine.screening.ac_state import AcState

# For each unit of drift. On IEEE 118, 99 % of the stored swings are off by less.
_SWING_ERROR = 2.5
_CLEARING_ERROR = 5.0  # near the limit of stability, the critical clearing time moves faster than any swing
TOLERANCE = 0.022  # of a swing: the step between the bank's levels, within which no reading is exact anyway


class Rising(NamedTuple):
    """What would have a higher level."""

    faults: Flags
    elements: Flags
    causes: Flags  # those faults, and the faults behind those elements


class Borderline:
    """Reads the bank as it is now, with each fault's swings as much larger as its drift allows."""

    def __init__(self, prepared: AcState, bank: Bank, drift: Floats, clearing_s: dict[int, float], shards: int) -> None:
        self._prepared, self._bank, self._drift, self._shards = prepared, copy(bank), drift, shards
        self._clearing_s = clearing_s

    def has_moved(self, allowance: float) -> bool:
        return bool(self._bank.held and (_SWING_ERROR * self._drift > allowance).any())

    def read(self, allowance: float = math.inf) -> Tally:
        """`allowance` is the error that is let pass; by default all of it, which gives the plain reading."""
        prepared, bank = self._prepared, copy(self._bank)
        assert bank.held, "has_moved says whether there is anything to read"
        factor = 1 + np.maximum(_SWING_ERROR * self._drift - allowance, 0)
        bank.margins = bank.margins._replace(line_mw=factor * bank.margins.line_mw)
        sampler = Sampler(
            prepared.contingencies,
            prepared.simulator,
            prepared.settings,
            self._shards,
            no_progress,
            bank,
            None,
            prepared.is_exact,
        )
        sampler.move_to(bank.held)
        return sampler.tally

    def rising(self, plain: Tally, allowance: float, among: Flags) -> Rising:
        settings, branches = self._prepared.settings, self._prepared.simulator.synchronism
        high, risks = self.read(allowance), plain.by_fault(FAULT).probability
        high_risks, is_safe = high.by_fault(FAULT).probability, risks < settings.warning
        faults = is_safe & ((high_risks >= settings.warning) | self._near_instability(allowance))
        faults = among & (faults | (risks <= settings.emergency) & (high_risks > settings.emergency))

        is_alerted, elements = np.zeros((2, plain.events), bool)
        is_alerted[plain.event[plain.cells.probability >= settings.warning]] = True
        cells = (high.cells.probability >= settings.warning) & ~is_alerted[high.event] & among[high.fault]
        cells &= (high.event >= FIRST_ELEMENT) & (high.event < FIRST_ELEMENT + branches)
        causes = faults.copy()
        causes[high.fault[cells]] = elements[high.event[cells]] = True
        return Rising(faults, elements[FIRST_ELEMENT : FIRST_ELEMENT + branches], causes)

    def _near_instability(self, allowance: float) -> Flags:
        """A larger swing shows no loss of synchronism, but the critical clearing time says how near that is."""
        prepared, settings = self._prepared, self._prepared.settings
        critical_s = np.full(len(self._drift), np.inf)
        critical_s[list(self._clearing_s)] = list(self._clearing_s.values())
        laws, which = clearing_laws(prepared.grid, settings, prepared.simulator.lines)
        slow_s = durations_of(laws, which, np.full(len(which), -math.log(settings.warning)))
        error = _CLEARING_ERROR * self._drift - allowance
        return np.asarray((error > 0) & (critical_s < (1 + error) * slow_s))
