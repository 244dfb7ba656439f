"""The poles of a system after a rank-one change: the roots μ of the secular equation Σ w_k / (μ − λ_k) = 1.

Complex columns are held as two real rows, which vectorises. Of n poles, the first `pairs` have a conjugate; these
follow, so that the conjugate of pole j is pole n + j.
"""

import numpy as np
from numba import njit

from n1engine.arrays import Complexes, Floats, Ints
from n1engine.compiled.jit import kernel

# The first of two rows each. A root is the sum of a nearby pole and an offset, so that its distance from that pole
# keeps all its digits. The slope is Σ w_k / (μ − λ_k)², and zero until the root has converged.
POLE, WEIGHT, ANCHOR, OFFSET, SLOPE = range(0, 10, 2)
ROWS = 10

_SWEEPS = 100
_MUCH_NEARER = 1e4  # ratio of squared distances at which a root takes another pole as its anchor


def group_repeated(poles: Complexes, tolerance: float) -> tuple[Complexes, Ints]:
    """The poles that differ by more than this relative distance, and which of them each pole is."""
    first = np.arange(len(poles))
    _find_first_alike(poles, tolerance, first)
    kept, group = np.unique(first, return_inverse=True)
    return poles[kept], group


@kernel
def _find_first_alike(poles: Complexes, tolerance: float, first: Ints) -> None:
    for j in range(len(poles)):
        reach = tolerance**2 * squared(poles[j])
        for k in range(j):
            if squared(poles[j] - poles[k]) <= reach:
                first[j] = first[k]
                break


@kernel
def squared(value: complex) -> float:
    return value.real**2 + value.imag**2


@kernel
def over(top: complex, bottom: complex) -> complex:
    """Division that gives NaN for zero instead of raising; the caller's residual check then fails."""
    return top * bottom.conjugate() * (1 / squared(bottom))


@kernel
def get(table: Floats, row: int, j: int) -> complex:
    return complex(table[row, j], table[row + 1, j])


@kernel
def put(table: Floats, row: int, j: int, value: complex) -> None:
    table[row, j], table[row + 1, j] = value.real, value.imag


@njit(fastmath=False)  # type: ignore[untyped-decorator]
def _gap(near: float, other: float, offset: float) -> float:
    """Not a `kernel`, which may reorder the sum and so lose the offset's digits."""
    return (near - other) + offset


@kernel
def _sums(table: Floats, size: int, anchor: complex, offset: complex) -> tuple[complex, complex, complex, float]:
    """At z = anchor + offset: Σ w/(z − λ), Σ w/(z − λ)², Σ 1/(z − λ) − Σ 1/(z − μ) and Σ 1/|z − λ|².

    In the first three, a term whose pole is z itself is zero.
    """
    value_re = value_im = slope_re = slope_im = pull_re = pull_im = nearness = 0.0
    for k in range(size):
        x, y = _gap(anchor.real, table[POLE, k], offset.real), _gap(anchor.imag, table[POLE + 1, k], offset.imag)
        u = _gap(anchor.real, table[ANCHOR, k], _gap(offset.real, table[OFFSET, k], 0.0))
        v = _gap(anchor.imag, table[ANCHOR + 1, k], _gap(offset.imag, table[OFFSET + 1, k], 0.0))
        to_pole, to_root = 1 / (x * x + y * y + 1e-200), 1 / (u * u + v * v + 1e-200)
        x, y = x * to_pole, -y * to_pole
        term_re = table[WEIGHT, k] * x - table[WEIGHT + 1, k] * y
        term_im = table[WEIGHT, k] * y + table[WEIGHT + 1, k] * x
        value_re += term_re
        value_im += term_im
        slope_re += term_re * x - term_im * y
        slope_im += term_re * y + term_im * x
        pull_re += x - u * to_root
        pull_im += y + v * to_root
        nearness += to_pole
    return complex(value_re, value_im), complex(slope_re, slope_im), complex(pull_re, pull_im), nearness


@kernel
def _nearest_pole(table: Floats, size: int, anchor: complex, offset: complex) -> complex:
    nearest, least = anchor, squared(offset)
    for k in range(size):
        pole = get(table, POLE, k)
        distance = squared(_offset_from(pole, anchor, offset))
        if distance < least:
            nearest, least = pole, distance
    return nearest


@kernel
def _offset_from(pole: complex, anchor: complex, offset: complex) -> complex:
    return complex(_gap(anchor.real, pole.real, offset.real), _gap(anchor.imag, pole.imag, offset.imag))


@kernel
def solve_secular(table: Floats, count: int, pairs: int, tolerance: float) -> None:
    """Aberth's iteration from first-order estimates, until each offset is known to the relative tolerance.

    Poles and weights are given, without the conjugates. A real pole's root stays real, and a pair stays a pair.
    """
    size = count + pairs
    for j in range(size):
        for row in (POLE, WEIGHT):
            if j >= count:
                put(table, row, j, get(table, row, j - count).conjugate())
        put(table, ANCHOR, j, get(table, POLE, j))
        put(table, OFFSET, j, 0j)
        put(table, SLOPE, j, 0j)
    for sweep in range(_SWEEPS):
        moving = False
        for j in range(count):
            if get(table, SLOPE, j) != 0:
                continue
            moving, anchor, offset = True, get(table, ANCHOR, j), get(table, OFFSET, j)
            value, slope, pull, nearness = _sums(table, size, anchor, offset)
            if sweep == 0:
                move = over(get(table, WEIGHT, j), 1 - value)
            else:
                move = -over(1 - value, slope + (1 - value) * pull)
            if sweep and nearness * squared(offset) > _MUCH_NEARER:
                nearest = _nearest_pole(table, size, anchor, offset)
                anchor, offset = nearest, _offset_from(nearest, anchor, offset)
            if squared(move) <= tolerance**2 * squared(offset):
                put(table, SLOPE, j, slope)
            offset += move
            put(table, ANCHOR, j, anchor)
            put(table, OFFSET, j, offset if j < pairs else complex(offset.real, -anchor.imag))
            if j < pairs:
                put(table, ANCHOR, count + j, anchor.conjugate())
                put(table, OFFSET, count + j, offset.conjugate())
        if not moving:
            break
