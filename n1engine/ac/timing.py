"""How long the loadings that a batch left in its scratch stay above given levels.

Between instants a loading is a straight line. Poles slip again and again once synchronism is lost, so a level that
was passed before then counts as passed until the horizon.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from n1engine.ac.batch import Scratch
from n1engine.ac.integrator import FIRST, LAST, LOST
from n1engine.arrays import Floats, Ints
from n1engine.compiled.jit import kernel
from n1engine.contingencies.curves import LEVELS_PER_OCTAVE, LEVELS_PER_SIDE

SYNCHRONISM = -1  # in place of a branch: beyond every level for the whole horizon, in a lane that lost it
_LADDER = np.exp2(np.arange(LEVELS_PER_SIDE + 1) / LEVELS_PER_OCTAVE)


class Wanted(NamedTuple):
    """Curves to be timed. Level n of each is the loading `rest` + `first` × 2^(n/32), per unit."""

    branch: Ints  # its place in the island
    lane: Ints
    rest: Floats
    first: Floats
    levels: Ints


@kernel
def _time_curve(work: Scratch, wanted: Wanted, curve: int, horizon_s: float, out: Floats) -> None:
    branch, lane, levels = wanted.branch[curve], wanted.lane[curve], wanted.levels[curve]
    for level in range(levels):
        out[level] = horizon_s if branch == SYNCHRONISM else 0.0
    if branch == SYNCHRONISM:
        return
    series, start = work.series[:, work.slot[branch]], max(work.since[branch], work.progress[FIRST, lane])
    passed, before, then, scale = 0, 0.0, work.time_s[start, lane], 1 / wanted.first[curve]
    for instant in range(start, work.progress[LAST, lane] + 1):
        value, now = (math.sqrt(series[instant, lane]) - wanted.rest[curve]) * scale, work.time_s[instant, lane]
        if passed or value > 1:
            pace = (now - then) / (value - before) if value != before else 0.0
            while passed < levels and value > _LADDER[passed]:
                out[passed] -= now - (value - _LADDER[passed]) * pace
                passed += 1
            while passed and value <= _LADDER[passed - 1]:
                passed -= 1
                out[passed] += now - (value - _LADDER[passed]) * pace
        before, then = value, now
    for level in range(passed):
        out[level] += then
    for level in range(levels if work.progress[LOST, lane] else 0):
        out[level] += horizon_s - then


@kernel
def time_first_levels(work: Scratch, wanted: Wanted, horizon_s: float, out: Floats) -> None:
    """For curves of one level each."""
    for curve in range(len(out)):
        _time_curve(work, wanted, curve, horizon_s, out[curve:])


@kernel
def time_pairs(
    work: Scratch, wanted: Wanted, edges: Ints, horizon_s: float, unit_s: float, rows: Floats, out: NDArray[np.uint16]
) -> None:
    """The times of `Curves`. Each pair's curves lie between two `edges`, those with the most levels first."""
    place = 0
    for pair in range(len(edges) - 1):
        first, count = edges[pair], edges[pair + 1] - edges[pair]
        for curve in range(count):
            _time_curve(work, wanted, first + curve, horizon_s, rows[curve])
        for level in range(wanted.levels[first]):
            while wanted.levels[first + count - 1] <= level:
                count -= 1
            for curve in range(count):
                out[place + curve] = max(rows[curve, level], 0.0) / unit_s + 0.5
            place += count
