"""The longest duration that keeps a fault's risk below the warning level."""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from n1engine.contingencies.simulator import Simulator
from n1engine.progress import Progress
from n1engine.risk.bank import Bank
from n1engine.risk.duration_search import DurationSearch
from n1engine.risk.events import FAULT
from n1engine.risk.tally import Tally
from n1engine.settings import Settings

_MOST_IN_HASTE = 10
_SAME_RISK = 0.1  # a relative change that moves the safe duration by less than the search's own error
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
    least = {"all": 0.0, "alerted": settings.warning, "none": math.inf}[settings.safe_durations]
    wanted = np.argsort(-risks, kind="stable")[: np.count_nonzero(risks >= least)]
    if not len(wanted):
        return {}
    search = DurationSearch(simulator, wanted, tally.contingencies.harmless, settings, bank, progress)
    found, sought = {}, search.unsettled()
    if earlier is not None and len(sought):
        known = (fault for fault in wanted[sought].tolist() if fault in earlier)
        found = {fault: earlier[fault] for fault in known if _stands(earlier[fault], risks[fault])}
        if not (bank and bank.takes_probes):  # a search would serve this state alone
            sought = sought[~np.isin(wanted[sought], list(found))]
        sought = sought[:_MOST_IN_HASTE] if least else sought
    rows, seconds, capped = search.finish(sought)
    now, faults = time.monotonic(), wanted[rows]
    results = zip(faults.tolist(), seconds.tolist(), capped.tolist(), risks[faults].tolist(), strict=True)
    found |= {fault: SafeDuration(safe_s, is_capped, risk, now) for fault, safe_s, is_capped, risk in results}
    return found


def _stands(old: SafeDuration, risk: float) -> bool:
    tolerance = _JITTER if time.monotonic() - old.time < _JITTER_S else _SAME_RISK
    return abs(risk - old.risk) < tolerance * min(old.risk, _SATURATED - old.risk)
