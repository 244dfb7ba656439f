"""Which buses are joined."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from n1engine.arrays import Flags, Ints


def island_labels(bus_count: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Each bus's island under the given branches, numbered from 0."""
    graph = sparse.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(bus_count, bus_count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def incidence(bus_count: int, from_bus: Ints, to_bus: Ints) -> sparse.csr_array:
    """Branch by bus: +1 at the first bus, −1 at the second."""
    count = len(from_bus)
    at = (np.tile(np.arange(count), 2), np.concatenate([from_bus, to_bus]))
    return sparse.csr_array((np.repeat([1.0, -1.0], count), at), shape=(count, bus_count))


class Bridges(NamedTuple):
    """The branches whose loss splits an island. The buses that each cuts off from the island's root have `order`s in
    one range, which is empty for the other branches.
    """

    order: Ints  # by bus
    first: Ints  # by branch
    end: Ints

    @property
    def splits(self) -> Flags:
        return self.end > self.first

    def cuts_off(self, branches: Ints, buses: Ints) -> Flags:
        """Branches × buses."""
        order = self.order[buses]
        return (self.first[branches, None] <= order) & (order < self.end[branches, None])


def find_bridges(bus_count: int, from_bus: Ints, to_bus: Ints, roots: Ints) -> Bridges:
    """`roots` has one bus of each island."""
    top = np.full(len(roots), bus_count)  # a further node joins the islands into one tree
    ends = np.concatenate([from_bus, top]), np.concatenate([to_bus, roots])
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(bus_count + 1,) * 2)
    visits, parent = depth_first_order(graph, bus_count, directed=False)
    order = np.zeros(bus_count + 1, np.int64)
    order[visits] = np.arange(len(visits))
    child = np.where(parent[to_bus] == from_bus, to_bus, np.where(parent[from_bus] == to_bus, from_bus, bus_count))
    in_tree = np.zeros(len(child), bool)
    in_tree[np.unique(child, return_index=True)[1]] = True  # one of several parallel circuits
    in_tree &= child < bus_count
    # The lowest and highest buses that each subtree reaches by the other branches.
    low, high = order.copy(), order.copy()
    for near, far in (from_bus[~in_tree], to_bus[~in_tree]), (to_bus[~in_tree], from_bus[~in_tree]):
        np.minimum.at(low, near, order[far])
        np.maximum.at(high, near, order[far])
    lows, highs, sizes, parents = low.tolist(), high.tolist(), [1] * len(order), parent.tolist()
    for bus in visits[:0:-1].tolist():
        above = parents[bus]
        lows[above], highs[above] = min(lows[above], lows[bus]), max(highs[above], highs[bus])
        sizes[above] += sizes[bus]
    first, end = order[child], order[child] + np.array(sizes)[child]
    is_bridge = in_tree & (np.array(lows)[child] >= first) & (np.array(highs)[child] < end)
    return Bridges(order[:-1], first * is_bridge, end * is_bridge)
