"""The transfer that one fault drives across its line, for a pre-fault flow of 1. Symbols are those of `responses`."""

import math

import numpy as np

from n1engine.arrays import Floats, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES, fma, load, peek, plus, splat, store
from n1engine.contingencies.noise import fill_noise, substeps_of
from n1engine.linear.responses import Tables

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
    Y is the noiseless angle plus the responses to all earlier kicks. Four steps at a time stay in registers.
    """
    start, step_response, impulse_response = tables.start[fault], tables.step_response, tables.impulse_response
    scale, lag1, lag2, lag3 = (
        np.float32(-strength),
        impulse_response[start + 1],
        impulse_response[start + 2],
        impulse_response[start + 3],
    )
    store(kicks, whole + 1, splat(0.0))
    for block in range(0, whole + 3, LANES):
        ahead, more = load(step_response, start + block), splat(0.0)
        for i in range(0, min(block, whole + 1) if strength else 0, 2):
            ahead = fma(splat(peek(kicks, i)), load(impulse_response, start + block - i), ahead)
            more = fma(splat(peek(kicks, i + 1)), load(impulse_response, start + block - i - 1), more)
        ahead = plus(ahead, more)
        store(angle, block, ahead)
        for i in range(block, min(block + LANES, whole + 1), 4):
            y0, y1, y2, y3 = peek(angle, i), peek(angle, i + 1), peek(angle, i + 2), peek(angle, i + 3)
            if not abs(y0) < RUNAWAY:
                return i
            k0 = peek(kicks, i) * scale * y0
            k1 = peek(kicks, i + 1) * scale * (y1 + lag1 * k0)
            k2 = peek(kicks, i + 2) * scale * (y2 + lag2 * k0 + lag1 * k1)
            k3 = peek(kicks, i + 3) * scale * (y3 + lag3 * k0 + lag2 * k1 + lag1 * k2)
            if not abs(k0) + abs(k1) + abs(k2) + abs(k3) < RUNAWAY**2:
                return i
            kicks[i], kicks[i + 1], kicks[i + 2], kicks[i + 3] = k0, k1, k2, k3
            lag = start + block - i
            more = fma(splat(k1), load(impulse_response, lag - 1), fma(splat(k0), load(impulse_response, lag), ahead))
            ahead = fma(
                splat(k3), load(impulse_response, lag - 3), fma(splat(k2), load(impulse_response, lag - 2), more)
            )
            store(angle, block, ahead)
    return -1


@kernel
def _gather(values: Singles, substeps: int, whole: int, rest: float, scale: float, out: Singles) -> None:
    """Share each noise step's value between the two nearest points of the time grid, keeping sum and mean time."""
    last, ahead, share = whole // substeps, np.float32(0), np.float32(1 / substeps)
    if substeps == 2:  # nearly every line, and written so that it vectorises
        near, far = np.float32(0.75 * scale), np.float32(0.25 * scale)
        for step in range(1, last):
            inner, outer = peek(values, 2 * step - 1) + peek(values, 2 * step), peek(values, 2 * step + 1)
            out[step] = near * inner + far * (outer + peek(values, 2 * step - 2))
        if last:
            out[0] = near * values[0] + far * values[1]
            ahead = np.float32(0.25) * values[2 * last - 2] + np.float32(0.75) * values[2 * last - 1]
    for step in range(last if substeps == 2 else 0, last + 1):
        first = step * substeps
        total = late = np.float32(0)
        for i in range(min(substeps, whole - first)):
            total += peek(values, first + i)
            late += peek(values, first + i) * np.float32(i + 0.5)
        if step == last:
            total += values[whole]
            late += values[whole] * np.float32(whole - first + rest / 2)
        out[step], ahead = (total - late * share + ahead) * scale, late * share
    out[last + 1] = ahead * scale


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
    third = len(fine) // 3
    kicks, angle, smooth = fine[:third], fine[third : 2 * third], fine[2 * third :]
    if tables.noise_gain[fault]:
        fill_noise(tables, fault, duration_s, tilt, key, kicks)
    else:
        for block in range(0, whole + 1, LANES):
            store(kicks, block, splat(0.0))
    runaway = _follow_angle(tables, fault, whole, tables.noise_gain[fault] * math.sqrt(dt), kicks, angle)
    if runaway >= 0:
        whole, rest = runaway, 0.0
        kicks[whole] = 0
        store(angle, whole, splat(math.copysign(RUNAWAY, angle[whole])))

    gain, substeps = tables.gain[fault], tables.substeps[fault]
    last = whole // substeps
    largest = push[0] = np.float32(gain)
    near, far = np.float32(gain * 9 / 16), np.float32(gain / 16)
    for step in range(1, last + 1):
        i = step * substeps
        push[step] = value = near * (peek(angle, i - 1) + peek(angle, i)) - far * (
            peek(angle, i - 2) + peek(angle, i + 1)
        )
        largest = max(largest, abs(value))
    push[last + 1] = 2 * push[last] - push[max(last - 1, 0)]
    at_clearing = gain * _interpolate(angle, whole + rest - 0.5)

    angle[whole] = _interpolate(angle, whole + rest / 2 - 0.5) * rest
    _gather(angle, substeps, whole, rest, gain * dt, smooth)
    _gather(kicks, substeps, whole, rest, 1.0, transfer)
    smooth[last + 2] = 0
    total, kicked, variation = np.float32(0), np.float32(0), abs(smooth[0])
    for step in range(last + 2):
        kicked += abs(transfer[step])
        transfer[step] += smooth[step]
        total += abs(transfer[step])
        variation += abs(smooth[step + 1] - smooth[step])

    summary[TOTAL], summary[KICKS] = (1e30, 1e30) if runaway >= 0 else (float(total), float(kicked))
    summary[VARIATION], summary[PUSH] = variation, max(float(largest), abs(at_clearing))
    summary[CLEARING_STEPS] = last + min((whole - last * substeps + rest) / substeps, 1 - 1e-9)
    summary[PUSH_AT_CLEARING], summary[RAN_AWAY] = at_clearing, runaway >= 0
