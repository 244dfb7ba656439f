"""The modes on the time grid, and impulse responses as weighted sums of them.

Within the horizon, the thousands of waves of a large grid are nearly all mixtures of a few dozen: about twice as many
as the fastest completes periods. Summing in that basis is several times quicker, and agrees to single precision.
"""

import math

import numpy as np

from n1engine.arrays import Complexes, Floats, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES, fma, load, splat, store

_WORST_ERROR = 1e-7  # of a wave of amplitude 1, at any sample
_NOTHING_NEW = 1e-4  # a mixture's remainder adds up the errors of all waves and samples
_WORTHWHILE = 0.6  # the most work that a basis may leave


def sample_waves(poles: Complexes, step_s: float, steps: int) -> Floats:
    """Each mode as the piecewise linear function nearest to it in the least-squares sense: (cosine, −sine) × time.

    Inputs are gathered on the grid by linear weights. Against plain samples that would lose (λh)²/12 of each mode;
    against this projection the error is of fourth order.
    """
    # A sample beyond the horizon gives the last step its curvature.
    phase, samples = poles * step_s, math.ceil((steps + 2) / LANES) * LANES
    # A mode too fast for the grid is one that does not matter, and aliased it would do more harm than left out.
    emphasis = np.where(np.abs(phase) < 2, 1 - phase**2 / 12 + phase**4 / 360, 0)
    waves = emphasis[:, None] * np.exp(np.outer(phase, np.arange(samples)))
    waves[:, 0] = 0
    waves[np.abs(waves) < 1e-15] = 0  # denormal numbers are slow
    return np.concatenate([waves.real, -waves.imag])


def factorise(waves: Floats) -> tuple[Singles, Singles]:
    """`mixing` and `basis`, whose product is the waves. Where no basis is worthwhile, `mixing` is empty."""
    count, samples = waves.shape
    most = int(_WORTHWHILE * count * samples / (count + samples)) // LANES * LANES
    if most:
        # Random mixtures of the waves span them all, once one more adds nothing to those before it.
        mixtures = np.random.default_rng(0).standard_normal((most + 1, count)) @ waves
        basis, triangle = np.linalg.qr(mixtures.T)
        basis[0] = 0
        for size in range(LANES, most + 1, LANES):
            if abs(triangle[size, size]) < _NOTHING_NEW:
                mixing = waves @ basis[:, :size]
                if np.abs(mixing @ basis[:, :size].T - waves).max() <= _WORST_ERROR:
                    return _in_blocks(mixing), _in_blocks(basis[:, :size].T)
    return _in_blocks(waves[:, :0]), _in_blocks(waves)


def _in_blocks(table: Floats) -> Singles:
    """Blocks of columns × rows × LANES, the order in which `_multiply` reads."""
    blocks = table.reshape(len(table), table.shape[1] // LANES, LANES)
    return np.ascontiguousarray(blocks.transpose(1, 0, 2), np.float32)


@kernel
def sum_waves(mixing: Singles, basis: Singles, weights: Singles, count: int, out: Singles) -> None:
    """out[i, LANES:] = weights[i] @ waves, for `count` rows rounded up to an even number. Overwrites the weights."""
    if len(mixing):
        _multiply(weights, count, mixing, out)
        for row in range(count):
            for k in range(basis.shape[1]):
                weights[row, k] = out[row, LANES + k]
    _multiply(weights, count, basis, out)


@kernel
def _multiply(weights: Singles, count: int, table: Singles, out: Singles) -> None:
    """Two rows at a time share every load."""
    terms, width = table.shape[1], out.shape[1]
    for block in range(len(table)):
        for row in range(0, count, 2):
            a = b = splat(0.0)
            for k in range(terms):
                column = load(table, (block * terms + k) * LANES)
                a = fma(splat(weights[row, k]), column, a)
                b = fma(splat(weights[row + 1, k]), column, b)
            place = row * width + (block + 1) * LANES
            store(out, place, a)
            store(out, place + width, b)
