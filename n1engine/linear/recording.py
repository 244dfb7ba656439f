"""Trajectories turned into exceedance curves. It follows `batch`, but times each flow at a ladder of levels."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from n1engine.arrays import Floats, Ints, Singles
from n1engine.compiled.jit import inline_kernel, kernel
from n1engine.compiled.lanes import LANES, count_bits, fma, larger, load, over, plus, root, smaller, splat, store, times
from n1engine.contingencies.curves import (
    FALL,
    LEVELS_PER_OCTAVE,
    LEVELS_PER_SIDE,
    RISE,
    Coverage,
    Curves,
    near_side,
    place_levels,
)
from n1engine.contingencies.simulator import Trajectories
from n1engine.linear.batch import BATCH, Loading, Scratch, choose_trajectories, drive_batch, find_suspects, follow_group
from n1engine.linear.bounds import pair_bounds
from n1engine.linear.drive import CLEARING_STEPS, PUSH_AT_CLEARING, RAN_AWAY
from n1engine.linear.flows import GROUP, add_push, bulge_at, steps_near, value_at
from n1engine.linear.responses import Tables

LEVEL_RATIO = 2 ** (1 / LEVELS_PER_OCTAVE)
_MOST_OCTAVES = LEVELS_PER_SIDE // LEVELS_PER_OCTAVE
_LADDER = np.exp2(np.arange(LANES) / LEVELS_PER_OCTAVE).astype(np.float32)  # an octave fills one vector
_LOW, _HIGH, _BULGE, _LENGTH, _TOP = range(5)  # an arc: a piece of a signal between two samples, as a parabola


class Recorder(NamedTuple):
    """One thread's working memory."""

    out: Curves
    used: Ints  # pairs, curves and times of `out`
    arcs: Singles
    ladder: Singles
    steps: Singles  # beyond each level
    whole: Singles  # by octave: further steps that are beyond all its levels
    times: NDArray[np.uint16]  # sides × the times of the pair in hand, one curve after another
    starts: Ints  # curves of that pair × sides: where their times are
    cursors: Ints  # by level

    @classmethod
    def of_size(cls, steps: int, room: int) -> "Recorder":
        """With `room` for so many times."""
        curves, pairs = room // 8, room // 64
        out = Curves(
            fault=np.empty(pairs, np.int64),
            element=np.empty(pairs, np.int64),
            first_level=np.empty((pairs, 2), np.int64),
            highest=np.empty((pairs, 2), np.float32),
            ceiling=np.empty(pairs),
            counts=np.empty((pairs, 2), np.int64),
            trajectory=np.empty(curves, np.int32),
            peak=np.empty((curves, 2), np.float32),
            levels=np.empty((curves, 2), np.uint16),
            times=np.empty(room, np.uint16),
        )
        return cls(
            out=out,
            used=np.zeros(3, np.int64),
            arcs=np.zeros((steps + 4, 5), np.float32),
            ladder=_LADDER.copy(),
            steps=np.zeros(LEVELS_PER_SIDE, np.float32),
            whole=np.zeros(_MOST_OCTAVES, np.float32),
            times=np.empty((2, BATCH * LEVELS_PER_SIDE), np.uint16),
            starts=np.zeros((BATCH, 2), np.int64),
            cursors=np.zeros(LEVELS_PER_SIDE + 1, np.int64),
        )

    def copied(self) -> Curves:
        return self.out.between(np.zeros(3, np.int64), self.used)


@inline_kernel
def _add_arc(arcs: Singles, count: int, first: float, second: float, bulge: float, length: float, level: float) -> int:
    low, high = min(first, second), max(first, second)
    slope = high - low + bulge
    top = low + slope * slope / (4 * bulge) if bulge > high - low else high
    arcs[count, _LOW], arcs[count, _HIGH], arcs[count, _BULGE] = low, high, bulge
    arcs[count, _LENGTH], arcs[count, _TOP] = length, top
    return count + (top > level)


@inline_kernel
def _add_steps(arcs: Singles, count: int, signal: Singles, first: int, last: int, sign: float, level: float) -> int:
    low, high = (-math.inf, level) if sign > 0 else (-level, math.inf)
    for block in range(first, last, LANES):
        near = steps_near(signal, block, last, low, high)
        while near:
            n = block + count_bits((near & -near) - 1)
            near &= near - 1
            before, after = sign * signal[LANES + n], sign * signal[LANES + n + 1]
            count = _add_arc(arcs, count, before, after, sign * bulge_at(signal, n), 1.0, level)
    return count


