"""Risks with the fault's duration held fixed: curves against duration, and the longest duration that is safe."""

import math
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, Keys
from n1engine.compiled import random
from n1engine.compiled.jit import kernel
from n1engine.compiled.threads import Progress
from n1engine.estimate.population import Population
from n1engine.overloads.batch import Trajectories
from n1engine.overloads.simulator import ROUNDING_S, Simulator
from n1engine.settings import Settings

_RUNG_S = 0.1
_BISECTIONS = 4
_HITS_AT_WARNING = 10  # expected among the trajectories that try one duration
_STREAM = -2  # apart from the streams of the sampler's rounds


@dataclass(frozen=True, eq=False)
class DurationCurves:
    """Each array has a row for each element or fault, and a column for each duration."""

    duration_s: Floats
    elements: tuple[str, ...]
    probability: Floats  # Q_ℓ(τ): over faults and noise
    std_error: Floats
    worst_probability: Floats  # the highest pair risk
    longest_overload_s: Floats  # the largest S_ℓ of any trajectory
    faults: tuple[str, ...]
    fault_probability: Floats
    samples: int  # for each fault and duration


@kernel
def _fill_keys(stream: np.uint64, lines: Ints, keys: Keys) -> None:
    for row in range(len(lines)):
        for column in range(keys.shape[1]):
            keys[row, column] = random.draw(random.draw(stream, lines[row]), column)


def repeated(simulator: Simulator, faults: Ints, durations_s: Floats, seed: int) -> Trajectories:
    """A trajectory for each entry of `durations_s`, which has a row for each fault.

    Column j has the same noise whatever the duration, so that curves come out smooth.
    """
    keys = np.empty(durations_s.shape, np.uint64)
    _fill_keys(np.uint64(random.draw(np.uint64(seed), _STREAM)), simulator.responses.lines[faults], keys)
    each = np.repeat(faults, durations_s.shape[1])
    return Trajectories(each, np.array(durations_s, float, order="C").ravel(), np.zeros_like(each), keys.ravel())


def duration_curves(
    population: Population,
    simulator: Simulator,
    settings: Settings,
    durations_s: Floats,
    samples: int,
    ids: tuple[str, ...],
    elements: Ints,
    assessed: Ints,
) -> DurationCurves:
    """Curves for these branch rows and faults. `ids` names every branch row."""
    samples = samples if simulator.is_noisy else 1
    faults = np.flatnonzero(~population.harmless)
    probability, variance, worst, longest = np.zeros((4, len(ids), len(durations_s)))
    by_fault = np.zeros((len(population), len(durations_s)))
    least_s = settings.threshold - ROUNDING_S
    for column, duration_s in enumerate(durations_s):
        paths = repeated(simulator, faults, np.full((len(faults), samples), duration_s), settings.seed)
        overloads = simulator.run(paths, 0.0)
        by_fault[faults, column] = (overloads.total_s >= least_s).reshape(-1, samples).mean(axis=1)
        np.maximum.at(longest[:, column], overloads.hit_element, overloads.hit_s)
        cells = paths.fault[overloads.hit_trajectory] * len(ids) + overloads.hit_element
        cells, counts = np.unique(cells[overloads.hit_s >= least_s], return_counts=True)
        (fault, element), pair = np.divmod(cells, len(ids)), counts / samples
        share = population.share[fault]
        np.add.at(probability[:, column], element, share * pair)
        np.add.at(variance[:, column], element, share**2 * pair * (1 - pair) / max(samples - 1, 1))
        np.maximum.at(worst[:, column], element, pair)
    return DurationCurves(
        duration_s=durations_s,
        elements=tuple(ids[element] for element in elements),
        probability=probability[elements],
        std_error=np.sqrt(variance[elements]),
        worst_probability=worst[elements],
        longest_overload_s=longest[elements],
        faults=tuple(ids[line] for line in population.lines[assessed]),
        fault_probability=by_fault[assessed],
        samples=samples,
    )


def safe_durations(
    simulator: Simulator, faults: Ints, harmless: Flags, settings: Settings, progress: Progress
) -> tuple[Floats, Flags]:
    """For each fault, the duration up to which its risk stays below the warning level, and whether that is the cap.

    Risk need not grow with duration, since clearing in step with a swing can calm it. So the search climbs from zero
    to the first duration that fails, and only then bisects.
    """
    cap_s = min(settings.safe_duration_limit, simulator.horizon_s)
    samples = math.ceil(_HITS_AT_WARNING / settings.warning) if simulator.is_noisy else 1
    rungs = math.ceil(cap_s / (_RUNG_S if simulator.is_noisy else simulator.tables.step_s / 2))
    rung_s = cap_s / rungs

    def overload_s(rows: Ints, durations_s: Floats) -> Floats:
        paths = repeated(simulator, faults[rows], durations_s, settings.seed)
        return simulator.run(paths, math.inf).total_s.reshape(durations_s.shape)

    def fails(rows: Ints, durations_s: Floats) -> Flags:
        seconds = overload_s(rows, np.repeat(durations_s[:, None], samples, axis=1))
        return np.asarray((seconds >= settings.threshold - ROUNDING_S).mean(axis=1) >= settings.warning)

    climbing = np.flatnonzero(~harmless[faults])
    if simulator.is_noisy:
        # Most faults never come near: none of these trajectories, most of them long, gets half way to the threshold.
        probes = np.minimum(np.linspace(0, 2 * cap_s, samples // 2), cap_s)
        seconds = overload_s(climbing, np.tile(probes, (len(climbing), 1)))
        climbing = climbing[(seconds >= settings.threshold / 2).any(axis=1)]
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
