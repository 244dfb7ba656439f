"""Weighted trajectories summed into probabilities and their variances.

Every method samples each fault separately. A *cell* is one event given one fault; element and global risks are sums of
cells weighted by the faults' shares, so shards of the fault list add up exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.compiled.jit import kernel, ordered_kernel
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import ROUNDING_S, Overloads, Trajectories, joined_paths, select
from n1engine.risk.events import FAULT, FIRST_ELEMENT, GLOBAL_THRESHOLDS_S, TRANSFORMER


@dataclass(frozen=True, eq=False)
class Hits:
    """The trajectories that overloaded anything, and the events that each of them counts for."""

    rows: Ints  # among all that were simulated
    paths: Trajectories
    worst_element: Ints
    trajectory: Ints  # by occurrence of an event; a row of `paths`
    event: Ints

    @classmethod
    def of(cls, paths: Trajectories, overloads: Overloads, threshold_s: float) -> "Hits":
        count, most = len(overloads.total_s), FIRST_ELEMENT * len(overloads.total_s) + len(overloads.hit_s)
        rows, place, listed = np.empty(count, np.int64), np.empty(count, np.int64), np.empty((2, most), np.int64)
        times_s = overloads.total_s, overloads.transformer_s, max(threshold_s - ROUNDING_S, 1e-300)
        hits, events = _list_events(*times_s, overloads.hit_trajectory, overloads.hit_element, rows, place, listed)
        rows, (trajectory, event) = rows[:hits], listed[:, :events]
        return cls(rows, select(paths, rows), overloads.worst_element[rows], trajectory, event)

    def only(self, kept: Flags) -> "Hits":
        rows, listed = np.flatnonzero(kept), kept[self.trajectory]
        trajectory = (np.cumsum(kept) - 1)[self.trajectory[listed]]
        return Hits(self.rows[rows], select(self.paths, rows), self.worst_element[rows], trajectory, self.event[listed])


@kernel
def _list_events(
    total_s: Floats,
    transformer_s: Floats,
    least_s: float,
    hit_trajectory: Ints,
    hit_element: Ints,
    rows: Ints,
    place: Ints,
    listed: Ints,
) -> tuple[int, int]:
    """List the `rows` that overloaded, and their events one kind after another. Returns both lengths."""
    hits = events = 0
    for row in range(len(total_s)):
        rows[np.uint64(hits)], place[row] = row, hits
        hits += total_s[row] > 0
    for event in range(FIRST_ELEMENT):
        times_s = transformer_s if event == TRANSFORMER else total_s
        from_s = least_s if event >= FAULT else GLOBAL_THRESHOLDS_S[event] * (1 + ROUNDING_S) + 1e-300
        first = events
        for hit in range(hits):
            listed[0, np.uint64(events)] = hit
            events += times_s[np.uint64(rows[hit])] >= from_s
        for i in range(first, events):
            listed[1, np.uint64(i)] = event
    for i in range(len(hit_trajectory)):
        listed[0, events + i], listed[1, events + i] = place[hit_trajectory[i]], FIRST_ELEMENT + hit_element[i]
    return hits, events + len(hit_trajectory)


@kernel
def _list_runs(fault: Ints, trajectory: Ints, event: Ints, events: int, keys: Ints, lengths: Ints) -> int:
    """Neighbouring occurrences are mostly of one cell. List such runs, and return how many they are."""
    count, start = 0, 0
    while start < len(event):
        end, own = start + 1, fault[trajectory[start]]
        while end < len(event) and event[end] == event[start] and fault[np.uint64(trajectory[end])] == own:
            end += 1
        keys[count], lengths[count], count, start = own * events + event[start], end - start, count + 1, end
    return count


@ordered_kernel
def _sum_runs(cells: Ints, lengths: Ints, trajectory: Ints, weight: Floats, moments: Floats) -> None:
    """Each cell's weights and their squares, one by one, so that the sums do not depend on where runs end."""
    start = 0
    for run in range(len(cells)):
        total, square = moments[0, cells[run]], moments[1, cells[run]]
        for row in trajectory[start : start + lengths[run]]:
            total, square = total + weight[np.uint64(row)], square + weight[np.uint64(row)] ** 2
        moments[0, cells[run]], moments[1, cells[run]] = total, square
        start += lengths[run]


@kernel
def _gather_runs(cells: Ints, lengths: Ints, values: Ints, place: Ints, out: Ints) -> None:
    """Copy each run to the next free place of its cell, unless that is −1."""
    start = 0
    for run in range(len(cells)):
        if place[cells[run]] >= 0:
            source, target = values[start:], out[place[cells[run]] :]
            for i in range(lengths[run]):
                target[i] = source[i]
            place[cells[run]] += lengths[run]
        start += lengths[run]


def joined_hits(parts: Sequence[Hits], simulated: int = 0) -> Hits:
    """The hits of several runs. The `rows` of all but the first are counted after `simulated` trajectories."""
    firsts = accumulate((len(part.rows) for part in parts), initial=0)
    return Hits(
        np.concatenate([parts[0].rows, *(part.rows + simulated for part in parts[1:])]),
        joined_paths([part.paths for part in parts]),
        np.concatenate([part.worst_element for part in parts]),
        np.concatenate([part.trajectory + first for part, first in zip(parts, firsts, strict=False)]),
        np.concatenate([part.event for part in parts]),
    )


class Estimates(NamedTuple):
    """Columns of probabilities. `spread` is the sum of squared weights, from which the effective size follows."""

    probability: Floats
    variance: Floats
    spread: Floats

    def of(self, rows: Ints) -> "Estimates":
        return Estimates._make(column[rows] for column in self)

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self.variance)

    @property
    def effective_samples(self) -> Floats:
        return self.probability**2 / np.maximum(self.spread, 1e-300)


