"""A grid's drawing. Grid files hold no coordinates, so buses are placed by how many branches lie between them."""

import math
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from n1engine import Grid
from n1engine.arrays import Floats

_PIVOTS = 60
_ROUNDS = 150
_NEIGHBOURS = 40  # the most buses, three branches away or nearer, that keep their exact distance from each
_GAP = 2.0  # between islands, in branch lengths


def positions(grid: Grid) -> list[list[float]]:
    """x and y of each bus, in branch lengths. Branches that are switched out count, so the drawing never moves."""
    size, branches = len(grid.buses.ids), grid.branches
    ends = branches.from_bus.astype(np.int32), branches.to_bus.astype(np.int32)
    graph: Any = coo_array((np.ones(len(branches.ids)), ends), shape=(size, size)).tocsr()
    graph = graph + graph.T
    count, labels = connected_components(graph, directed=False)
    islands = sorted((np.flatnonzero(labels == label) for label in range(count)), key=len, reverse=True)
    points = np.zeros((size, 2))
    corner, row_height, width = np.zeros(2), 0.0, 3 * math.sqrt(size)
    for buses in islands:
        own = _island(graph[buses][:, buses])
        extent = np.ptp(own, axis=0) + _GAP
        width = max(width, extent[0])
        if corner[0] + extent[0] > width:
            corner, row_height = np.array([0, corner[1] + row_height]), 0.0
        points[buses] = own - own.min(axis=0) + corner
        corner[0], row_height = corner[0] + extent[0], max(row_height, extent[1])
    return [[round(x, 2), round(y, 2)] for x, y in points.tolist()]


def _island(graph: csr_array) -> Floats:
    """Stress majorisation over near neighbours and a few pivots, from the pivots' classical scaling."""
    size = graph.shape[0]
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    pivots, hops = _pivots(graph)
    squares = hops**2 - (hops**2).mean(axis=0)
    start = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[2][:2].T
    # The jitter parts buses that are equally far from every pivot.
    points = start * hops.max() / np.ptp(start) + np.random.default_rng(0).normal(0, 0.1, (size, 2))

    near_bus, near_other, near_hops = _neighbours(graph)
    pivot, far_bus = np.nonzero(hops > 3)
    bus, other = np.concatenate([near_bus, far_bus]), np.concatenate([near_other, np.array(pivots)[pivot]])
    wanted = np.concatenate([near_hops, hops[pivot, far_bus]])
    # A pivot stands in for the buses around it.
    weight = np.concatenate([np.ones(len(near_bus)), np.full(len(far_bus), math.sqrt(size / len(pivots)))]) / wanted**2
    total, places = np.bincount(bus, weight, size), points[:, 0] + 1j * points[:, 1]
    for _ in range(_ROUNDS):
        apart = places[bus] - places[other]
        pull = weight * (places[other] + apart * wanted / (np.abs(apart) + 1e-9))
        target = (np.bincount(bus, pull.real, size) + 1j * np.bincount(bus, pull.imag, size)) / total
        places += 0.8 * (target - places)
    points = np.column_stack([places.real, places.imag])
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.svd(points, full_matrices=False)[2].T)  # the long side lies flat


def _pivots(graph: csr_array) -> tuple[list[int], Floats]:
    """Buses spread over the island, each as far as can be from the others, and their distances to every bus."""
    pivots, rows, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, len(nearest))):
        pivots.append(int(nearest.argmax()))
        rows.append(shortest_path(graph, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    return pivots, np.array(rows)


def _neighbours(graph: csr_array) -> tuple[Any, ...]:
    """Columns of bus, other bus and distance."""
    adjacent = [each.tolist() for each in np.split(graph.indices, graph.indptr[1:-1])]
    found: list[tuple[int, int, int]] = []
    for bus in range(len(adjacent)):
        seen, ring = {bus}, {bus}
        for distance in (1, 2, 3):
            if len(seen) <= _NEIGHBOURS:
                ring = {other for each in ring for other in adjacent[each]} - seen
                seen |= ring
                found += [(bus, other, distance) for other in sorted(ring)]
    return tuple(np.array(found).T)
