"""Bounds on what a fault can do to an element's flow. Only these kernels read the table of `pair_table`."""

import numpy as np

from n1engine.arrays import Floats, Ints, Singles
from n1engine.compiled.jit import kernel
from n1engine.linear.drive import KICKS, PUSH, TOTAL, VARIATION
from n1engine.linear.pair_table import REFINED, packed, unpacked
from n1engine.linear.tables import PairBounds, Tables

BETWEEN_SAMPLES = 1.05  # a peak between samples exceeds them by at most 1 − cos(PHASE_PER_STEP / 2)

_RUN = 128  # elements that are cleared at once
_SINGLE_ROUNDING = 1.00001


@kernel
def pair_bounds(tables: Tables, fault: int, element: int) -> tuple[float, float, float]:
    """The pair's `peak` and `swing` as they stand, which may be loose, and its exact `direct`."""
    peak, swing = unpacked(tables.bounds[fault, element])
    return float(peak), float(swing), float(tables.direct[fault, element])


@kernel
def tighten(tables: Tables, fault: int, element: int, peak: float, swing: float) -> None:
    """Replace the pair's bounds by what its modes or its impulse response have shown."""
    tables.bounds[fault, element] = packed(peak, swing) | REFINED


@kernel
def can_overload(peak: float, swing: float, direct: float, summary: Floats, line_mw: float, margin_mw: float) -> bool:
    """Whether a bound on the change in flow exceeds the margin.

    |g ∗ w| ≤ max|g| Σ|w|. The smooth part of w is better bounded, summing by parts, by its variation times half the
    range of g's running sum.
    """
    swinging = min(peak * summary[TOTAL], peak * summary[KICKS] + swing * summary[VARIATION])
    return bool((swinging + abs(direct) * summary[PUSH]) * BETWEEN_SAMPLES * abs(line_mw) > margin_mw)


@kernel
def _refine(tables: Tables, fault: int, element: int) -> None:
    """Bound the pair's impulse response by the sum of its modes' amplitudes."""
    sizes, inputs, emphasis = tables.sizes[element], tables.inputs[fault], tables.emphasis
    peak = swing = np.float32(0)
    for k in range(len(sizes)):
        amplitude = sizes[k] * np.sqrt(inputs[0, k] ** 2 + inputs[1, k] ** 2)
        peak += amplitude * emphasis[0, k]
        swing += amplitude * emphasis[1, k]
    tighten(tables, fault, element, float(peak), float(swing))


@kernel
def is_suspect(tables: Tables, fault: int, element: int, summary: Floats, line_mw: float, margin_mw: float) -> bool:
    """Whether a drive of this size could overload the element. Bounds that leave it in doubt are refined first."""
    word, direct = tables.bounds[fault, element], tables.direct[fault, element]
    peak, swing = unpacked(word)
    if not word & REFINED and can_overload(float(peak), float(swing), float(direct), summary, line_mw, margin_mw):
        _refine(tables, fault, element)
        peak, swing = unpacked(tables.bounds[fault, element])
    return can_overload(float(peak), float(swing), float(direct), summary, line_mw, margin_mw)


@kernel
def _any_in_doubt(words: PairBounds, direct: Singles, summary: Floats, line_mw: float, margin_mw: Singles) -> bool:
    """`can_overload` for a run of elements, in single precision, which vectorises."""
    scale = BETWEEN_SAMPLES * _SINGLE_ROUNDING * abs(line_mw)
    total, kicks = np.float32(scale * summary[TOTAL]), np.float32(scale * summary[KICKS])
    variation, push = np.float32(scale * summary[VARIATION]), np.float32(scale * summary[PUSH])
    found = False
    for i in range(len(words)):
        peak, swing = unpacked(words[i])
        room = margin_mw[i] - abs(direct[i]) * push
        found |= not (peak * total <= room) | (peak * kicks + swing * variation <= room)
    return found


@kernel
def list_suspects(tables: Tables, fault: int, summary: Floats, line_mw: float, margin_mw: Singles, out: Ints) -> int:
    """List the elements that a drive of this size could overload, in order, and return how many they are."""
    words, direct, count = tables.bounds[fault], tables.direct[fault], 0
    for first in range(0, len(words), _RUN):
        end = min(first + _RUN, len(words))
        if not _any_in_doubt(words[first:end], direct[first:end], summary, line_mw, margin_mw[first:end]):
            continue
        for element in range(first, end):
            peak, swing = unpacked(words[element])
            margin = margin_mw[element]
            in_doubt = can_overload(float(peak), float(swing), float(direct[element]), summary, line_mw, margin)
            if in_doubt and is_suspect(tables, fault, element, summary, line_mw, margin):
                out[count] = element
                count += 1
    return count
