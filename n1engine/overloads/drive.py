"""The transfer that one fault drives across its line, for a pre-fault flow of 1. Symbols are those of `responses`."""

import math

import numpy as np

from n1engine.arrays import Floats, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES, fma, load, splat, store
from n1engine.dynamics.responses import Tables
from n1engine.overloads.noise import fill_noise, substeps_of

RUNAWAY = 1e7
"""Once the angle across the line has grown this much, all that swings with it counts as overloaded for good."""

# Columns of a drive's summary. The first four bound its effect on any flow; see `can_overload`.
TOTAL, KICKS, VARIATION, PUSH, CLEARING_STEPS, PUSH_AT_CLEARING, RAN_AWAY = range(7)
SUMMARY = 7


@kernel
def _interpolate(values: Singles, position: float) -> float:
    """Cubic interpolation of a sequence that is even about −½."""
    i = int(position + 1) - 1
    x = position - i
    a, b, c, d = values[max(i - 1, -i)], values[max(i, 0)], values[i + 1], values[i + 2]
    return float(b + x * (c - b) - x * (1 - x) * ((2 - x) * (a - 2 * b + c) + (1 + x) * (b - 2 * c + d)) / 6)


@kernel
def _follow_angle(tables: Tables, fault: int, whole: int, strength: float, kicks: Singles, angle: Singles) -> int:
    """Y at the middle of each noise step. Turns the noise in `kicks` into impulses; returns the first runaway step.

    This is an exact half step, the exact kick and an exact half step, with the steps summed in closed form:
    Y is the calm angle plus the echoes of all earlier kicks.
    """
    start, calm, echo = tables.start[fault], tables.calm, tables.echo
    scale = np.float32(-strength)
    for block in range(0, whole + 3, LANES):
        ahead = load(calm, start + block)
        if strength:
            for i in range(min(block, whole + 1)):
                ahead = fma(splat(kicks[i]), load(echo, start + block - i), ahead)
        store(angle, block, ahead)
        for i in range(block, min(block + LANES, whole + 1)):
            if not abs(angle[i]) < RUNAWAY:
                return i
            if strength:
                kicks[i] = kick = kicks[i] * scale * angle[i]
                ahead = fma(splat(kick), load(echo, start + block - i), ahead)
                store(angle, block, ahead)
            else:
                kicks[i] = 0
    return -1


@kernel
def drive(
    tables: Tables,
    fault: int,
    duration_s: float,
    tilt: int,
    key: np.uint64,
    fine: Singles,
    transfer: Singles,
    push: Singles,
    summary: Floats,
) -> None:
    """Fill in w gathered on the time grid (`transfer`), gain × Y on that grid (`push`), and their summary."""
    dt, whole, rest = substeps_of(tables, fault, duration_s)
    kicks, angle = fine[: len(fine) // 2], fine[len(fine) // 2 :]
    if tables.jolt[fault]:
        fill_noise(tables, fault, duration_s, tilt, key, kicks)
    runaway = _follow_angle(tables, fault, whole, tables.jolt[fault] * math.sqrt(dt), kicks, angle)
    if runaway >= 0:
        whole, rest = runaway, 0.0
        kicks[whole] = 0
        for i in range(whole, whole + 3):
            angle[i] = math.copysign(RUNAWAY, angle[i])

    gain, substeps = tables.gain[fault], tables.substeps[fault]
    last, share = whole // substeps, 1 / substeps
    total = kicked = variation = before = smooth_ahead = kick_ahead = 0.0
    largest = push[0] = gain
    for step in range(last + 2):
        first = step * substeps
        smooth = smooth_late = kick = kick_late = 0.0
        late = 0.5 * share
        for i in range(first, min(first + substeps, whole)):
            smooth += angle[i]
            smooth_late += angle[i] * late
            kick += kicks[i]
            kick_late += kicks[i] * late
            late += share
        if step == last:
            late, part = (whole - first + rest / 2) * share, _interpolate(angle, whole + rest / 2 - 0.5) * rest
            smooth += part
            smooth_late += part * late
            kick += kicks[whole]
            kick_late += kicks[whole] * late
        smooth, smooth_ahead = (smooth - smooth_late + smooth_ahead) * gain * dt, smooth_late
        kick, kick_ahead = kick - kick_late + kick_ahead, kick_late
        transfer[step] = smooth + kick
        total += abs(smooth + kick)
        kicked += abs(kick)
        variation += abs(smooth - before)
        before = smooth
        if 0 < step <= last:
            push[step] = gain * (9 * (angle[first - 1] + angle[first]) - angle[first - 2] - angle[first + 1]) / 16
            largest = max(largest, abs(push[step]))
    push[last + 1] = 2 * push[last] - push[max(last - 1, 0)]
    at_clearing = gain * _interpolate(angle, whole + rest - 0.5)

    summary[TOTAL], summary[KICKS] = (1e30, 1e30) if runaway >= 0 else (total, kicked)
    summary[VARIATION], summary[PUSH] = variation + abs(before), max(largest, abs(at_clearing))
    summary[CLEARING_STEPS] = last + min((whole - last * substeps + rest) * share, 1 - 1e-9)
    summary[PUSH_AT_CLEARING], summary[RAN_AWAY] = at_clearing, runaway >= 0
