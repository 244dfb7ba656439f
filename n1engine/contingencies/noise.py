"""A fault's noise, nominal or tilted.

Noise overloads an element by happening to push in step with a mode. A tilt therefore adds a sinusoid of random phase
and Gaussian amplitude to the white noise. Tilt 0 adds nothing; the rest span the grid's modes at two strengths.
"""

import math
from typing import Protocol

import numpy as np

from n1engine.arrays import Floats, Ints, Keys, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES, fma, load, plus, splat, store, times
from n1engine.compiled.random import fill_normal

TILTS = LANES
EVEN_TILTS = np.concatenate([[0.3], np.full(TILTS - 1, 0.7 / (TILTS - 1))])  # their chances before any fitting
NO_TILTS = np.eye(TILTS)[0]

_FREQUENCY = np.maximum(np.arange(TILTS) - 1, 0) / (TILTS - 2)  # as a share of the fastest mode's
_STRENGTH = np.where(np.arange(TILTS) % 2, 1.7, 3.5) * (np.arange(TILTS) > 0)  # in the noise's own deviations


class TimeGrid(Protocol):
    """What the noise needs of a simulator's tables."""

    @property
    def step_s(self) -> float: ...
    @property
    def steps(self) -> int: ...
    @property
    def substeps(self) -> Ints: ...  # by fault: noise steps in one step
    @property
    def fastest(self) -> float: ...  # rad/s


@kernel
def substeps_of(tables: TimeGrid, fault: int, duration_s: float) -> tuple[float, int, float]:
    """The length of a noise step, how many whole ones the fault lasts within the horizon, and the fraction left."""
    substeps = int(tables.substeps[fault])
    dt = tables.step_s / substeps
    length = min(max(duration_s / dt, 1e-9), float(substeps * tables.steps))
    return dt, int(length), length - int(length)


@kernel
def fill_noise(tables: TimeGrid, fault: int, duration_s: float, tilt: int, key: np.uint64, out: Singles) -> None:
    """The Wiener increment of each noise step over √dt; the last step is the fraction."""
    dt, whole, rest = substeps_of(tables, fault, duration_s)
    fill_normal(key, whole + 3, out)
    out[whole] *= math.sqrt(rest)
    if tilt:
        size = _STRENGTH[tilt] * math.sqrt(2 / (whole + rest))
        angle = _FREQUENCY[tilt] * tables.fastest * dt
        push, turn = complex(out[whole + 1], out[whole + 2]) * size, complex(math.cos(angle), math.sin(angle))
        for i in range(whole):
            out[i] += push.real
            push *= turn
        out[whole] += push.real * rest


@kernel
def fill_likelihoods(
    tables: TimeGrid, faults: Ints, durations_s: Floats, tilts: Ints, keys: Keys, scratch: Singles, out: Floats
) -> None:
    """out[i, k]: how much likelier trajectory i's noise is under tilt k than under none.

    With p the noise's projections on the tilt's cosine and sine and G their Gram matrix, both scaled by its strength,
    that is exp(pᵀ (I + G)⁻¹ p / 2) / √det(I + G).
    """
    sums, noise = scratch[: 6 * TILTS], scratch[6 * TILTS :]
    tabulated = -1
    for sample in range(len(faults)):
        fault = faults[sample]
        dt, whole, rest = substeps_of(tables, fault, durations_s[sample])
        if tables.substeps[fault] != tabulated:
            tabulated = tables.substeps[fault]
            for k in range(TILTS):
                angle = _FREQUENCY[k] * tables.fastest * dt
                sums[4 * TILTS + k], sums[5 * TILTS + k] = math.cos(angle), math.sin(angle)
        fill_noise(tables, fault, durations_s[sample], tilts[sample], keys[sample], noise)
        turn_cos, turn_sin = load(sums, 4 * TILTS), load(sums, 5 * TILTS)
        back_sin = times(turn_sin, splat(-1.0))
        cos, sin = splat(1.0), splat(0.0)
        on_cos = on_sin = cos_cos = cos_sin = splat(0.0)
        for i in range(whole + 1):
            value, weighted = splat(noise[i]), times(cos, splat(1.0 if i < whole else rest))
            on_cos, on_sin = fma(value, cos, on_cos), fma(value, sin, on_sin)
            cos_cos, cos_sin = fma(weighted, cos, cos_cos), fma(weighted, sin, cos_sin)
            cos, sin = fma(cos, turn_cos, times(sin, back_sin)), plus(times(sin, turn_cos), times(cos, turn_sin))
        store(sums, 0, on_cos)
        store(sums, TILTS, on_sin)
        store(sums, 2 * TILTS, cos_cos)
        store(sums, 3 * TILTS, cos_sin)
        length = whole + rest
        for k in range(TILTS):
            scale = 2 * _STRENGTH[k] ** 2 / length
            x, y = float(sums[k]), float(sums[TILTS + k])
            xx, xy = 1 + scale * sums[2 * TILTS + k], scale * sums[3 * TILTS + k]
            yy = 1 + scale * (length - sums[2 * TILTS + k])
            inverse = 1 / (xx * yy - xy * xy)
            exponent = 0.5 * scale * inverse * (yy * x * x - 2 * xy * x * y + xx * y * y)
            out[sample, k] = math.exp(min(exponent, 600.0)) * math.sqrt(inverse)
