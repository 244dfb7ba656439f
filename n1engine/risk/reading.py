"""Overload times of a state, read from exceedance curves."""

import math
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.jit import inline_kernel, kernel
from n1engine.contingencies.curves import CURVES_PER_PAIR, FALL, LEVELS_PER_OCTAVE, RISE, Curves
from n1engine.contingencies.simulator import ROUNDING_S, Overloads
from n1engine.risk.margins import Margins

_BRIEF = 1e-3  # of a time unit: a peak beyond the limit is an overload, however its time was rounded


def read_overloads(
    curves: Curves, trajectories: int, faults: Flags, margins: Margins, unit_s: float, threshold_s: float
) -> Overloads:
    """What `Simulator.run` would give for the trajectories of these faults, if the curves cover the state."""
    seconds, worst = np.zeros((3, trajectories)), np.full(trajectories, -1)
    most = len(curves.trajectory)
    places, hit_s = np.empty((2, most), np.int64), np.empty(most)
    state = margins.line_mw, margins.room_mw, margins.is_transformer
    least_s = max(threshold_s - ROUNDING_S, 1e-300)
    hits = _read(curves, faults, *state, unit_s, least_s, Reader.new(), seconds, worst, places, hit_s)
    return Overloads(seconds[0], seconds[1], worst, places[0, :hits], places[1, :hits], hit_s[:hits])


class Reader(NamedTuple):
    """Working memory for one pair at a time."""

    time: Floats  # by curve, in time units; zero between pairs
    listed: Ints  # (curve, place of its time at the level below, and at the level above) × curves that overload

    @classmethod
    def new(cls) -> "Reader":
        return cls(np.zeros(CURVES_PER_PAIR), np.empty((3, CURVES_PER_PAIR), np.int64))


@inline_kernel
def levels_of(line_mw: float, room_mw: Floats, element: int) -> tuple[float, float]:
    """How far the unit response may go on each side before the element is overloaded."""
    along, against = (RISE, FALL) if line_mw > 0 else (FALL, RISE)
    return float(room_mw[along, element]) / abs(line_mw), float(room_mw[against, element]) / abs(line_mw)


@inline_kernel
def _add_side(curves: Curves, pair: int, first: int, start: int, side: int, level: float, reader: Reader) -> None:
    """Indices are unsigned where that spares a test for a negative one."""
    stop, listed, lowest = first + curves.counts[pair, 0], reader.listed, curves.first_level[pair, side]
    peaks, levels, times = curves.peak[first:stop], curves.levels[first:stop], curves.times
    position = min(max(math.log2(level) * LEVELS_PER_OCTAVE - lowest, 0.0), 1e6)
    place = int(position)
    near, far, count = start, 0, 0
    for curve in range(len(levels)):
        own = int(np.int64(levels[curve, side]))
        near, far = near + min(own, place) + side * int(np.int64(levels[curve, 0])), far + (own > place)
    far += near
    for curve in range(len(levels)):  # without branches, which would be guessed wrong half the time
        listed[0, np.uint64(count)], listed[1, np.uint64(count)], listed[2, np.uint64(count)] = curve, near, far
        own = int(np.int64(levels[curve, side]))
        count, near, far = count + (peaks[curve, side] > level), near + (own > place), far + (own > place + 1)
    for i in range(count):
        row = np.uint64(listed[0, i])
        time, own = 0.0, int(np.int64(levels[row, side]))
        if own > place + 1:
            time = float(times[np.uint64(listed[1, i])])
            time += (float(times[np.uint64(listed[2, i])]) - time) * (position - place)
        elif own > place:  # above its last level, a curve ends like the top of a parabola
            peak, below = float(peaks[row, side]), 2.0 ** ((lowest + place) / LEVELS_PER_OCTAVE)
            time = float(times[listed[1, i]]) * math.sqrt(min((peak - level) / (abs(peak - below) + 1e-300), 1.0))
        reader.time[row] += max(time, _BRIEF)


@inline_kernel
def read_pair(curves: Curves, pair: int, first: int, start: int, above: float, below: float, reader: Reader) -> int:
    """Time the pair that begins at the curve `first` and the time `start`, and list its curves that overload.

    They are counted from `first` in reader.listed[0]. The caller sets their times back to zero.
    """
    rises, falls, count = curves.highest[pair, 0] > above, curves.highest[pair, 1] > below, 0
    if rises:
        _add_side(curves, pair, first, start, 0, above, reader)
    if falls:
        _add_side(curves, pair, first, start, 1, below, reader)
    for curve in range(curves.counts[pair, 0] if rises or falls else 0):
        reader.listed[0, np.uint64(count)] = curve
        count += reader.time[curve] > 0
    return count


@kernel
def _read(
    curves: Curves,
    faults: Flags,
    line_mw: Floats,
    room_mw: Floats,
    is_transformer: Flags,
    unit_s: float,
    least_s: float,
    reader: Reader,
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
        count = read_pair(curves, pair, first, start, above, below, reader) if faults[fault] else 0
        for i in range(count):
            curve = np.uint64(reader.listed[0, i])
            row, time = np.uint64(curves.trajectory[np.uint64(first) + curve]), reader.time[curve] * unit_s
            reader.time[curve] = 0
            seconds[0, row] += time
            seconds[1, row] += time * is_transformer[element]
            worst[row] += (element - worst[row]) * (time > seconds[2, row])
            seconds[2, row] = max(seconds[2, row], time)
            places[0, hits], places[1, hits], hit_s[hits] = row, element, time
            hits += time >= least_s
    return hits
