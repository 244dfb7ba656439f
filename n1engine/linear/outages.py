"""The steady-state loadings after each trip of one state, read from the distribution factors."""

from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats, Ints, Singles
from n1engine.compiled.jit import inline_kernel, kernel
from n1engine.compiled.lanes import LANES, count_bits, fma, greater, larger, load, minus, splat, store, times
from n1engine.linear.distribution_factors import DistributionFactors

MOST_NAMED = 8  # of the elements that one trip overloads
_LEAST_LIMIT_MW = 1e-3  # where reactive flow takes the whole rating, the loading stays a number


class Outages(NamedTuple):
    """By trip. Elements are given as columns of the factors."""

    loading: Singles  # the highest share of any limit
    element: Ints  # −1 where no rated branch is left
    overloads: Ints  # how many it takes beyond their limits, of those that were within them
    named: Ints  # trips × `MOST_NAMED`: the worst of those first
    named_loading: Singles


def outages(factors: DistributionFactors, carried_mw: Floats, flow_mw: Floats, limit_mw: Floats) -> Outages:
    """`carried_mw` is by trip; flows and limits are by branch row."""
    count, columns = len(carried_mw), np.zeros((4, factors.table.shape[1]), np.float32)
    flow_mw, limit_mw, used = flow_mw[factors.elements], limit_mw[factors.elements], len(factors.elements)
    columns[0, :used], columns[1, :used] = flow_mw, 1 / np.maximum(limit_mw, _LEAST_LIMIT_MW)
    columns[2, :used], columns[0, used:] = np.where(np.abs(flow_mw) > limit_mw, np.inf, 1), np.nan
    named, named_loading = np.zeros((count, MOST_NAMED), np.int64), np.zeros((count, MOST_NAMED), np.float32)
    out = Outages(
        np.empty(count, np.float32), np.empty(count, np.int64), np.zeros(count, np.int64), named, named_loading
    )
    _fill(factors.table, carried_mw, columns, out)
    return out


@inline_kernel
def _name(out: Outages, trip: int, column: int, loading: float) -> None:
    place = min(out.overloads[trip], MOST_NAMED - 1)
    if loading > out.named_loading[trip, place]:
        while place and loading > out.named_loading[trip, place - 1]:
            out.named[trip, place], out.named_loading[trip, place] = (
                out.named[trip, place - 1],
                out.named_loading[trip, place - 1],
            )
            place -= 1
        out.named[trip, place], out.named_loading[trip, place] = column, loading
    out.overloads[trip] += 1


@kernel
def _fill(table: Singles, carried_mw: Floats, columns: Singles, out: Outages) -> None:
    """The rows of `columns` are flows, inverse limits, the loadings that are new overloads, and room to work in."""
    width = table.shape[1]
    for trip in range(len(table)):
        carried, highest, column = splat(carried_mw[trip]), np.float32(-1), -1
        for first in range(0, width, LANES):
            flow = fma(load(table, trip * width + first), carried, load(columns, first))
            loading = times(larger(flow, minus(splat(0.0), flow)), load(columns, width + first))
            higher, over = greater(loading, splat(highest)), greater(loading, load(columns, 2 * width + first))
            if higher | over:
                store(columns, 3 * width, loading)
            while higher:
                lane = count_bits((higher & -higher) - 1)
                highest, column = columns[3, lane], first + lane
                higher = greater(loading, splat(highest))
            while over:
                lane, over = count_bits((over & -over) - 1), over & over - 1
                _name(out, trip, first + lane, columns[3, lane])
        out.loading[trip], out.element[trip] = highest if column >= 0 else 0, column