@inline_kernel
def _list_arcs(
    cleared: Singles,
    faulted: Singles,
    direct: float,
    summary: Floats,
    steps: int,
    end: int,
    sign: float,
    level: float,
    arcs: Singles,
) -> int:
    """The arcs of sign × the flow that rise above the level. They are those that `steps_overloaded` times."""
    last = int(summary[CLEARING_STEPS])
    count = _add_steps(arcs, 0, faulted, 0, last, sign, level)
    if summary[RAN_AWAY]:
        return _add_arc(arcs, count, 1e30, 1e30, 0.0, float(steps - last), level) if sign > 0 else count
    if last == steps:
        return count
    x, bulge = summary[CLEARING_STEPS] - last, sign * bulge_at(cleared, last)
    after = sign * value_at(cleared, summary[CLEARING_STEPS])
    before = after + sign * direct * summary[PUSH_AT_CLEARING]
    count = _add_arc(arcs, count, sign * faulted[LANES + last], before, bulge * x * x, x, level)
    count = _add_arc(arcs, count, after, sign * cleared[LANES + last + 1], bulge * (1 - x) ** 2, 1 - x, level)
    return _add_steps(arcs, count, cleared, last + 1, end, sign, level)


@inline_kernel
def _time_arcs(count: int, base: float, octaves: int, recorder: Recorder) -> None:
    """The steps that the arcs spend above each level from `base` up: `flows._share_above`, an octave at a time."""
    arcs, steps, whole, ladder = recorder.arcs, recorder.steps, recorder.whole, load(recorder.ladder, 0)
    zero, one = splat(0.0), splat(1.0)
    for octave in range(octaves):
        store(steps, octave * LANES, zero)
        whole[octave] = 0
    for i in range(count):
        low, high, bulge, length = arcs[i, _LOW], arcs[i, _HIGH], arcs[i, _BULGE], arcs[i, _LENGTH]
        octave, level = 0, np.float32(base)
        while octave < octaves and level + level <= low:
            whole[octave] += length
            octave, level = octave + 1, level + level
        slope = high - low + bulge
        while octave < octaves and level < arcs[i, _TOP]:
            gap = larger(fma(splat(level), ladder, splat(-low)), zero)
            span = plus(splat(slope), root(larger(fma(splat(-4 * bulge), gap, splat(slope * slope)), zero)))
            falls = smaller(times(span, splat(0.5 / bulge)), one) if bulge > high - low else one
            share = fma(over(gap, larger(span, splat(1e-30))), splat(-2.0), falls)
            store(steps, octave * LANES, fma(larger(share, zero), splat(length), load(steps, octave * LANES)))
            octave, level = octave + 1, level + level


