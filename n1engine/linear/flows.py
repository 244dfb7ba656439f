"""An element's flow over time, and how long it is beyond its limit.

Signals hold sample n at index LANES + n, and are padded by LANES on both sides.
"""

import math

import numpy as np

from n1engine.arrays import Floats, Ints, Singles
from n1engine.compiled.jit import inline_kernel, kernel
from n1engine.compiled.lanes import LANES, count_bits, fma, greater, load, peek, plus, splat, store
from n1engine.linear.bounds import tighten
from n1engine.linear.drive import CLEARING_STEPS, PUSH_AT_CLEARING, RAN_AWAY
from n1engine.linear.responses import Tables
from n1engine.linear.waves import sum_waves

_NEAR = 0.9  # of the margin: a peak between two samples that are both further in cannot reach the limit
GROUP = 2  # signals computed at once; a third would not fit into AVX2's registers


@kernel
def fill_impulse_responses(tables: Tables, fault: int, elements: Ints, weights: Singles, out: Singles) -> None:
    """out[i] = g of elements[i], as a signal; its bounds are tightened. `out` has GROUP − 1 rows to spare."""
    modes, width = tables.shapes.shape[2], out.shape[1]
    shapes, inputs = tables.shapes, tables.inputs[fault]
    room = len(weights) // GROUP * GROUP
    for first in range(0, len(elements), room):
        count = min(room, len(elements) - first)
        for row in range(count):
            shape, weight = shapes[elements[first + row]], weights[row]
            for k in range(modes):
                weight[k] = shape[0, k] * inputs[0, k] - shape[1, k] * inputs[1, k]
            for k in range(modes):
                weight[modes + k] = shape[0, k] * inputs[1, k] + shape[1, k] * inputs[0, k]
        sum_waves(tables.mixing, tables.basis, weights, count, out[first:])
    for row in range(len(elements)):
        store(out, row * width, splat(0.0))
        peak = running = lowest = highest = np.float32(0)
        for n in range(tables.steps + 2):
            value = out[row, LANES + n]
            running += value
            peak, lowest, highest = max(peak, abs(value)), min(lowest, running), max(highest, running)
        tighten(tables, fault, elements[row], float(peak), float(highest - lowest) / 2)


@kernel
def fill_amplitudes(tables: Tables, fault: int, transfer: Singles, taps: int, sums: Singles, out: Singles) -> None:
    """How strongly each mode rings at the sample `taps`, when the transfer has ended."""
    turns, inputs, modes = tables.turns, tables.inputs[fault], len(out)
    width = turns.shape[1]
    for block in range(0, 2 * modes, LANES):
        even = odd = splat(0.0)
        for j in range(0, taps, 2):  # row 0 of `turns` is zero, so an odd count needs no care
            even = fma(splat(peek(transfer, j)), load(turns, (taps - j) * width + block), even)
            odd = fma(splat(peek(transfer, j + 1)), load(turns, (taps - j - 1) * width + block), odd)
        store(sums, block, plus(even, odd))
    for k in range(modes):
        x, y, u, v = sums[k], peek(sums, modes + k), inputs[0, k], inputs[1, k]
        out[k] = np.sqrt((x * x + y * y) * (u * u + v * v))


@kernel
def quiet_from(tables: Tables, element: int, amplitudes: Singles, taps: int, margin: float, terms: Singles) -> int:
    """A sample after which the element's modes together can no longer reach its margin."""
    sizes, fading, reach = tables.sizes[element], tables.fading, np.float32(0)
    for k in range(len(sizes)):
        terms[k] = sizes[k] * amplitudes[k]
        reach += terms[k]
    end = taps
    while end < tables.steps and not reach <= margin:
        end, reach = end + LANES, np.float32(0)
        for k in range(len(sizes)):
            terms[k] *= fading[k]
            reach += terms[k]
    return min(end, tables.steps)


@kernel
def convolve(response: Singles, transfers: Singles, rows: Ints, taps: int, samples: int, out: Singles) -> None:
    """out[i] = the signal response ∗ transfers[rows[i], :taps], for GROUP rows, which share every load."""
    first, second = rows[0] * transfers.shape[1], rows[1] * transfers.shape[1]
    for block in range(LANES, samples + LANES, LANES):
        a = b = splat(0.0)
        for j in range(min(taps, block)):
            shifted = load(response, block - j)
            a = fma(splat(peek(transfers, first + j)), shifted, a)
            b = fma(splat(peek(transfers, second + j)), shifted, b)
        store(out, block, a)
        store(out, block + out.shape[1], b)
    for i in range(GROUP):
        out[i, LANES - 1] = out[i, LANES + 1]  # the grid starts at rest


