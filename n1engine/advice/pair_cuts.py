"""For each fault and element, ±flow + a × |the faulted line's flow| ≤ limit: the dynamic distribution factors.

`a` is the level that the unit response stays beyond for a part of the threshold time, with the aimed-at probability.
It is only a part, because a fault's risk sums the times of all elements.
"""

import math
from collections.abc import Iterator

import numpy as np

from n1engine.advice.cuts import Cut, Key
from n1engine.arrays import Floats, Ints
from n1engine.compiled.jit import kernel
from n1engine.compiled.threads import spans
from n1engine.contingencies.curves import (
    LEVELS_PER_OCTAVE,
    LEVELS_PER_SIDE,
    Coverage,
    Curves,
    place_levels,
    time_unit_s,
)
from n1engine.contingencies.simulator import Trajectories
from n1engine.progress import Progress, no_progress
from n1engine.screening.prepared_state import PreparedState

_PART = 0.125  # of the threshold; with a quarter, least-cost dispatches of IEEE 118 came back with risks up to 4 %
_BEYOND = 12  # trajectories beyond the level, which fixes it to a few per cent
_MOST_EACH = 20_000
_LEAST_SHARE = (
    0.03  # of an element's limit: a smaller swing, with the faulted line at its own limit, gets no constraint
)
_AT_ONCE = 1 << 14  # trajectories


def pair_cuts(prepared: PreparedState, aim: float, planned_mw: Floats, progress: Progress) -> Iterator[Cut]:
    """`prepared` must count every monitored element. None is so tight as to forbid the flows of a verified plan."""
    simulator, settings, lines = prepared.simulator, prepared.settings, prepared.simulator.lines
    each, unit_s = min(math.ceil(_BEYOND / aim), _MOST_EACH), time_unit_s(settings.horizon, settings.threshold)
    limit_mw = np.where(prepared.monitored, prepared.short_time_limit_mw, np.inf)
    most_mw = np.maximum(
        np.where(prepared.monitored, prepared.limit_mw, 0), 2 * np.abs(prepared.flow_mw) * ~prepared.monitored
    )[lines]
    coverage = Coverage(
        np.column_stack([-most_mw, most_mw]), np.tile(_LEAST_SHARE * np.maximum(limit_mw, 1e-3), (2, 1))
    )
    assessed = np.flatnonzero(~np.isin(lines, list(prepared.faults_not_assessed)))
    rarity, generator = -np.log((np.arange(each) + 0.5) / each), np.random.default_rng(settings.seed)
    for span in spans(len(assessed), max(_AT_ONCE // each, 1)):
        progress("Finding the constraints", span.start, len(assessed))
        faults = np.repeat(assessed[span], each)
        durations_s = prepared.contingencies.durations(faults, np.resize(rarity, len(faults)))
        keys = generator.integers(2**63, size=len(faults)).astype(np.uint64)
        paths = Trajectories(faults, durations_s, np.zeros(len(faults), np.int64), keys)
        recording = simulator.record(paths, faults, coverage, 64 * limit_mw, unit_s, 1 << 40, no_progress)
        assert recording, "it has all the memory that it asks for"
        least = math.ceil(_PART * settings.threshold / unit_s)
        for fault, element, side, level in _levels(recording.curves, least, int(aim * each)):
            line, name = int(lines[fault]), prepared.grid.branches.ids[lines[fault]]
            for sign in 1, -1:  # of the faulted line's flow
                key = Key("fault", settings.fault_kind, name, element, (side, sign))
                cut = Cut(key, np.array([element, line]), sign * np.array([1 - 2 * side, level]), limit_mw[element])
                yield cut._replace(limit_mw=cut.limit_mw + max(cut.excess_mw(planned_mw), 0))


def _levels(curves: Curves, least: int, allowed: int) -> Iterator[tuple[int, int, int, float]]:
    """Fault, element, side, and the level beyond which at most `allowed` trajectories stay for `least` time units."""
    held = np.zeros(curves.levels.shape, np.int64)
    _count_levels_held(curves, least, np.empty(LEVELS_PER_SIDE + 1, np.int64), held)
    curve, side = np.nonzero(held)
    pair = np.repeat(np.arange(len(curves.fault)), curves.counts[:, 0])[curve]
    number = curves.first_level[pair, side] + held[curve, side] - 0.5  # between the last held and the next
    groups = np.column_stack([curves.fault[pair], curves.element[pair], side])
    order = np.lexsort((-number, *groups.T[::-1]))
    distinct, firsts, counts = np.unique(groups[order], axis=0, return_index=True, return_counts=True)
    levels: Floats = np.exp2(number[order][(firsts + allowed)[counts > allowed]] / LEVELS_PER_OCTAVE)
    for (fault, element, own_side), level in zip(distinct[counts > allowed].tolist(), levels.tolist(), strict=True):
        yield fault, element, own_side, level


@kernel
def _count_levels_held(curves: Curves, least: int, cursors: Ints, held: Ints) -> None:
    stop = place = 0
    for pair in range(len(curves.fault)):
        first, stop = stop, stop + curves.counts[pair, 0]
        for side in range(2):
            place = place_levels(curves.levels[first:stop], side, place, cursors)
            for curve in range(first, stop):
                for level in range(curves.levels[curve, side]):
                    held[curve, side] += curves.times[cursors[level]] >= least
                    cursors[level] += 1
