"""The swing system of each island, reduced to the nodes that have inertia: M δ'' + D δ' + K δ = input."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from n1engine.arrays import Floats, Ints, sums
from n1engine.compiled.threads import spans
from n1engine.grid.islands import NO_MACHINE, Island, NotAssessableError
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.grid.topology import incidence
from n1engine.linear.network import CASES_AT_ONCE, Network

PAPER_MASS, PAPER_DAMPING = 1.0, 0.5


@dataclass(frozen=True, eq=False)
class SwingSystem:
    mass: Floats
    damping: Floats
    stiffness: Floats  # K
    ends: tuple[Ints, Ints]  # of each branch, as rows of `bus_angles`
    network: Network | None  # L_ll; None where every bus has inertia
    tie: Floats  # each machine's susceptance to …
    bus: Ints  # … this bus of the island

    def bus_angles(self, angles: Floats) -> Floats:
        """For each column of angles of the nodes with inertia, those of the buses."""
        if self.network is None:
            return np.ascontiguousarray(angles)
        return self.network.angles(self.bus, self.tie[:, None] * angles)

    def instant_angles(self, branches: Ints) -> Floats | None:
        """For a unit transfer across each of these branches, the buses' angles before any machine moves."""
        if self.network is None:
            return None
        unit = np.eye(len(branches))
        rows = np.concatenate([end[branches] for end in self.ends])
        return self.network.angles(self.network.bus[rows], np.concatenate([unit, -unit]))


def susceptances(grid: Grid, state: State) -> Floats:
    """β of every branch; 0 where it is out of service."""
    branches = grid.branches
    voltages = state.voltage_pu[branches.from_bus] * state.voltage_pu[branches.to_bus]
    return np.where(state.branch_in_service, voltages / (branches.reactance_pu * branches.tap), 0.0)


def swing_system(grid: Grid, island: Island, susceptance: Floats, model: str) -> SwingSystem:
    if not len(island.machines):
        raise NotAssessableError(NO_MACHINE)
    size, branches = len(island.buses), grid.branches
    first, second = (
        np.searchsorted(island.buses, end[island.branches]) for end in (branches.from_bus, branches.to_bus)
    )
    joins = incidence(size, first, second)
    laplacian = joins.T @ sparse.diags_array(susceptance[island.branches]) @ joins
    if model == "paper":
        mass, damping = np.full(size, PAPER_MASS), np.full(size, PAPER_DAMPING)
        return SwingSystem(
            mass, damping, laplacian.toarray(), (first, second), None, np.zeros(0), np.zeros(0, np.int64)
        )

    machines, rows = grid.machines, island.machines
    rating = machines.mva[rows] / grid.base_mva
    tie = rating / machines.xd_pu[rows]
    bus = np.searchsorted(island.buses, machines.bus[rows])
    try:
        network = Network(sparse.csc_array(laplacian + sparse.diags_array(sums(bus, tie, size))))
    except RuntimeError:
        raise NotAssessableError("positive and negative reactances cancel exactly in its island") from None
    stiffness = np.diag(tie)
    for span in spans(len(tie), CASES_AT_ONCE):
        stiffness[:, span] -= tie[:, None] * network.angles(bus[span], np.diag(tie[span]))[network.row[bus]]
    speed = 2 * np.pi * grid.frequency_hz
    return SwingSystem(
        mass=2 * machines.h_s[rows] * rating / speed,
        damping=machines.d_pu[rows] * rating / speed,
        stiffness=(stiffness + stiffness.T) / 2,
        ends=(network.row[first], network.row[second]),
        network=network,
        tie=tie,
        bus=bus,
    )