@kernel
def _share_above(first: float, second: float, bulge: float) -> float:
    """The share of 0 ≤ x ≤ 1 where first + (second − first) x + bulge x (1 − x) is positive."""
    low, high = min(first, second), max(first, second)
    if low > 0:
        return 1.0
    if high + 0.25 * max(bulge, 0.0) <= 0:
        return 0.0
    slope = high - low + bulge
    root = math.sqrt(max(slope * slope + 4 * bulge * low, 0.0))
    if high > 0:
        return max(1 + 2 * low / max(slope + root, 1e-300), 0.0)
    return root / bulge if slope < 2 * bulge else 0.0


@kernel
def _share_outside(first: float, second: float, bulge: float, low: float, high: float) -> float:
    return _share_above(first - high, second - high, bulge) + _share_above(low - first, low - second, -bulge)


@inline_kernel
def bulge_at(signal: Singles, n: int) -> float:
    """Of the parabola through samples n and n + 1 that has their mean curvature."""
    at = LANES + n
    return float(peek(signal, at) + peek(signal, at + 1) - peek(signal, at - 1) - peek(signal, at + 2)) / 4


@inline_kernel
def steps_near(signal: Singles, block: int, last: int, low: float, high: float) -> int:
    """Bit i says whether the signal may leave [low, high] in the step after sample block + i, up to the `last`."""
    before = load(signal, LANES + block)
    near = greater(before, splat(_NEAR * high)) | greater(splat(_NEAR * low), before)
    if not _NEAR * low <= signal[2 * LANES + block] <= _NEAR * high:
        near |= 1 << LANES
    return int((near | near >> 1) & ((1 << min(LANES, last - block)) - 1))


@kernel
def _steps_outside(signal: Singles, first: int, last: int, low: float, high: float) -> float:
    """The time, in steps, that the signal spends outside [low, high] between two samples."""
    steps = 0.0
    for block in range(first, last, LANES):
        near = steps_near(signal, block, last, low, high)
        if not near:
            continue
        before, after = load(signal, LANES + block), load(signal, LANES + block + 1)
        above = greater(before, splat(high)) & greater(after, splat(high))
        whole = near & (above | greater(splat(low), before) & greater(splat(low), after))
        steps += count_bits(whole)
        near ^= whole
        while near:
            n = block + count_bits((near & -near) - 1)
            near &= near - 1
            steps += _share_outside(
                float(signal[LANES + n]), float(signal[LANES + n + 1]), bulge_at(signal, n), low, high
            )
    return steps


@kernel
def add_push(cleared: Singles, direct: float, push: Singles, samples: int, faulted: Singles) -> None:
    """The signal that holds while the fault is on."""
    for block in range(0, samples, LANES):
        store(faulted, LANES + block, fma(splat(direct), load(push, block), load(cleared, LANES + block)))
    faulted[LANES - 1] = faulted[LANES + 1]


@kernel
def value_at(signal: Singles, position: float) -> float:
    n = int(position)
    x = position - n
    return float(signal[LANES + n] * (1 - x) + signal[LANES + n + 1] * x + bulge_at(signal, n) * x * (1 - x))


@kernel
def steps_overloaded(
    cleared: Singles, faulted: Singles, direct: float, summary: Floats, steps: int, end: int, low: float, high: float
) -> float:
    """The time outside [low, high] of a flow that follows `faulted` until clearing, and `cleared` from then on.

    The horizon is `steps`, but nothing is outside after the sample `end`.
    """
    last = int(summary[CLEARING_STEPS])
    over = _steps_outside(faulted, 0, last, low, high)
    if summary[RAN_AWAY]:
        return over + steps - last
    if last == steps:
        return over
    x, bulge = summary[CLEARING_STEPS] - last, bulge_at(cleared, last)
    after = value_at(cleared, summary[CLEARING_STEPS])
    before = after + direct * summary[PUSH_AT_CLEARING]
    over += x * _share_outside(float(faulted[LANES + last]), before, bulge * x * x, low, high)
    over += (1 - x) * _share_outside(after, float(cleared[LANES + last + 1]), bulge * (1 - x) ** 2, low, high)
    return float(over + _steps_outside(cleared, last + 1, end, low, high))
