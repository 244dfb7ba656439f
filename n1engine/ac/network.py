"""One island at one operating point, as the integrator reads it.

Loads and machine reactances are shunts of the admittance matrix, which is factorised once. All voltages and currents
are followed as changes from the operating point, so single precision suffices and the grid starts exactly at rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from n1engine.ac.power_flow import OperatingPoint
from n1engine.arrays import Complexes, Floats, Ints, Singles, sums
from n1engine.grid.islands import Island, NotAssessableError
from n1engine.grid.model import Grid

_PIVOT_THRESHOLD = 0.01  # keeps the diagonal, and so the sparsity, unless a series capacitor nearly cancels it


class Triangle(NamedTuple):
    """A triangular factor without its diagonal, negated, by rows."""

    start: Ints
    column: Ints
    value: Singles  # entries × (real, imaginary)


class Network(NamedTuple):
    """Currents are given in the factors' order of rows, and voltages come out in their order of columns."""

    lower: Triangle
    upper: Triangle
    pivots: Singles  # the inverses of the diagonal
    voltage: Singles
    machine_buses: Ints  # machines × (row, column)
    machines: Singles  # machines × (E, V at its bus, 1/x'd, 1/M, D/M); complex numbers take two places
    ends: Ints  # branches × the columns of their two buses
    branches: Singles  # branches × (ff, ft, tf, tt, the currents at the two ends)


@dataclass(frozen=True, eq=False)
class IslandModel:
    island: Island
    network: Network
    factors: SuperLU
    machine_bus: Ints  # among the island's buses
    tie: Floats  # by machine: 1/x'd
    mass: Floats


def as_singles(*columns: Complexes | Floats) -> Singles:
    parts = [part for each in columns for part in ((each.real, each.imag) if np.iscomplexobj(each) else (each,))]
    return np.ascontiguousarray(np.array(parts, np.float32).T)


def island_model(grid: Grid, point: OperatingPoint, island: Island) -> IslandModel:
    machines, rows, admittances = grid.machines, island.machines, point.topology.admittances
    voltage, bus = point.voltage[island.buses], np.searchsorted(island.buses, machines.bus[rows])
    rating = machines.mva[rows] / grid.base_mva
    tie, mass = rating / machines.xd_pu[rows], machines.h_s[rows] * rating / (np.pi * grid.frequency_hz)
    emf = voltage[bus] + 1j / tie * np.conj(point.injections.machine_mva[rows] / grid.base_mva / voltage[bus])
    loads = np.conj(point.injections.load_mva[island.buses]) / grid.base_mva / np.abs(voltage) ** 2
    shunts = sparse.diags_array(loads - 1j * sums(bus, tie, len(voltage)))
    matrix = sparse.csc_array(admittances.matrix[island.buses][:, island.buses] + shunts)
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", _PIVOT_THRESHOLD, options={"SymmetricMode": True})
    except RuntimeError:
        raise NotAssessableError("inductances and capacitances are in exact resonance in its island") from None

    row, column = factors.perm_r.astype(np.int64), factors.perm_c.astype(np.int64)
    ends = np.array([grid.branches.from_bus, grid.branches.to_bus])
    currents, own_ends = admittances.currents(point.voltage[ends]), ends[:, island.branches]
    network = Network(
        lower=_triangle(sparse.csr_array(sparse.tril(factors.L, -1))),
        upper=_triangle(sparse.csr_array(sparse.triu(factors.U, 1))),
        pivots=as_singles(1 / factors.U.diagonal()),
        voltage=as_singles(voltage[np.argsort(column)]),
        machine_buses=np.column_stack([row[bus], column[bus]]),
        machines=as_singles(emf, voltage[bus], tie, 1 / mass, machines.d_pu[rows] / (2 * machines.h_s[rows])),
        ends=np.ascontiguousarray(column[np.searchsorted(island.buses, own_ends.T)]),
        branches=as_singles(*admittances.terms[:, island.branches], *currents[:, island.branches]),
    )
    return IslandModel(island, network, factors, bus, tie, mass)


def _triangle(matrix: "sparse.csr_array[np.complex128]") -> Triangle:
    return Triangle(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), as_singles(-matrix.data))