class Tally:
    """Cells are listed by fault, then event; only those that were hit."""

    def __init__(
        self, contingencies: ContingencySet, events: int, hits: Hits, weight: Floats, drawn: Ints, nominal: Ints | None
    ) -> None:
        """`drawn` counts each fault's trajectories, and `nominal` those from its true law; None for quadrature."""
        self.contingencies, self.events, self.hits, self.weight = contingencies, events, hits, weight
        self.drawn, self.nominal = drawn, nominal
        self._by_fault: dict[int, Estimates] = {}
        keys, lengths = np.empty((2, len(hits.event)), np.int64)
        runs = _list_runs(hits.paths.fault, hits.trajectory, hits.event, events, keys, lengths)
        (keys, self._run_cell), self._run_length = np.unique(keys[:runs], return_inverse=True), lengths[:runs].copy()
        self.fault, self.event = np.divmod(keys, events)
        moments, count = np.zeros((2, len(keys))), drawn[self.fault]
        _sum_runs(self._run_cell, self._run_length, hits.trajectory, weight, moments)
        mean, square = moments / count
        # A sample in which every trajectory overloaded is still uncertain by about one trajectory.
        variance = np.maximum((square - mean**2) / np.maximum(count - 1, 1), (mean / count) ** 2)
        self.cells = Estimates(np.minimum(mean, 1), variance if nominal is not None else 0 * mean, square / count)

    @cached_property
    def cell_of(self) -> Ints:
        """By occurrence of an event in `hits`."""
        return np.repeat(self._run_cell, self._run_length)

    def hits_of(self, cells: Ints) -> tuple[Ints, Ints]:
        """The rows of `hits.paths` that count for each of these distinct cells, and the edges between those lists."""
        edges, place = np.zeros(len(cells) + 1, np.int64), np.full(len(self.fault), -1)
        edges[1:] = np.cumsum(np.bincount(self._run_cell, self._run_length, len(place))[cells])
        place[cells], rows = edges[:-1], np.empty(edges[-1], np.int64)
        _gather_runs(self._run_cell, self._run_length, self.hits.trajectory, place, rows)
        return rows, edges

    @cached_property
    def overall(self) -> Estimates:
        """By event, over all faults."""
        share, cells = self.contingencies.share[self.fault], self.cells
        columns = share * cells.probability, share**2 * cells.variance, share**2 * cells.spread
        return Estimates(*(sums(self.event, column, self.events) for column in columns))

    def by_fault(self, event: int) -> Estimates:
        if event not in self._by_fault:
            self._by_fault[event] = self._gathered(event)
        return self._by_fault[event]

    def _gathered(self, event: int) -> Estimates:
        columns = np.zeros((3, len(self.contingencies)))
        own, cells = self.event == event, self.cells
        columns[:, self.fault[own]] = cells.probability[own], cells.variance[own], cells.spread[own]
        return Estimates(*columns)

    @cached_property
    def worst_pairs(self) -> Ints:
        """For each element that any fault overloads, the cell of its highest pair risk."""
        pairs = np.flatnonzero(self.event >= FIRST_ELEMENT)
        return pairs[highest_in_groups(self.event[pairs], self.cells.probability[pairs])]

    def worst_elements(self) -> Ints:
        """For each fault, the element that is most often the longest overloaded; −1 without any risk.

        That serves too where several brief overloads add up to the threshold, and no pair has a risk.
        """
        hits, (rows, _) = self.hits, self.hits_of(np.flatnonzero(self.event == FAULT))
        worst = np.full(len(self.contingencies), -1)
        _vote(rows, hits.paths.fault, hits.worst_element, self.weight, np.zeros(self.events), worst)
        return worst

    def upper_bounds(self) -> tuple[Floats, float]:
        """95 % bounds on a risk that nothing hit: given each fault, and over all faults.

        They rest on the nominal trajectories alone, so they hold however poorly the proposal was fitted.
        """
        if self.nominal is None:
            return np.zeros(len(self.contingencies)), 0.0
        risky = ~self.contingencies.harmless & (self.drawn > 0)
        with np.errstate(divide="ignore"):
            by_fault = np.where(risky, -np.expm1(np.log(0.05) / self.nominal), 0.0)
        # No hit at all has probability below exp(−Σ nominal × p), which is largest with all risk on one fault.
        overall = -np.log(0.05) * (self.contingencies.share / np.maximum(self.nominal, 1))[risky].max(initial=0.0)
        return by_fault, min(float(overall), 1.0)


@kernel
def _vote(rows: Ints, fault: Ints, element: Ints, weight: Floats, votes: Floats, winner: Ints) -> None:
    """For each fault, the element with the most weight among these rows, which are in order of their faults."""
    first = 0
    for end in range(1, len(rows) + 1):
        if end < len(rows) and fault[rows[end]] == fault[rows[first]]:
            continue
        best = element[rows[first]]
        for row in rows[first:end]:
            votes[element[row]] += weight[row]
            best = element[row] if votes[element[row]] > votes[best] else best
        for row in rows[first:end]:
            votes[element[row]] = 0
        winner[fault[rows[first]]], first = best, end


def highest_in_groups(group: Ints, value: Floats) -> Ints:
    """The place of the highest value in each group, in order of the groups."""
    order = np.lexsort((-value, group))
    ordered = group[order]
    return np.append(order[:1], order[1:][ordered[1:] != ordered[:-1]])
