"""Complex numbers as pairs of vectors. In memory the imaginary parts follow the real ones."""

from typing import Any

import numpy as np

from n1engine.arrays import Singles
from n1engine.compiled.jit import inline_kernel
from n1engine.compiled.lanes import LANES, fma, load, minus, plus, splat, store, times

Pair = tuple[Any, Any]


@inline_kernel
def get(array: Singles, place: int) -> Pair:
    return load(array, 2 * LANES * place), load(array, 2 * LANES * place + LANES)


@inline_kernel
def put(array: Singles, place: int, value: Pair) -> None:
    store(array, 2 * LANES * place, value[0])
    store(array, 2 * LANES * place + LANES, value[1])


@inline_kernel
def constant(table: Singles, row: int | np.uint64, column: int) -> Pair:
    """A table's two neighbouring entries, in every lane."""
    return splat(table[row, column]), splat(table[row, column + 1])


@inline_kernel
def add(left: Pair, right: Pair) -> Pair:
    return plus(left[0], right[0]), plus(left[1], right[1])


@inline_kernel
def product(left: Pair, right: Pair) -> Pair:
    return minus(times(left[0], right[0]), times(left[1], right[1])), fma(left[0], right[1], times(left[1], right[0]))


@inline_kernel
def add_product(left: Pair, right: Pair, addend: Pair) -> Pair:
    real = fma(minus(splat(-0.0), left[1]), right[1], fma(left[0], right[0], addend[0]))
    return real, fma(left[1], right[0], fma(left[0], right[1], addend[1]))


@inline_kernel
def cross(left: Pair, right: Pair) -> Any:
    """Im(left × the conjugate of right)."""
    return minus(times(left[1], right[0]), times(left[0], right[1]))


@inline_kernel
def square(value: Pair) -> Any:
    """|value|²."""
    return fma(value[0], value[0], times(value[1], value[1]))


@inline_kernel
def turn(angle: Any) -> Pair:
    """exp(j angle) − 1, for angles within a little more than 2π: Taylor's series of a quarter, doubled twice."""
    x = times(angle, splat(0.25))
    xx, sin, cos = times(x, x), splat(-1 / 39916800), splat(1 / 479001600)
    for odd, even in (1 / 362880, -1 / 3628800), (-1 / 5040, 1 / 40320), (1 / 120, -1 / 720), (-1 / 6, 1 / 24):
        sin, cos = fma(sin, xx, splat(odd)), fma(cos, xx, splat(even))
    sin, cos = times(fma(sin, xx, splat(1.0)), x), times(fma(cos, xx, splat(-0.5)), xx)
    for _ in range(2):
        twice = plus(sin, sin)
        sin, cos = fma(twice, cos, twice), times(twice, minus(splat(-0.0), sin))
    return cos, sin
