"""Which buses are joined."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from n1engine.arrays import Ints


def island_labels(bus_count: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Each bus's island under the given branches, numbered from 0."""
    graph = sparse.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(bus_count, bus_count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def incidence(bus_count: int, from_bus: Ints, to_bus: Ints) -> sparse.csr_array:
    """Branch by bus: +1 at the first bus, −1 at the second."""
    count = len(from_bus)
    at = (np.tile(np.arange(count), 2), np.concatenate([from_bus, to_bus]))
    return sparse.csr_array((np.repeat([1.0, -1.0], count), at), shape=(count, bus_count))
