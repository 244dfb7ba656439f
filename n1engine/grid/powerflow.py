"""AC power flow of a case, by PYPOWER's Newton method. Taps, shunts and reactive limits stay as the file has them."""

import copy
import warnings
from contextlib import suppress

import numpy as np
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from scipy import sparse
from scipy.sparse.linalg import spsolve

from n1engine.arrays import Complexes, Flags, Floats, Ints
from n1engine.grid.ac import AcNetwork
from n1engine.grid.case import Case
from n1engine.grid.topology import incidence, island_labels

_SHARING_ROUNDS = 20
_SHARED_WITHIN_MW = 1e-4


class PowerFlow:
    def __init__(self, case: Case, network: AcNetwork) -> None:
        self.network = network
        rows, count = case.bus_rows(), len(case.buses)
        self.island = island_labels(count, network.from_bus[network.closed], network.to_bus[network.closed])
        self.running, self.setpoint_pu = np.zeros(count, dtype=bool), np.full(count, np.nan)
        for unit in case.generators:
            if unit.in_service:
                self.running[rows[unit.bus]] = True
                if case.buses[rows[unit.bus]].holds_voltage and unit.setpoint_pu > 0:
                    self.setpoint_pu[rows[unit.bus]] = unit.setpoint_pu
        self._compensated_pu = np.array([bus.compensated_pu for bus in case.buses], dtype=float)
        self.converters = self._compensated_pu > 0
        self.converters[[rows[bus] for link in case.dc_links for bus in (link.from_bus, link.to_bus)]] = True
        # Each island with a generator has one slack: its reference bus, else its largest plant.
        is_reference = np.array([bus.is_reference for bus in case.buses])
        order = np.lexsort((-network.generation_mva.real, ~is_reference))
        order = order[self.running[order]]
        self.slack: Ints = order[np.unique(self.island[order], return_index=True)[1]]
        self.live: Flags = np.isin(self.island, self.island[self.slack])

    def refine(self, voltage: Complexes, released: Flags) -> Complexes | None:
        """The solution next to rounded voltages, keeping their size wherever reactive power is not known."""
        return self._newton(voltage, (self.running | self.converters) & ~released, self.network.generation_mva)

    def solve(self, *, shared: bool) -> Complexes | None:
        """A solution from the generators' set points, or None. If `shared`, they all cover the mismatch."""
        network, generation = self.network, self.network.generation_mva.copy()
        share = np.zeros(len(generation))
        share[self.slack] = 1e-9
        share += shared * np.maximum(generation.real, 0.0)
        share /= np.maximum(self._by_island(share), 1e-300)
        generation += share * self._by_island((network.load_mva - generation).real)
        held, size_pu = self._held_voltages()
        angle = self._dc_angles((generation - network.load_mva).real, np.zeros(len(held)))
        voltage: Complexes | None = size_pu * np.exp(1j * angle)
        for _ in range(_SHARING_ROUNDS):
            if voltage is None or (voltage := self._newton(voltage, held, generation)) is None:
                return None
            short = (network.mismatch(voltage) + network.generation_mva - generation).real * self.live
            if np.abs(short).max() < _SHARED_WITHIN_MW:
                break
            generation += share * self._by_island(short)
        return voltage

    def slack_mw(self, references: Flags) -> Floats | None:
        """The MW that these buses must add, each being a slack at its stored angle. None if there is no solution."""
        network, several = self.network, copy.copy(self)
        several.slack = np.union1d(self.slack, np.flatnonzero(references))
        held, size_pu = self._held_voltages()
        injection_mw = (network.generation_mva - network.load_mva).real
        angle = several._dc_angles(injection_mw, np.angle(network.stored_voltage) * references)
        voltage = several._newton(size_pu * np.exp(1j * angle), held, network.generation_mva)
        return None if voltage is None else network.mismatch(voltage).real * references

    def _held_voltages(self) -> tuple[Flags, Floats]:
        setpoint_pu = np.where(np.isnan(self.setpoint_pu), self._compensated_pu, self.setpoint_pu)
        return setpoint_pu > 0, np.where(setpoint_pu > 0, setpoint_pu, 1.0)

    def _by_island(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.island, values)[self.island], dtype=float)

    def _free(self) -> Flags:
        free = self.live.copy()
        free[self.slack] = False
        return free

    def _dc_angles(self, injection_mw: Floats, slack_rad: Floats) -> Floats:
        network, free = self.network, np.flatnonzero(self._free())
        ends = incidence(len(injection_mw), network.from_bus, network.to_bus)
        weight = network.closed * network.susceptance_mw
        matrix = sparse.csc_array(ends.T @ sparse.diags_array(weight) @ ends)
        angle = slack_rad.copy()
        driving_mw = injection_mw + ends.T @ (weight * network.shift_rad) - matrix @ slack_rad
        # SuperLU warns or raises on a singular matrix. Either way, Newton's method then reports the failure.
        with warnings.catch_warnings(action="ignore"), suppress(RuntimeError):
            angle[free] = spsolve(matrix[free][:, free], driving_mw[free])
        return angle

    def _newton(self, start: Complexes, held: Flags, generation_mva: Complexes) -> Complexes | None:
        network, free = self.network, self._free()
        if not free.any():
            return start
        power = (generation_mva - network.load_mva) / network.base_mva
        pv, pq = np.flatnonzero(free & held), np.flatnonzero(free & ~held)
        options = ppoption(VERBOSE=0, PF_MAX_IT=15, PF_TOL=1e-8)
        with warnings.catch_warnings(action="ignore"), suppress(RuntimeError):
            voltage, converged, _ = newtonpf(
                sparse.csr_matrix(network.admittance), power, start.copy(), self.slack, pv, pq, options
            )
            if converged:
                return np.asarray(voltage)
        return None
