"""Exceedance curves: what a simulator hands over so that its trajectories can serve other states.

A trajectory's flow on an element is f⁰ + f⁰_α r(t), and the unit response r does not depend on the state. So the
element is overloaded while r is above one level or below another, and those levels are all that a state changes.
A curve holds these times for a ladder of levels. Its two *sides* are r > 0 and r < 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Flags, Floats, Ints, Singles
from n1engine.compiled.jit import inline_kernel, kernel

LEVELS_PER_OCTAVE = 32
"""Level n is 2^(n/32), so neighbours are 2.2 % apart. The ladder is the same whatever state a curve was made in."""

CURVES_PER_PAIR, LEVELS_PER_SIDE = 64, 64 * LEVELS_PER_OCTAVE  # at most
FALL, RISE = 0, 1
_TIME_UNITS_S = (
    1e-4,
    2e-4,
    5e-4,
    1e-3,
)  # decimal, so that a fault of fixed duration compares equal to a global threshold


class Coverage(NamedTuple):
    """The states that curves must serve. All that cannot overload in any of them may be left out."""

    line_mw: Floats  # faults × (least, most): the range of each faulted line's flow
    room_mw: Floats  # (FALL, RISE) × elements: the least by which each flow may change; infinite if it does not count


class Curves(NamedTuple):
    """Three tables, each in the order of the last: pairs of fault and element, their curves, and those curves' times.

    A pair may be listed several times, with other trajectories. Its curves go by falling peak on its `near_side`.
    Its times go by side, then by level, and then by curve, for those that have that level. A state reads two levels,
    so it finds all that it needs side by side.
    """

    fault: Ints
    element: Ints
    first_level: Ints  # pairs × sides
    highest: Singles  # pairs × sides: the highest peak among its curves
    ceiling: Floats  # the level from which its curves are cut short; infinite if none is
    counts: Ints  # pairs × (curves, times)
    trajectory: NDArray[np.int32]
    peak: Singles  # curves × sides
    levels: NDArray[np.uint16]  # curves × sides: how many times each has
    times: NDArray[np.uint16]  # beyond each level, in the time unit that was asked for

    @property
    def size_bytes(self) -> int:
        return sum(column.nbytes for column in self)

    def of_pairs(self, kept: Flags) -> "Curves":
        curves, times = np.repeat(kept, self.counts[:, 0]), np.repeat(kept, self.counts[:, 1])
        return self._of_rows([kept] * 6 + [curves] * 3 + [times])

    def of_curves(self, kept: Flags) -> "Curves":
        counts, times = np.zeros_like(self.counts), np.empty_like(self.times)
        total = _copy_kept(self, kept, counts, times)
        return self._replace(counts=counts, times=times)._of_rows([counts[:, 0] > 0] * 6 + [kept] * 3 + [slice(total)])

    def between(self, first: Ints, end: Ints) -> "Curves":
        """A copy of the pairs, curves and times from these three places up to those."""
        pairs, curves, times = map(slice, first.tolist(), end.tolist())
        spans = [pairs] * 6 + [curves] * 3 + [times]
        return Curves._make(np.asarray(column)[span].copy() for column, span in zip(self, spans, strict=True))

    def longest(self) -> Floats:
        """By curve, the time beyond its lowest levels, which no covered state exceeds."""
        times = np.zeros(len(self.peak))
        _add_lowest_levels(self, times)
        return times

    def _of_rows(self, rows: Sequence[Flags | slice]) -> "Curves":
        return Curves._make(np.asarray(column)[own] for column, own in zip(self, rows, strict=True))

    def renumbered(self, numbers: Ints) -> "Curves":
        """With trajectory i called numbers[i]."""
        return self._replace(trajectory=numbers.astype(np.int32)[self.trajectory])


class Recording(NamedTuple):
    curves: Curves
    envelope: Floats  # a row for each fault, from which `Simulator.may_exceed` bounds all that was left out


@inline_kernel
def near_side(curves: Curves, pair: int) -> int:
    """The side on which the element had less room."""
    return int(curves.first_level[pair, 1] < curves.first_level[pair, 0])


@inline_kernel
def place_levels(levels: NDArray[np.uint16], side: int, start: int, cursors: Ints) -> int:
    """Set `cursors` to where each level's times begin, for one side of one pair's curves. Returns where they end."""
    longest = 0
    for curve in range(len(levels)):
        longest = max(longest, int(np.int64(levels[curve, side])))
    for level in range(longest + 1):
        cursors[level] = 0
    for curve in range(len(levels)):
        cursors[levels[curve, side]] += 1
    having = len(levels)
    for level in range(longest):
        having -= cursors[level]
        cursors[level] = start
        start += having
    return start


@kernel
def _copy_kept(curves: Curves, kept: Flags, counts: Ints, times: NDArray[np.uint16]) -> int:
    stop = source = target = 0
    for pair in range(len(counts)):
        first, stop, start = stop, stop + curves.counts[pair, 0], target
        for side in range(2):
            longest = 0
            for curve in range(first, stop):
                longest = max(longest, int(np.int64(curves.levels[curve, side])))
            for level in range(longest):
                for curve in range(first, stop):
                    if curves.levels[curve, side] > level:
                        times[target], target, source = curves.times[source], target + kept[curve], source + 1
        for curve in range(first, stop):
            counts[pair, 0] += kept[curve]
        counts[pair, 1] = target - start
    return target


@kernel
def _add_lowest_levels(curves: Curves, times: Floats) -> None:
    stop = end = 0
    for pair in range(len(curves.fault)):
        first, stop = stop, stop + curves.counts[pair, 0]
        for side in range(2):
            place = end
            for curve in range(first, stop):
                if curves.levels[curve, side]:
                    times[curve] += curves.times[place]
                    place, end = place + 1, end + int(np.int64(curves.levels[curve, side]))


def joined_curves(parts: Sequence[Curves], firsts: Sequence[int]) -> Curves:
    """One after another, with each part's trajectories numbered from its `firsts`."""
    shifted = [
        part._replace(trajectory=part.trajectory + np.int32(first)) for part, first in zip(parts, firsts, strict=True)
    ]
    return Curves._make(np.concatenate(column) for column in zip(*shifted, strict=True))


def time_unit_s(horizon_s: float, threshold_s: float) -> float:
    """The threshold is a whole number of units, so that rounding takes no overload below it."""
    unit_s = next(unit for unit in _TIME_UNITS_S if horizon_s / unit < np.iinfo(np.uint16).max)
    return threshold_s / units if (units := math.floor(threshold_s / unit_s + 1e-9)) else unit_s
