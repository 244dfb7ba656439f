"""A batch's loadings turned into exceedance curves. Only their rising side exists, as a loading has no direction."""

import numpy as np

from n1engine.ac.dynamics import Followed
from n1engine.ac.timing import SYNCHRONISM, Wanted, time_pairs
from n1engine.arrays import Floats, Ints
from n1engine.compiled.lanes import LANES
from n1engine.contingencies.curves import LEVELS_PER_OCTAVE, LEVELS_PER_SIDE, Curves

_BEYOND_ALL = 1e30


def record_batch(
    done: Followed,
    faults: Ints,
    groups: Ints,
    peaks: Floats,
    lowest: Floats,
    ceiling: Floats,
    rest_pu: Floats,
    unit_pu: Floats,
    horizon_s: float,
    unit_s: float,
) -> Curves:
    """`peaks` are unit responses by branch of the island and lane. `lowest` and `ceiling` are by element and lane,
    with synchronism last, and bound the levels. A unit response of 1 adds `unit_pu` to the loading `rest_pu`.
    """
    elements = np.append(done.model.island.branches, len(lowest) - 1)
    peaks = np.vstack([peaks, done.lost * _BEYOND_ALL])
    place, lane = np.nonzero(peaks > lowest[elements])
    order = np.lexsort((-peaks[place, lane], place, groups[lane]))
    place, lane = place[order], lane[order]
    element, peak = elements[place], peaks[place, lane]
    first = np.floor(np.log2(lowest[element, lane]) * LEVELS_PER_OCTAVE).astype(np.int64)
    base = np.exp2(first / LEVELS_PER_OCTAVE)
    top = np.clip(ceiling[element, lane], 2 * base, base * 2.0 ** (LEVELS_PER_SIDE / LEVELS_PER_OCTAVE - 1))
    kept = np.minimum(peak, top * 2 ** (1 / LEVELS_PER_OCTAVE))
    levels = np.maximum(np.ceil(np.log2(kept) * LEVELS_PER_OCTAVE).astype(np.int64) - first, 1)

    starts = np.flatnonzero((np.diff(place, prepend=-1) != 0) | (np.diff(groups[lane], prepend=-1) != 0))
    edges, times = np.append(starts, len(lane)), np.empty(levels.sum(), np.uint16)
    branch = np.where(place < len(elements) - 1, place, SYNCHRONISM)
    wanted = Wanted(branch, lane, np.append(rest_pu, 0)[element], base * unit_pu[lane], levels)
    time_pairs(done.work, wanted, edges, horizon_s, unit_s, np.empty((LANES, levels.max(initial=1))), times)
    return Curves(
        fault=faults[lane[starts]],
        element=element[starts],
        first_level=np.column_stack([first[starts], first[starts]]),
        highest=np.column_stack([peak[starts], 0 * starts]).astype(np.float32),
        ceiling=np.where(peak > kept, top, np.inf)[starts],
        counts=np.column_stack([np.diff(edges), np.diff(np.append(0, np.cumsum(levels))[edges])]),
        trajectory=done.rows[lane].astype(np.int32),
        peak=np.column_stack([peak, 0 * peak]).astype(np.float32),
        levels=np.column_stack([levels, 0 * levels]).astype(np.uint16),
        times=times,
    )
