"""Risks with the fault's duration held fixed: the paper's curves."""

from dataclasses import dataclass, field

import numpy as np

from n1engine.arrays import Floats, Ints, Keys
from n1engine.compiled import random
from n1engine.compiled.jit import kernel
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import ROUNDING_S, Simulator, Trajectories
from n1engine.settings import Settings
from n1engine.shown import Tabular

_STREAM = -2  # apart from the streams of the sampler's rounds


@dataclass(frozen=True, eq=False, repr=False)
class DurationCurves(Tabular):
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
    # As in a report:
    grid: str = ""
    version: str | None = None
    settings: dict[str, str | int | float | None] = field(default_factory=dict)
    grid_options: dict[str, str | int | float | None] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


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
    _fill_keys(np.uint64(random.draw(np.uint64(seed), _STREAM)), simulator.lines[faults], keys)
    if simulator.cases:
        keys[:] = np.arange(durations_s.shape[1]) % simulator.cases
    each = np.repeat(faults, durations_s.shape[1])
    return Trajectories(each, np.array(durations_s, float, order="C").ravel(), np.zeros_like(each), keys.ravel())


def duration_curves(
    contingencies: ContingencySet,
    simulator: Simulator,
    settings: Settings,
    durations_s: Floats,
    samples: int,
    ids: tuple[str, ...],
    elements: Ints,
    assessed: Ints,
) -> DurationCurves:
    """Curves for these branch rows and faults. `ids` names every branch row."""
    samples = simulator.cases or samples
    faults = np.flatnonzero(~contingencies.harmless)
    probability, variance, worst, longest = np.zeros((4, len(ids), len(durations_s)))
    by_fault = np.zeros((len(contingencies), len(durations_s)))
    least_s = settings.threshold - ROUNDING_S
    for column, duration_s in enumerate(durations_s):
        paths = repeated(simulator, faults, np.full((len(faults), samples), duration_s), settings.seed)
        overloads = simulator.run(paths, 0.0)
        by_fault[faults, column] = (overloads.total_s >= least_s).reshape(-1, samples).mean(axis=1)
        is_branch = overloads.hit_element < len(ids)
        np.maximum.at(longest[:, column], overloads.hit_element[is_branch], overloads.hit_s[is_branch])
        cells = paths.fault[overloads.hit_trajectory] * len(ids) + overloads.hit_element
        cells, counts = np.unique(cells[is_branch & (overloads.hit_s >= least_s)], return_counts=True)
        (fault, element), pair = np.divmod(cells, len(ids)), counts / samples
        share = contingencies.share[fault]
        np.add.at(probability[:, column], element, share * pair)
        np.add.at(
            variance[:, column], element, share**2 * pair * (1 - pair) / (np.inf if simulator.cases else samples - 1)
        )
        np.maximum.at(worst[:, column], element, pair)
    return DurationCurves(
        duration_s=durations_s,
        elements=tuple(ids[element] for element in elements),
        probability=probability[elements],
        std_error=np.sqrt(variance[elements]),
        worst_probability=worst[elements],
        longest_overload_s=longest[elements],
        faults=tuple(ids[line] for line in contingencies.lines[assessed]),
        fault_probability=by_fault[assessed],
        samples=samples,
    )
