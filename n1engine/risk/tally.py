"""Weighted trajectories summed into probabilities and their variances.

Every method samples each fault separately. A *cell* is one event given one fault; element and global risks are sums of
cells weighted by the faults' shares, so shards of the fault list add up exactly.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.contingencies.contingency import ContingencySet
from n1engine.contingencies.simulator import ROUNDING_S, Overloads, Trajectories, select

GLOBAL_THRESHOLDS_S = (0.0, 0.5, 5.0, 10.0)

# Events are numbered: the global rows, then these two, then one for each branch row.
FAULT, TRANSFORMER, FIRST_ELEMENT = range(len(GLOBAL_THRESHOLDS_S), len(GLOBAL_THRESHOLDS_S) + 3)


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
        rows = np.flatnonzero(overloads.total_s)
        total_s, transformer_s = overloads.total_s[rows], overloads.transformer_s[rows]
        least_s = max(threshold_s - ROUNDING_S, 1e-300)
        happened = [total_s > limit * (1 + ROUNDING_S) for limit in GLOBAL_THRESHOLDS_S]
        event, trajectory = np.nonzero([*happened, total_s >= least_s, transformer_s >= least_s])
        place = np.cumsum(overloads.total_s > 0) - 1
        return cls(
            rows,
            select(paths, rows),
            overloads.worst_element[rows],
            np.concatenate([trajectory, place[overloads.hit_trajectory]]),
            np.concatenate([event, FIRST_ELEMENT + overloads.hit_element]),
        )

    def only(self, kept: Flags) -> "Hits":
        rows, listed = np.flatnonzero(kept), kept[self.trajectory]
        trajectory = (np.cumsum(kept) - 1)[self.trajectory[listed]]
        return Hits(self.rows[rows], select(self.paths, rows), self.worst_element[rows], trajectory, self.event[listed])

    def joined(self, other: "Hits", simulated: int) -> "Hits":
        """With the hits of a further run, after `simulated` trajectories."""
        return Hits(
            np.concatenate([self.rows, other.rows + simulated]),
            Trajectories._make(np.concatenate(both) for both in zip(self.paths, other.paths, strict=True)),
            np.concatenate([self.worst_element, other.worst_element]),
            np.concatenate([self.trajectory, other.trajectory + len(self.rows)]),
            np.concatenate([self.event, other.event]),
        )


@dataclass(frozen=True, eq=False)
class Estimates:
    """Columns of probabilities. `spread` is the sum of squared weights, from which the effective size follows."""

    probability: Floats
    variance: Floats
    spread: Floats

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
        keys, self.cell_of = np.unique(hits.paths.fault[hits.trajectory] * events + hits.event, return_inverse=True)
        self.fault, self.event = np.divmod(keys, events)
        each, count = weight[hits.trajectory], drawn[self.fault]
        mean = sums(self.cell_of, each, len(keys)) / count
        square = sums(self.cell_of, each * each, len(keys)) / count
        # A run in which every trajectory overloaded is still uncertain by about one trajectory.
        variance = np.maximum((square - mean**2) / np.maximum(count - 1, 1), (mean / count) ** 2)
        self.cells = Estimates(np.minimum(mean, 1), variance if nominal is not None else 0 * mean, square / count)

    @cached_property
    def overall(self) -> Estimates:
        """By event, over all faults."""
        share, cells = self.contingencies.share[self.fault], self.cells
        columns = share * cells.probability, share**2 * cells.variance, share**2 * cells.spread
        return Estimates(*(sums(self.event, column, self.events) for column in columns))

    def by_fault(self, event: int) -> Estimates:
        columns = np.zeros((3, len(self.contingencies)))
        own, cells = self.event == event, self.cells
        columns[:, self.fault[own]] = cells.probability[own], cells.variance[own], cells.spread[own]
        return Estimates(*columns)

    @cached_property
    def worst_pairs(self) -> Ints:
        """For each element that any fault overloads, the cell of its highest pair risk."""
        pairs = np.flatnonzero(self.event >= FIRST_ELEMENT)
        return pairs[_highest(self.event[pairs], self.cells.probability[pairs])]

    def worst_elements(self) -> dict[int, int]:
        """For each fault with any risk, the element that is most often the longest overloaded.

        That serves too where several brief overloads add up to the threshold, and no pair has a risk.
        """
        hits = self.hits
        rows = hits.trajectory[hits.event == FAULT]
        keys, which = np.unique(hits.paths.fault[rows] * self.events + hits.worst_element[rows], return_inverse=True)
        fault, element = np.divmod(keys, self.events)
        best = _highest(fault, sums(which, self.weight[rows]))
        return dict(zip(fault[best].tolist(), element[best].tolist(), strict=True))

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


def _highest(group: Ints, value: Floats) -> Ints:
    """The place of the highest value in each group."""
    order = np.argsort(-value, kind="stable")
    return order[np.unique(group[order], return_index=True)[1]]
