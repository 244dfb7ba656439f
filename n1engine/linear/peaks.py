"""The highest and lowest change in an element's flow on each trajectory, for a pre-fault flow of 1 on the line."""

from typing import NamedTuple, Self

import numpy as np

from n1engine.arrays import Floats, Ints, Keys, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES, larger, load, peek, smaller, splat, store
from n1engine.linear.batch import Scratch
from n1engine.linear.bounds import BETWEEN_SAMPLES, is_suspect, pair_bounds
from n1engine.linear.drive import (
    CLEARING_STEPS,
    KICKS,
    PUSH,
    PUSH_AT_CLEARING,
    RAN_AWAY,
    SUMMARY,
    TOTAL,
    VARIATION,
    drive,
)
from n1engine.linear.flows import GROUP, add_push, convolve, fill_impulse_responses, value_at
from n1engine.linear.tables import Tables


class Drives(NamedTuple):
    """What `drive` gives, for each trajectory of one fault."""

    transfers: Singles
    pushes: Singles
    summaries: Floats

    @classmethod
    def of(cls, tables: Tables, fault: int, durations_s: Floats, keys: Keys, work: Scratch) -> Self:
        transfers, pushes = np.zeros((2, len(keys), work.transfers.shape[1]), np.float32)
        drives = cls(transfers, pushes, np.zeros((len(keys), SUMMARY)))
        _fill_drives(tables, fault, durations_s, keys, work.fine, drives)
        return drives


@kernel
def _fill_drives(tables: Tables, fault: int, durations_s: Floats, keys: Keys, fine: Singles, out: Drives) -> None:
    for i in range(len(keys)):
        drive(tables, fault, durations_s[i], 0, keys[i], fine, out.transfers[i], out.pushes[i], out.summaries[i])


@kernel
def fill_peak_bounds(tables: Tables, fault: int, summary: Floats, out: Singles) -> None:
    """By element, what no drive within this summary can exceed; see `can_overload`."""
    for element in range(len(out)):
        out[element] = 0
        if is_suspect(tables, fault, element, summary, 1.0, 0.0):
            peak, swing, direct = pair_bounds(tables, fault, element)
            swinging = min(peak * summary[TOTAL], peak * summary[KICKS] + swing * summary[VARIATION])
            out[element] = min((swinging + abs(direct) * summary[PUSH]) * BETWEEN_SAMPLES, 1e30)


@kernel
def _widened(signal: Singles, first: int, last: int, low: float, high: float, lanes: Singles) -> tuple[float, float]:
    """The range that also holds these samples of the signal."""
    lows, highs, whole = splat(low), splat(high), first + (last + 1 - first) // LANES * LANES
    for block in range(first, whole, LANES):
        lows, highs = smaller(lows, load(signal, LANES + block)), larger(highs, load(signal, LANES + block))
    store(lanes, 0, lows)
    store(lanes, LANES, highs)
    for lane in range(LANES):
        low, high = min(low, peek(lanes, lane)), max(high, peek(lanes, LANES + lane))
    for n in range(whole, last + 1):
        low, high = min(low, peek(signal, LANES + n)), max(high, peek(signal, LANES + n))
    return low, high


@kernel
def fill_peaks(tables: Tables, fault: int, elements: Ints, drives: Drives, work: Scratch, out: Singles) -> None:
    """`out` is (highest, −lowest) × elements × trajectories. Neighbouring trajectories should last about as long."""
    count, steps = len(drives.summaries), tables.steps
    fill_impulse_responses(tables, fault, elements, work.weights, work.responses)
    for row in range(len(elements)):
        direct = pair_bounds(tables, fault, elements[row])[2]
        for first in range(0, count, GROUP):
            taps = 0
            for i in range(GROUP):
                work.chosen[i] = min(first + i, count - 1)
                taps = max(taps, int(drives.summaries[work.chosen[i], CLEARING_STEPS]) + 2)
            convolve(work.responses[row], drives.transfers, work.chosen, taps, steps + 2, work.cleared)
            for path in range(first, min(first + GROUP, count)):
                summary, cleared = drives.summaries[path], work.cleared[path - first]
                last = int(summary[CLEARING_STEPS])
                add_push(cleared, direct, drives.pushes[path], last + 2, work.faulted)
                low, high = _widened(work.faulted, 0, last, 0.0, 0.0, work.fine)
                if last < steps and not summary[RAN_AWAY]:
                    after = value_at(cleared, summary[CLEARING_STEPS])
                    before = after + direct * summary[PUSH_AT_CLEARING]
                    low, high = min(low, before, after), max(high, before, after)
                    low, high = _widened(cleared, last + 1, steps, low, high, work.fine)
                out[0, row, path], out[1, row, path] = high, -low
