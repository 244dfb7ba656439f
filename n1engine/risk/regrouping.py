"""A recording put in the order that is quickest to read.

A simulator lists a pair once for each batch, with a few curves of all heights. Gathered by height into full lists,
most of a pair's curves lie in lists that a state passes over by their highest peak.
"""

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Ints
from n1engine.compiled.jit import kernel
from n1engine.contingencies.curves import CURVES_PER_PAIR, LEVELS_PER_SIDE, Curves, place_levels


def regrouped(curves: Curves) -> Curves:
    """The same curves. It takes over the memory of their times, so the argument is void afterwards."""
    if not len(curves.fault):
        return curves
    keys = curves.first_level[:, 1], curves.first_level[:, 0], curves.element, curves.fault
    pairs = np.lexsort(keys)
    is_first = np.append(True, np.any([np.diff(key[pairs]) != 0 for key in keys], axis=0))
    number = np.empty_like(pairs)  # the same wherever one pair is listed
    number[pairs] = np.cumsum(is_first) - 1
    ceiling = np.minimum.reduceat(curves.ceiling[pairs], np.flatnonzero(is_first))

    pair = np.repeat(np.arange(len(pairs)), curves.counts[:, 0])  # by curve
    near_peak = np.where((keys[0] < keys[1])[pair], curves.peak[:, 1], curves.peak[:, 0])
    # The bits of floats that are not negative sort as the floats do.
    order = np.argsort((number[pair] << 32) - near_peak.view(np.int32), kind="stable")
    pair, peak, levels = pair[order], curves.peak.take(order, axis=0), curves.levels.take(order, axis=0)
    totals = np.bincount(number[pair])
    rank = np.arange(len(order)) - np.repeat(np.cumsum(totals) - totals, totals)
    firsts, lengths = np.flatnonzero(rank % CURVES_PER_PAIR == 0), levels[:, 0].astype(np.int64) + levels[:, 1]
    listed = pair[firsts]
    new = Curves(
        fault=curves.fault[listed],
        element=curves.element[listed],
        first_level=curves.first_level[listed],
        highest=np.maximum.reduceat(peak, firsts),
        ceiling=ceiling[number[listed]],
        counts=np.column_stack([np.diff(firsts, append=len(order)), np.add.reduceat(lengths, firsts)]),
        trajectory=curves.trajectory[order],
        peak=peak,
        levels=levels,
        times=curves.times,
    )
    starts, old_starts = np.cumsum(lengths) - lengths, np.empty_like(lengths)
    old_starts[order] = starts
    by_curve, cursors = np.empty_like(curves.times), np.empty(LEVELS_PER_SIDE + 1, np.int64)
    _copy_times(curves, old_starts, by_curve, cursors, False)
    _copy_times(new, starts, by_curve, cursors, True)
    return new


@kernel
def _copy_times(curves: Curves, starts: Ints, by_curve: NDArray[np.uint16], cursors: Ints, inwards: bool) -> None:
    """Between the curves' own order and `by_curve`, where each curve has its two sides in a row from its start."""
    stop = place = 0
    for pair in range(len(curves.fault)):
        first, stop = stop, stop + curves.counts[pair, 0]
        for side in range(2):
            place = place_levels(curves.levels[first:stop], side, place, cursors)
            for curve in range(first, stop):
                own = by_curve[starts[curve] + side * np.int64(curves.levels[curve, 0]) :]
                for level in range(curves.levels[curve, side]):
                    if inwards:
                        curves.times[np.uint64(cursors[level])] = own[level]
                    else:
                        own[level] = curves.times[np.uint64(cursors[level])]
                    cursors[level] += 1
