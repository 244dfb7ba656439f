"""What the loss of one branch or machine adds to every rated branch's flow, in the steady state.

Power that is lost, with a machine or with a part that is cut off, is made up by the running machines of each remaining
part in proportion to their ratings, as governors of equal droop would.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from n1engine.arrays import Flags, Floats, Ints, Singles, sums
from n1engine.compiled.lanes import LANES
from n1engine.compiled.threads import in_parallel, spans
from n1engine.grid.model import Grid
from n1engine.grid.topology import Bridges, find_bridges, incidence, island_labels
from n1engine.linear.network import CASES_AT_ONCE, Network

_NOTHING = 1e-9  # of a transfer or of an island's machines
_NO_MACHINE_LEFT = "no other synchronous machine is running in its island to make up the power"
_UNRATED = "no branch in its island is rated and monitored"
_RESONANT = "positive and negative reactances cancel without it, so the flows have no solution"


@dataclass(frozen=True, eq=False)
class DistributionFactors:
    """Its trips are the branches, and then the machines."""

    branches: Ints
    machines: Ints
    elements: Ints  # the branch row of each column
    table: Singles  # trips × columns, padded to whole vectors: MW for each MW that it carried; NaN where lost or dead
    splits: Flags
    not_assessed: dict[int, str]


class _Transfers:
    """Flows on the elements for power injected at buses, and taken out at a root in each island."""

    def __init__(self, grid: Grid, closed: Flags, running: Flags, elements: Ints) -> None:
        branches, count = grid.branches, len(grid.buses.ids)
        self.ends = branches.from_bus, branches.to_bus
        self.susceptance, self._elements = closed / (branches.reactance_pu * branches.tap), elements
        self.island = island = island_labels(count, self.ends[0][closed], self.ends[1][closed])
        rating = sums(grid.machines.bus, grid.machines.mva * running, count)
        self.island_mva = sums(island, rating)[island]
        self.share = rating / np.maximum(self.island_mva, _NOTHING)
        largest_first = np.argsort(-rating, kind="stable")
        roots = largest_first[np.unique(island[largest_first], return_index=True)[1]]
        found, (first, end) = (
            find_bridges(count, self.ends[0][closed], self.ends[1][closed], roots),
            np.zeros((2, len(closed)), np.int64),
        )
        first[closed], end[closed] = found.first, found.end
        self.bridges = Bridges(found.order, first, end)

        signs = incidence(count, *self.ends)
        flows = sparse.csr_array(sparse.diags_array(self.susceptance) @ signs)
        earths = sparse.diags_array(np.bincount(roots, minlength=count).astype(float))
        self._network = Network(sparse.csc_array(signs.T @ flows + earths))
        self._flows = flows[elements][:, self._network.bus]
        self._of_shares: Floats = self._flows @ self._network.angles(np.arange(count), self.share[:, None])[:, 0]

    def made_up(self, buses: Ints) -> Floats:
        """For power taken out at each bus, and put in by all the machines of its island."""
        own = (self._flows @ self._network.angles(buses, np.eye(len(buses)))).T
        return np.asarray(
            (self._of_shares - own) * (self.island[buses, None] == self.island[self.ends[0][self._elements]])
        )

    def across(self, lines: Ints) -> tuple[Floats, Floats]:
        """For a transfer between each line's ends. Also returns the share that takes other paths than that line."""
        first, second, each = self.ends[0][lines], self.ends[1][lines], np.arange(len(lines))
        angles = self._network.angles(
            np.concatenate([first, second]), np.vstack([np.eye(len(lines)), -np.eye(len(lines))])
        )
        difference = angles[self._network.row[first], each] - angles[self._network.row[second], each]
        return np.asarray((self._flows @ angles).T), 1 - self.susceptance[lines] * difference

    def of_bridges(self, lines: Ints) -> Floats:
        exports = self.bridges.cuts_off(lines, self.ends[0][lines]).diagonal()
        by_order = np.append(0, np.cumsum(self.share[np.argsort(self.bridges.order)]))  # orders count from 1
        cut_off = (by_order[self.bridges.end[lines] - 1] - by_order[self.bridges.first[lines] - 1])[:, None]
        outside = self.made_up(np.where(exports, self.ends[0][lines], self.ends[1][lines]))
        inside = -self._of_shares / np.where(cut_off > _NOTHING, cut_off, np.nan)
        is_inside = self.bridges.cuts_off(lines, self.ends[0][self._elements])
        factors = np.where(is_inside, inside, outside / (1 - cut_off))
        return np.asarray(factors * np.where(exports, 1, -1)[:, None])


def distribution_factors(
    grid: Grid, closed: Flags, running: Flags, branches: Ints, machines: Ints, elements: Ints, threads: int
) -> DistributionFactors:
    """For the loss of these branches and machines, which are in service."""
    table = np.zeros((len(branches) + len(machines), -(-len(elements) // LANES) * LANES), np.float32)
    out, splits = table[:, : len(elements)], np.zeros(len(table), bool)
    try:
        transfers = _Transfers(grid, closed, running, elements)
    except RuntimeError:
        return DistributionFactors(
            branches, machines, elements, table, splits, dict.fromkeys(range(len(table)), _RESONANT)
        )
    splits[: len(branches)], bus = transfers.bridges.splits[branches], grid.machines.bus[machines]
    left = 1 - grid.machines.mva[machines] / np.maximum(transfers.island_mva[bus], _NOTHING)
    alone = np.append(
        splits[: len(branches)] & (transfers.island_mva[transfers.ends[0][branches]] == 0), left < _NOTHING
    )
    resonant = np.zeros(len(table), bool)

    def fill_branches(span: slice) -> None:
        lines, bridges = branches[span], np.flatnonzero(splits[span])
        flows, bypass = transfers.across(lines)
        resonant[span] = (np.abs(bypass) < _NOTHING) & ~splits[span]
        out[span] = flows / np.where(np.abs(bypass) < _NOTHING, np.inf, bypass)[:, None]
        if len(bridges):
            out[span][bridges] = transfers.of_bridges(lines[bridges])
        out[span][lines[:, None] == elements] = np.nan

    def fill_machines(span: slice) -> None:
        out[len(branches) :][span] = transfers.made_up(bus[span]) / np.maximum(left[span, None], _NOTHING)

    list(in_parallel(fill_branches, spans(len(branches), CASES_AT_ONCE), threads))
    list(in_parallel(fill_machines, spans(len(machines), CASES_AT_ONCE), threads))
    reasons = dict.fromkeys(np.flatnonzero(alone).tolist(), _NO_MACHINE_LEFT)
    reasons |= dict.fromkeys(np.flatnonzero(resonant).tolist(), _RESONANT)
    is_watched = np.isin(
        transfers.island[np.append(transfers.ends[0][branches], bus)], transfers.island[transfers.ends[0][elements]]
    )
    reasons |= dict.fromkeys(np.flatnonzero(~is_watched).tolist(), _UNRATED)
    return DistributionFactors(branches, machines, elements, table, splits, reasons)