@inline_kernel
def _record_side(
    count: int, side: int, base: float, ceiling: float, per_step: float, place: int, recorder: Recorder
) -> int:
    """Put the listed arcs' times at this place among the pair's, and return how many they are."""
    out, used = recorder.out, recorder.used
    pair, curve, peak = used[0], used[1], np.float32(0)
    for i in range(count):
        peak = max(peak, recorder.arcs[i, _TOP])
    out.peak[curve, side], out.levels[curve, side] = peak, 0
    if not count:
        return 0
    first = out.first_level[pair, side]
    ceiling = min(max(ceiling, 2 * base), base * 2.0 ** (_MOST_OCTAVES - 1))
    if peak > ceiling * LEVEL_RATIO:
        out.ceiling[pair] = min(out.ceiling[pair], ceiling)
    levels = max(math.ceil(math.log2(min(float(peak), ceiling * LEVEL_RATIO)) * LEVELS_PER_OCTAVE) - first, 1)
    _time_arcs(count, base, (levels + LANES - 1) // LANES, recorder)
    row, scale = recorder.times[side, place:], np.float32(per_step)
    for level in range(levels):
        row[level] = (recorder.steps[level] + recorder.whole[level // LANES]) * scale + np.float32(0.5)
    out.levels[curve, side], out.highest[pair, side] = levels, max(out.highest[pair, side], peak)
    return int(levels)


@kernel
def _sort_last_curve(first: int, side: int, recorder: Recorder) -> None:
    """Move the curve just added to its place among those from `first`, by falling peak on this side."""
    out, starts, place = recorder.out, recorder.starts, recorder.used[1] - 1
    while place > first and out.peak[place - 1, side] < out.peak[place, side]:
        before, own = place - 1, place - first
        out.trajectory[before], out.trajectory[place] = out.trajectory[place], out.trajectory[before]
        for k in range(2):
            out.peak[before, k], out.peak[place, k] = out.peak[place, k], out.peak[before, k]
            out.levels[before, k], out.levels[place, k] = out.levels[place, k], out.levels[before, k]
            starts[own - 1, k], starts[own, k] = starts[own, k], starts[own - 1, k]
        place = before


@kernel
def _store_by_level(first: int, side: int, recorder: Recorder) -> None:
    """Append one side's times of the pair in hand, whose curves begin at `first`, in the order of `Curves`."""
    out, used, cursors = recorder.out, recorder.used, recorder.cursors
    levels = out.levels[first : used[1]]
    used[2] = place_levels(levels, side, used[2], cursors)
    for curve in range(len(levels)):
        source = recorder.times[side, recorder.starts[curve, side] :]
        for level in range(levels[curve, side]):
            out.times[np.uint64(cursors[level])] = source[level]
            cursors[level] += 1


@inline_kernel
def _lowest_level(coverage: Coverage, fault: int, element: int, side: int) -> float:
    """The least unit response on this side that overloads the element in some covered state."""
    least, most = coverage.line_mw[fault, 0], coverage.line_mw[fault, 1]
    along, against = (FALL, RISE) if side else (RISE, FALL)
    forward = coverage.room_mw[along, element] / most if most > 0 else math.inf
    return float(min(forward, coverage.room_mw[against, element] / -least if least < 0 else math.inf, 1e29))


@kernel
def _record_element(
    tables: Tables,
    coverage: Coverage,
    fault: int,
    element: int,
    first: int,
    found: int,
    ceiling: float,
    unit_s: float,
    work: Scratch,
    recorder: Recorder,
) -> None:
    """Add a pair with the curves of the `found` chosen trajectories of the batch that begins at `first`."""
    out, used = recorder.out, recorder.used
    pair, curves, values, direct = used[0], used[1], used[2], pair_bounds(tables, fault, element)[2]
    lowest = _lowest_level(coverage, fault, element, 0), _lowest_level(coverage, fault, element, 1)
    out.fault[pair], out.element[pair], out.ceiling[pair] = fault, element, math.inf
    for side in range(2):
        out.first_level[pair, side], out.highest[pair, side] = (
            math.floor(math.log2(lowest[side]) * LEVELS_PER_OCTAVE),
            0,
        )
    bases = 2.0 ** (out.first_level[pair, 0] / LEVELS_PER_OCTAVE), 2.0 ** (out.first_level[pair, 1] / LEVELS_PER_OCTAVE)
    ups = downs = 0
    for i in range(found):
        if i % GROUP == 0:
            follow_group(element, i, work)
        row = work.chosen[i]
        cleared, summary = work.cleared[i % GROUP], work.summaries[row]
        add_push(cleared, direct, work.pushes[row], int(summary[CLEARING_STEPS]) + 2, work.faulted)
        recorder.starts[used[1] - curves, 0], recorder.starts[used[1] - curves, 1] = ups, downs
        for side in range(2):
            sign, base, end = 1.0 - 2 * side, bases[side], work.ends[i]
            arcs = _list_arcs(cleared, work.faulted, direct, summary, tables.steps, end, sign, base, recorder.arcs)
            added = _record_side(arcs, side, base, ceiling, tables.step_s / unit_s, downs if side else ups, recorder)
            ups, downs = (ups, downs + added) if side else (ups + added, downs)
        if out.levels[used[1], 0] or out.levels[used[1], 1]:
            out.trajectory[used[1]] = first + row
            used[1] += 1
            _sort_last_curve(curves, near_side(out, pair), recorder)
    for side in range(2):
        _store_by_level(curves, side, recorder)
    out.counts[pair, 0], out.counts[pair, 1] = used[1] - curves, used[2] - values
    used[0] += used[1] > curves


@inline_kernel
def _has_room(recorder: Recorder) -> bool:
    """For one more pair, however long its curves."""
    out, used = recorder.out, recorder.used
    longest = 2 * BATCH * LEVELS_PER_SIDE
    return bool(used[0] < len(out.fault) and used[1] + BATCH <= len(out.peak) and used[2] + longest <= len(out.times))


@kernel
def record_trajectories(
    tables: Tables,
    widest: Loading,
    coverage: Coverage,
    ceiling_mw: Floats,
    line_mw: Floats,
    paths: Trajectories,
    groups: Ints,
    unit_s: float,
    work: Scratch,
    recorder: Recorder,
    envelope: Floats,
) -> int:
    """Fill the recorder, and return how many trajectories fitted. `widest` bounds every covered state.

    Row i of `envelope`, which is for the fault paths.fault[0] + i, rises to the largest drive of that fault.
    """
    used, first, tabulated = recorder.used, 0, 0
    used[0] = used[1] = used[2] = 0
    while first < len(paths.fault):
        fault, before = paths.fault[first], (used[0], used[1], used[2])
        stop = first + 1
        while stop < min(first + BATCH, len(groups)) and groups[stop] == groups[first]:
            stop += 1
        count = drive_batch(tables, paths, first, stop, work)
        is_new = first == 0 or fault != paths.fault[first - 1]
        suspects, tabulated = find_suspects(tables, widest, fault, work, 0 if is_new else tabulated)
        for element in work.suspects[:suspects]:
            if not _has_room(recorder):
                used[0], used[1], used[2] = before
                return first
            found = choose_trajectories(tables, widest, fault, element, count, work)
            ceiling = ceiling_mw[element] / abs(line_mw[fault])
            _record_element(tables, coverage, fault, element, first, found, ceiling, unit_s, work, recorder)
        own = envelope[fault - paths.fault[0]]
        for column in range(len(own)):
            own[column] = max(own[column], work.summaries[BATCH, column])
        first += count
    return first
