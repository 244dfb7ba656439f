"""Overload times of a state, read from exceedance curves."""

import math

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.jit import inline_kernel, kernel
from n1engine.contingencies.curves import (
    CURVES_PER_PAIR,
    FALL,
    LEVELS_PER_OCTAVE,
    LEVELS_PER_SIDE,
    RISE,
    Curves,
    near_side,
)
from n1engine.contingencies.simulator import ROUNDING_S, Overloads
from n1engine.risk.margins import Margins

_BRIEF = 1e-3  # of a time unit: a peak beyond the limit counts as some overload, even where its time rounds to zero


def read_overloads(
    curves: Curves, trajectories: int, faults: Flags, margins: Margins, unit_s: float, threshold_s: float
) -> Overloads:
    """What `Simulator.run` would give for the trajectories of these faults, if the curves cover the state."""
    seconds, worst = np.zeros((3, trajectories)), np.full(trajectories, -1)
    most = len(curves.trajectory)
    places, hit_s = np.empty((2, most), np.int64), np.empty(most)
    state = margins.line_mw, margins.room_mw, margins.is_transformer
    least_s = max(threshold_s - ROUNDING_S, 1e-300)
    hits = _read(curves, faults, *state, unit_s, least_s, np.zeros(CURVES_PER_PAIR), seconds, worst, places, hit_s)
    return Overloads(seconds[0], seconds[1], worst, places[0, :hits], places[1, :hits], hit_s[:hits])


@inline_kernel
def levels_of(line_mw: float, room_mw: Floats, element: int) -> tuple[float, float]:
    """How far the unit response may go on each side before the element is overloaded."""
    along, against = (RISE, FALL) if line_mw > 0 else (FALL, RISE)
    return float(room_mw[along, element]) / abs(line_mw), float(room_mw[against, element]) / abs(line_mw)


@inline_kernel
def _between(lower: int, upper: int, share: float) -> float:
    """Below each of its peaks a time grows like a square root, so it is the squares that are nearly linear."""
    return max(math.sqrt(float(lower) ** 2 * (1 - share) + float(upper) ** 2 * share), _BRIEF)


@inline_kernel
def _add_between(lower: NDArray[np.uint16], upper: NDArray[np.uint16], share: float, out: Floats) -> None:
    for curve in range(len(out)):
        out[curve] += _between(lower[curve], upper[curve], share)


@inline_kernel
def _add_side(curves: Curves, pair: int, first: int, start: int, side: int, level: float, out: Floats) -> int:
    """Add to `out` the times that the pair's curves spend beyond this level, and return how far those curves go."""
    stop, lowest = first + curves.counts[pair, 0], curves.first_level[pair, side]
    peaks, levels = curves.peak[first:stop], curves.levels[first:stop]
    position = min(max(math.log2(level) * LEVELS_PER_OCTAVE - lowest, 0.0), float(LEVELS_PER_SIDE))
    place, share, before, width = np.int32(position), position - int(position), np.int32(0), np.int32(0)
    for curve in range(len(levels)):
        own = np.int32(levels[curve, side])
        before = np.int32(before + min(own, place) + side * np.int32(levels[curve, 0]))
        width = np.int32(width + (own > place))
    leading = 0  # curves at the head of the list that have both levels, and so lie side by side
    while leading < len(levels) and levels[np.uint64(leading), side] > place + 1:
        leading += 1
    _add_between(curves.times[start + before :], curves.times[start + before + width :], share, out[:leading])
    # Unsigned indices need no test for a negative one.
    near, far, end = np.uint64(start + before + leading), np.uint64(start + before + width + leading), leading
    is_sorted, times = side == near_side(curves, pair), curves.times
    for curve in range(leading, len(levels)):
        peak, own = float(peaks[curve, side]), np.int32(levels[curve, side])
        if own > place + 1 and peak > level:
            out[curve] += _between(times[near], times[far], share)
            end = curve + 1
        elif peak > level:  # above its last level, a curve ends like the top of a parabola
            below = 2.0 ** ((lowest + place) / LEVELS_PER_OCTAVE)
            left = math.sqrt(min((peak - level) / max(abs(peak - below), 1e-300), 1.0))
            out[curve] += max(float(times[near]) * left if own > place else 0.0, _BRIEF)
            end = curve + 1
        elif is_sorted:
            break
        near, far = near + np.uint64(own > place), far + np.uint64(own > place + 1)
    return end


@inline_kernel
def read_pair(curves: Curves, pair: int, first: int, start: int, above: float, below: float, out: Floats) -> int:
    """The overload times, in time units, of the pair that begins at the curve `first` and the time `start`.

    They are added to as many entries of `out` as it returns, which the caller sets back to zero.
    """
    rising = _add_side(curves, pair, first, start, 0, above, out) if curves.highest[pair, 0] > above else 0
    falling = _add_side(curves, pair, first, start, 1, below, out) if curves.highest[pair, 1] > below else 0
    return max(rising, falling)


@kernel
def _read(
    curves: Curves,
    faults: Flags,
    line_mw: Floats,
    room_mw: Floats,
    is_transformer: Flags,
    unit_s: float,
    least_s: float,
    times: Floats,
    seconds: Floats,
    worst: Ints,
    places: Ints,
    hit_s: Floats,
) -> int:
    """The rows of `seconds` are the sum over all elements, that over transformers, and the longest of any one."""
    hits = stop = end = 0
    for pair in range(len(curves.fault)):
        first, start, fault, element = stop, end, curves.fault[pair], curves.element[pair]
        stop, end = first + curves.counts[pair, 0], start + curves.counts[pair, 1]
        above, below = levels_of(line_mw[fault], room_mw, element)
        rows = curves.trajectory[first:stop]
        for curve in range(read_pair(curves, pair, first, start, above, below, times) if faults[fault] else 0):
            row, time, times[curve] = np.uint64(rows[curve]), times[curve] * unit_s, 0
            seconds[0, row] += time
            seconds[1, row] += time * is_transformer[element]
            worst[row] += (element - worst[row]) * (time > seconds[2, row])
            seconds[2, row] = max(seconds[2, row], time)
            places[0, hits], places[1, hits], hit_s[hits] = row, element, time
            hits += time >= least_s
    return hits
