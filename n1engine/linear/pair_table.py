"""The table that bounds each impulse response g, by fault and element.

A pair's `peak` is at least max |g|, and its `swing` at least half the range of g's running sum. Both are rounded up to
the upper 16 bits of a float and share one word, so that threads which write at once leave one sound entry or the other.

Summing the amplitudes of all modes for all pairs would take most of a large grid's preparation, and few pairs ever come
near a limit. So the table starts from bands of modes, and `bounds` refines an entry when it is first in doubt.
"""

import numpy as np

from n1engine.arrays import Complexes, Singles
from n1engine.compiled.jit import kernel
from n1engine.linear.tables import PairBounds, Tables

REFINED = 1  # the word's lowest bit

_BANDS = 32
_MOST_EMPHASIS = 1.4  # the most by which a tabulated wave can exceed its mode, at the fastest pole kept
_SUMS_ROUNDING = np.float32(1.001)  # covers sums of up to 16,000 terms in single precision


@kernel
def packed(peak: float, swing: float) -> np.uint32:
    """Not marked as refined. Zero stays zero, since even a runaway must not reach another island."""
    upper = np.float32(np.float32(peak) * _SUMS_ROUNDING).view(np.uint32) + np.uint32(0xFFFF)
    lower = np.float32(np.float32(swing) * _SUMS_ROUNDING).view(np.uint32) + np.uint32(0x1FFFF)
    return np.uint32(upper & np.uint32(0xFFFF0000) | np.uint32(lower) >> np.uint32(16) & np.uint32(0xFFFE))


@kernel
def unpacked(word: np.uint32) -> tuple[np.float32, np.float32]:
    peak = np.uint32(word & np.uint32(0xFFFF0000)).view(np.float32)
    return peak, np.uint32((word & np.uint32(0xFFFE)) << np.uint32(16)).view(np.float32)


def mode_emphasis(phase: Complexes, steps: int) -> Singles:
    """See Tables. `phase` is each pole times the step."""
    peak = np.minimum(1 + np.abs(phase) ** 2 / 10, _MOST_EMPHASIS)
    return np.array([peak, peak / np.maximum(np.abs(np.expm1(phase)), 1 / (steps + 2))], np.float32)


class Bands:
    """One island's first bounds. Within each band of neighbouring modes, Σ |a| |b| ≤ ‖a‖ ‖b‖."""

    def __init__(self, tables: Tables, columns: slice) -> None:
        self._tables, self._columns = tables, columns
        self._count = min(columns.stop - columns.start, _BANDS)
        by_element = np.zeros((len(tables.sizes), self._count), np.float32)
        _fill_element_norms(tables.sizes, columns.start, columns.stop, by_element)
        self._by_element = np.ascontiguousarray(by_element.T)

    def fill(self, faults: slice) -> None:
        tables, columns = self._tables, self._columns
        inputs = tables.inputs[faults]
        by_fault = np.zeros((len(inputs), 2, self._count), np.float32)
        _fill_fault_norms(inputs, tables.emphasis, columns.start, columns.stop, by_fault)
        _pack(by_fault.reshape(2 * len(inputs), self._count) @ self._by_element, tables.bounds[faults])


@kernel
def _band(band: int, bands: int, first: int, end: int) -> tuple[int, int]:
    return first + (end - first) * band // bands, first + (end - first) * (band + 1) // bands


@kernel
def _fill_element_norms(sizes: Singles, first: int, end: int, out: Singles) -> None:
    for element in range(len(sizes)):
        for band in range(out.shape[1]):
            low, high = _band(band, out.shape[1], first, end)
            own, total = sizes[element, low:high], 0.0
            for k in range(len(own)):
                total += np.float64(own[k]) ** 2
            out[element, band] = np.sqrt(total)


@kernel
def _fill_fault_norms(inputs: Singles, emphasis: Singles, first: int, end: int, out: Singles) -> None:
    for fault in range(len(inputs)):
        for band in range(out.shape[2]):
            low, high = _band(band, out.shape[2], first, end)
            real, imaginary = inputs[fault, 0, low:high], inputs[fault, 1, low:high]
            on_peak, on_swing, peak, swing = emphasis[0, low:high], emphasis[1, low:high], 0.0, 0.0
            for k in range(len(real)):
                square = np.float64(real[k]) ** 2 + np.float64(imaginary[k]) ** 2
                peak += square * on_peak[k] ** 2
                swing += square * on_swing[k] ** 2
            out[fault, 0, band], out[fault, 1, band] = np.sqrt(peak), np.sqrt(swing)


@kernel
def _pack(peaks_and_swings: Singles, out: PairBounds) -> None:
    for fault in range(len(out)):
        peak, swing, words = peaks_and_swings[2 * fault], peaks_and_swings[2 * fault + 1], out[fault]
        for element in range(len(words)):
            words[element] = packed(peak[element], swing[element])
