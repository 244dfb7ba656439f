"""The swing system of each island, reduced to the nodes that have inertia: M δ'' + D δ' + K δ = input."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from n1engine.arrays import Floats, Ints
from n1engine.grid.model import Grid
from n1engine.grid.state import State

PAPER_MASS, PAPER_DAMPING = 1.0, 0.5


class NotAssessableError(Exception):
    """The model cannot describe this island. The message tells an operator why."""


@dataclass(frozen=True, eq=False)
class Island:
    """Rows of the grid's tables that are connected to each other."""

    buses: Ints
    branches: Ints
    machines: Ints


@dataclass(frozen=True, eq=False)
class SwingSystem:
    mass: Floats
    damping: Floats
    stiffness: Floats  # K
    coupling: Floats  # ã: for each branch, its angle difference per angle of each node with inertia
    incidence: "sparse.csr_array[np.float64]"  # a: branches × buses
    network: "SuperLU[np.float64] | None"  # L_ll; None where every bus has inertia

    def instant_angles(self, faults: Ints) -> Floats:
        """r[α, ℓ]: the angle across each branch that a unit transfer across α causes before any machine moves."""
        if self.network is None:
            return np.zeros((len(faults), len(self.coupling)))
        return np.asarray(self.incidence @ self.network.solve(self.incidence[faults].toarray().T)).T


def susceptances(grid: Grid, state: State) -> Floats:
    """β of every branch; 0 where it is out of service."""
    branches = grid.branches
    voltages = state.voltage_pu[branches.from_bus] * state.voltage_pu[branches.to_bus]
    return np.where(state.branch_in_service, voltages / (branches.reactance_pu * branches.tap), 0.0)


def find_islands(grid: Grid, state: State) -> Iterator[Island]:
    """The islands that have at least one branch."""
    live = np.flatnonzero(state.branch_in_service)
    ends = grid.branches.from_bus[live], grid.branches.to_bus[live]
    size = len(grid.buses.ids)
    _, label = connected_components(sparse.coo_array((np.ones(len(live)), ends), (size, size)), directed=False)
    running = np.flatnonzero(state.machine_in_service & (grid.machines.h_s * grid.machines.mva > 0))
    for island in np.unique(label[ends[0]]):
        yield Island(
            np.flatnonzero(label == island),
            live[label[ends[0]] == island],
            running[label[grid.machines.bus[running]] == island],
        )


def swing_system(grid: Grid, island: Island, susceptance: Floats, model: str) -> SwingSystem:
    if not len(island.machines):
        raise NotAssessableError("no synchronous machine is running in its island")
    count, size = len(island.branches), len(island.buses)
    ends = np.concatenate([grid.branches.from_bus[island.branches], grid.branches.to_bus[island.branches]])
    entries = np.tile(np.arange(count), 2), np.searchsorted(island.buses, ends)
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), entries), shape=(count, size))
    laplacian = incidence.T @ sparse.diags_array(susceptance[island.branches]) @ incidence
    if model == "paper":
        mass, damping = np.full(size, PAPER_MASS), np.full(size, PAPER_DAMPING)
        return SwingSystem(mass, damping, laplacian.toarray(), incidence.toarray(), incidence, None)

    machines, rows = grid.machines, island.machines
    rating = machines.mva[rows] / grid.base_mva
    tie = rating / machines.xd_pu[rows]
    bus = np.searchsorted(island.buses, machines.bus[rows])
    ties = np.zeros((size, len(rows)))
    ties[bus, np.arange(len(rows))] = tie
    try:
        network = splu(sparse.csc_array(laplacian + sparse.diags_array(ties.sum(axis=1))))
    except RuntimeError:
        raise NotAssessableError("positive and negative reactances cancel exactly in its island") from None
    bus_angles = network.solve(ties)
    stiffness = np.diag(tie) - tie[:, None] * bus_angles[bus]
    coupling = incidence @ bus_angles
    # What feeds only load does not swing at all. Rounding must not suggest that it does.
    coupling[np.abs(coupling * susceptance[island.branches, None]).max(axis=1) < 1e-9] = 0
    speed = 2 * np.pi * grid.frequency_hz
    return SwingSystem(
        mass=2 * machines.h_s[rows] * rating / speed,
        damping=machines.d_pu[rows] * rating / speed,
        stiffness=(stiffness + stiffness.T) / 2,
        coupling=coupling,
        incidence=incidence,
        network=network,
    )
