"""The longest duration that keeps a fault's risk below the warning level."""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.contingencies.simulator import Simulator
from n1engine.progress import Progress, no_progress
from n1engine.risk.bank import Bank
from n1engine.risk.duration_search import DurationSearch
from n1engine.risk.events import FAULT
from n1engine.risk.tally import Tally
from n1engine.settings import Settings

_MOST_SOUGHT = 10  # in one state under a budget
_MOST_BANKED = 30  # the riskiest, likewise; in a flood of alerts the rest come and go too fast to repay their curves
_AHEAD = 0.8, 0.87, 0.93, 1.07, 1.15, 1.25  # factors on the lines' flows, which act like their inverses on the margins
SAME_RISK = 0.1  # a relative change that moves the safe duration by less than the search's own error
_JITTER, _JITTER_S = 0.6, 1.5  # a larger change that is borne for a moment, or a fast feed would do little else
_SATURATED = 0.9  # a risk this high cannot show that the grid has changed


class SafeDuration(NamedTuple):
    seconds: float
    capped: bool  # still safe at the longest duration tried
    risk: float  # the fault's, when this was found
    time: float


def safe_durations(
    simulator: Simulator,
    tally: Tally,
    settings: Settings,
    bank: Bank | None,
    earlier: Mapping[int, SafeDuration] | None,
    progress: Progress,
) -> dict[int, SafeDuration]:
    """By fault, for those that the settings ask for.

    Given the `earlier` ones of the same topology, time is short. Of those that the bank does not settle, only the
    riskiest few are then sought, and each of the others stands while its risk is much the same.
    """
    risks = tally.by_fault(FAULT).probability
    wanted, is_limited = wanted_faults(risks, settings), settings.safe_durations != "all"
    if not len(wanted):
        return {}
    # Without noise a probe is one trajectory: quick to simulate, and too decisive to be interpolated.
    harmless, bank = tally.contingencies.harmless, bank if simulator.is_noisy else None
    search = DurationSearch(simulator, wanted, harmless, settings, bank, progress)
    found, sought = {}, search.unsettled()
    is_banked = np.full(len(sought), bool(bank and bank.takes_probes))
    if earlier is not None and len(sought):
        known = (fault for fault in wanted[sought].tolist() if fault in earlier)
        found = {fault: earlier[fault] for fault in known if _stands(earlier[fault], risks[fault])}
        is_banked &= sought < (_MOST_BANKED if is_limited else len(wanted))
        # A search that is not banked would serve this state alone.
        worth = np.flatnonzero(is_banked | ~np.isin(wanted[sought], list(found)))[
            : _MOST_SOUGHT if is_limited else None
        ]
        sought, is_banked = sought[worth], is_banked[worth]
    has_moved = bank and any(int(wanted[row]) in bank.probes for row in sought[sought < _MOST_SOUGHT])
    search.settle(sought[is_banked])
    search.settle(sought[~is_banked], banking=False)
    if bank and has_moved and (earlier is None or len(wanted) <= _MOST_BANKED):  # a flood leaves no time to spare
        _bank_ahead(simulator, wanted[:_MOST_SOUGHT], harmless, settings, bank)
    return found | found_by(search, wanted, risks)


def wanted_faults(risks: Floats, settings: Settings) -> Ints:
    """Those whose safe durations the settings ask for, riskiest first."""
    least = {"all": 0.0, "alerted": settings.warning, "none": math.inf}[settings.safe_durations]
    return np.argsort(-risks, kind="stable")[: np.count_nonzero(risks >= least)]


def found_by(search: DurationSearch, faults: Ints, risks: Floats) -> dict[int, SafeDuration]:
    """What a search of these faults has settled."""
    rows, seconds, capped = search.results()
    now, faults = time.monotonic(), faults[rows]
    results = zip(faults.tolist(), seconds.tolist(), capped.tolist(), risks[faults].tolist(), strict=True)
    return {fault: SafeDuration(safe_s, is_capped, risk, now) for fault, safe_s, is_capped, risk in results}


def _bank_ahead(simulator: Simulator, faults: Ints, harmless: Flags, settings: Settings, bank: Bank) -> None:
    """A safe duration that has moved will move again. Banking for that now spares most later states any simulation."""
    for factor in _AHEAD:
        if bank.takes_probes:
            search = DurationSearch(simulator, faults, harmless, settings, bank, no_progress, factor)
            search.settle(search.unsettled())


def _stands(old: SafeDuration, risk: float) -> bool:
    tolerance = _JITTER if time.monotonic() - old.time < _JITTER_S else SAME_RISK
    return abs(risk - old.risk) < tolerance * min(old.risk, _SATURATED - old.risk)
