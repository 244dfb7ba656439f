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
    """Working memory for one pair at a time: the curves that overload, where their times start, and their times."""

    curve: Ints
    start: Ints
    time: Floats  # in time units

    @classmethod
    def new(cls) -> "Reader":
        return cls(np.empty(CURVES_PER_PAIR, np.int64), np.empty(CURVES_PER_PAIR, np.int64), np.empty(CURVES_PER_PAIR))


@inline_kernel
def levels_of(line_mw: float, room_mw: Floats, element: int) -> tuple[float, float]:
    """How far the unit response may go on each side before the element is overloaded."""
    along, against = (RISE, FALL) if line_mw > 0 else (FALL, RISE)
    return float(room_mw[along, element]) / abs(line_mw), float(room_mw[against, element]) / abs(line_mw)


@inline_kernel
def _add_side(curves: Curves, pair: int, side: int, level: float, count: int, reader: Reader) -> None:
    """No branch here depends on a curve, so the processor fetches many curves' times at once."""
    first, times = curves.first_level[pair, side], curves.times
    position = min(max(math.log2(level) * LEVELS_PER_OCTAVE - first, 0.0), 1e6)
    place = int(position)
    share, below = position - place, 2.0 ** ((first + place) / LEVELS_PER_OCTAVE)
    for i in range(count):
        curve = np.uint64(reader.curve[i])  # unsigned, so that it needs no test for a negative index
        peak, last = float(curves.peak[curve, side]), int(np.int64(curves.levels[curve, side])) - 1
        start = reader.start[i] + side * np.int64(curves.levels[curve, 0])
        near = float(times[np.uint64(max(start + min(place, last), 0))])
        far = float(times[np.uint64(max(start + min(place + 1, last), 0))])
        # Above its last level, a curve ends like the top of a parabola.
        ending = math.sqrt(min(abs(peak - level) / (abs(peak - below) + 1e-300), 1.0))
        time = (near + (far - near) * share) * (1.0 if place < last else ending)
        reader.time[i] += max(time, _BRIEF) * (peak > level)


@inline_kernel
def read_pair(curves: Curves, pair: int, first: int, start: int, above: float, below: float, reader: Reader) -> int:
    """List the pair's curves that pass these levels. It begins at the curve `first`, and the time `start`."""
    count = 0
    if not (curves.highest[pair, 0] > above or curves.highest[pair, 1] > below):
        return count
    for each in range(first, first + curves.counts[pair, 0]):
        curve = np.uint64(each)
        reader.curve[count], reader.start[count], reader.time[count] = each, start, 0.0
        count += (curves.peak[curve, 0] > above) | (curves.peak[curve, 1] > below)
        start += int(np.int64(curves.levels[curve, 0]) + np.int64(curves.levels[curve, 1]))
    if curves.highest[pair, 0] > above:
        _add_side(curves, pair, 0, above, count, reader)
    if curves.highest[pair, 1] > below:
        _add_side(curves, pair, 1, below, count, reader)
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
            row, time = np.uint64(curves.trajectory[np.uint64(reader.curve[i])]), reader.time[i] * unit_s
            seconds[0, row] += time
            seconds[1, row] += time * is_transformer[element]
            worst[row] += (element - worst[row]) * (time > seconds[2, row])
            seconds[2, row] = max(seconds[2, row], time)
            places[0, hits], places[1, hits], hit_s[hits] = row, element, time
            hits += time >= least_s
    return hits
