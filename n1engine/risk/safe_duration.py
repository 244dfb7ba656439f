"""The longest duration that keeps a fault's risk below the warning level."""

import math
import time
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.threads import spans
from n1engine.contingencies.simulator import ROUNDING_S, Simulator
from n1engine.progress import Progress
from n1engine.risk.fixed_duration import repeated
from n1engine.risk.tally import FAULT, Tally
from n1engine.settings import Settings

_RUNG_S = 0.1
_BISECTIONS = 3
_HITS_AT_WARNING = 10  # expected among the trajectories that try one duration
_MOST_SAMPLES = 10_000
_MOST_AT_ONCE = 200_000
_MOST_IN_HASTE = 10
_SAME_RISK = 0.1  # a relative change that moves the safe duration by less than the search's own error
_JITTER, _JITTER_S = 0.6, 1.5  # a larger change that is borne for a moment, or a fast feed would do little else


class SafeDuration(NamedTuple):
    seconds: float
    capped: bool  # still safe at the longest duration tried
    risk: float  # the fault's, when this was found
    time: float


def safe_durations(
    simulator: Simulator, tally: Tally, settings: Settings, earlier: dict[int, SafeDuration] | None, progress: Progress
) -> dict[int, SafeDuration]:
    """By line, for those that the settings ask for.

    Given the `earlier` ones of the same topology, time is short: each stands while its risk is much the same, and only
    the riskiest few of the rest are sought now.
    """
    risks = tally.by_fault(FAULT).probability
    least = {"all": 0.0, "alerted": settings.warning, "none": math.inf}[settings.safe_durations]
    wanted = np.argsort(-risks, kind="stable")[: np.count_nonzero(risks >= least)].tolist()
    lines, known = tally.contingencies.lines.tolist(), earlier or {}
    found = {lines[fault]: old for fault in wanted if (old := known.get(lines[fault])) and _stands(old, risks[fault])}
    sought = [fault for fault in wanted if lines[fault] not in found]
    if sought := sought if earlier is None or least == 0 else sought[:_MOST_IN_HASTE]:
        seconds, capped = _search(simulator, np.array(sought), tally.contingencies.harmless, settings, progress)
        for fault, *result in zip(sought, seconds.tolist(), capped.tolist(), risks[sought].tolist(), strict=True):
            found[lines[fault]] = SafeDuration._make([*result, time.monotonic()])
    return found


def _stands(old: SafeDuration, risk: float) -> bool:
    """A risk near 0 or 1 cannot show that the grid has changed, so there nothing stands."""
    tolerance = _JITTER if time.monotonic() - old.time < _JITTER_S else _SAME_RISK
    return abs(risk - old.risk) < tolerance * min(old.risk, 0.9 - old.risk)


def _search(
    simulator: Simulator, faults: Ints, harmless: Flags, settings: Settings, progress: Progress
) -> tuple[Floats, Flags]:
    """For each fault, the safe duration and whether that is the cap.

    Risk need not grow with duration, since clearing in step with a swing can calm it. So the search climbs from zero
    to the first duration that fails, and only then bisects.
    """
    cap_s = min(settings.safe_duration_limit, simulator.horizon_s)
    samples = min(math.ceil(_HITS_AT_WARNING / settings.warning), _MOST_SAMPLES) if simulator.is_noisy else 1
    rungs = math.ceil(cap_s / (_RUNG_S if simulator.is_noisy else simulator.step_s / 2))
    rung_s = cap_s / rungs

    def share_reaching(least_s: float, rows: Ints, durations_s: Floats) -> Floats:
        """`durations_s` has a row for each fault."""
        shares = np.empty(len(rows))
        for span in spans(len(rows), _MOST_AT_ONCE // samples):
            paths = repeated(simulator, faults[rows[span]], durations_s[span], settings.seed)
            total_s = simulator.run(paths, math.inf).total_s.reshape(durations_s[span].shape)
            shares[span] = (total_s >= least_s).mean(axis=1)
        return shares

    def fails(rows: Ints, durations_s: Floats) -> Flags:
        each_s = np.broadcast_to(durations_s[:, None], (len(rows), samples))
        return share_reaching(settings.threshold - ROUNDING_S, rows, each_s) >= settings.warning

    progress("Finding safe durations", 0, rungs)
    climbing = np.flatnonzero(~harmless[faults])
    if simulator.is_noisy:
        # Most faults never come near: none of these trajectories, most of them long, gets half way to the threshold.
        probes = np.minimum(np.linspace(0, 2 * cap_s, samples // 2), cap_s)
        each_s = np.broadcast_to(probes, (len(climbing), len(probes)))
        climbing = climbing[share_reaching(settings.threshold / 2, climbing, each_s) > 0]
    safe_s, capped = np.full(len(faults), cap_s), np.ones(len(faults), bool)
    for rung in range(rungs):
        if len(climbing):
            failed = fails(climbing, np.full(len(climbing), (rung + 1) * rung_s))
            safe_s[climbing[failed]], capped[climbing[failed]] = rung * rung_s, False
            climbing = climbing[~failed]
        progress("Finding safe durations", rung + 1, rungs)
    found = np.flatnonzero(~capped)
    for gap_s in rung_s / 2 ** np.arange(1, _BISECTIONS + 1):
        safe_s[found] += np.where(fails(found, safe_s[found] + gap_s), 0, gap_s)
    return np.where(capped, safe_s, np.floor(safe_s * 100 + 1e-9) / 100), capped
