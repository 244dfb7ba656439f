"""Banked probes. A probe is the trajectories that try one fault at one duration, in the search for a safe one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Floats, Ints, sums
from n1engine.compiled.jit import kernel
from n1engine.contingencies.curves import Curves, joined_curves
from n1engine.risk.reading import levels_of, read_pair

UNKNOWN = -1


class Batch(NamedTuple):
    """Probes to be simulated, in order of their faults."""

    fault: Ints
    node: Ints  # on the search's grid of durations
    least_s: Floats  # the overload time from which a trajectory counts
    probe: Ints  # by trajectory


class Probes(NamedTuple):
    """One fault's. Each probe numbers its trajectories from 0."""

    curves: Curves
    places: Ints  # nodes × (first pair, end of pairs, first curve, first time); UNKNOWN where there is no probe

    @property
    def size_bytes(self) -> int:
        return self.curves.size_bytes + self.places.nbytes

    def joined(self, other: "Probes") -> "Probes":
        pairs, curves, times = len(self.curves.fault), len(self.curves.peak), len(self.curves.times)
        places = np.where(other.places == UNKNOWN, self.places, other.places + np.array([pairs, pairs, curves, times]))
        return Probes(joined_curves([self.curves, other.curves], [0, 0]), places)


def probes_by_fault(curves: Curves, batch: Batch, nodes: int, unit_s: float) -> Iterator[tuple[int, Probes]]:
    """A recording of the batch, less the trajectories that stay short of `least_s` even at the edge of the coverage."""
    longest_s = unit_s * sums(curves.trajectory.astype(np.int64), curves.longest() + 1.0, len(batch.probe))
    curves = curves.of_curves((longest_s >= batch.least_s[batch.probe])[curves.trajectory])
    before = np.concatenate([np.zeros((1, 2), np.int64), np.cumsum(curves.counts, axis=0)])
    pair = np.searchsorted(batch.probe[curves.trajectory[before[:-1, 0]]], np.arange(len(batch.fault) + 1))
    edges = np.column_stack([pair, before[pair]])  # by probe: its first pair, curve and time
    curves = curves.renumbered(np.arange(len(batch.probe)) - np.searchsorted(batch.probe, batch.probe))
    faults, firsts = np.unique(batch.fault, return_index=True)
    for fault, first, end in zip(faults.tolist(), firsts, [*firsts[1:], len(batch.fault)], strict=True):
        own, places = edges[first : end + 1] - edges[first], np.full((nodes, 4), UNKNOWN)
        places[batch.node[first:end]] = np.column_stack([own[:-1, 0], own[1:, 0], own[:-1, 1:]])
        yield fault, Probes(curves.between(edges[first], edges[end]), places)


@kernel
def count_overloads(
    probes: Probes,
    node: int,
    line_mw: float,
    room_mw: Floats,
    least: float,
    enough: int,
    times: Floats,
    totals: Floats,
) -> int:
    """How many of the probe's trajectories overload for `least` time units, up to `enough`.

    It is UNKNOWN where the probe is not banked, or its curves end below this state's levels.
    """
    curves, (first_pair, end_pair, stop, end) = probes.curves, probes.places[node]
    for i in range(len(totals)):
        totals[i] = 0
    count = 0
    for pair in range(first_pair, end_pair):
        first, start = stop, end
        stop, end = first + curves.counts[pair, 0], start + curves.counts[pair, 1]
        above, below = levels_of(line_mw, room_mw, curves.element[pair])
        if curves.ceiling[pair] <= max(above, below) < math.inf:
            return UNKNOWN
        for curve in range(read_pair(curves, pair, first, start, above, below, times)):
            row, time, times[curve] = curves.trajectory[first + curve], times[curve], 0
            count += (totals[row] < least) & (totals[row] + time >= least)
            totals[row] += time
        if count >= enough:
            break
    return UNKNOWN if first_pair == UNKNOWN else count
