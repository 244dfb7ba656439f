"""The AC network equations of a case: whether its stored voltages solve them, and the flows that they give."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from n1engine.arrays import Complexes, Flags, Floats, Ints
from n1engine.grid.case import Case
from n1engine.grid.topology import island_labels

_SHORT_PU = 2e-4


class AcNetwork:
    """A case as arrays. Powers are in MVA."""

    def __init__(self, case: Case) -> None:
        rows, branches = case.bus_rows(), case.branches
        self.base_mva = case.base_mva
        self.from_bus = np.array([rows[branch.from_bus] for branch in branches], dtype=np.int64)
        self.to_bus = np.array([rows[branch.to_bus] for branch in branches], dtype=np.int64)
        self.closed = np.array([branch.in_service for branch in branches], dtype=bool)
        self.reactance_pu = np.array([branch.impedance.imag for branch in branches])
        self.tap = np.array([branch.tap for branch in branches], dtype=float)
        self.susceptance_mw: Floats = case.base_mva / (self.reactance_pu * self.tap)
        self.shift_rad = np.radians([branch.shift_deg for branch in branches])
        self.shunt_mva = np.array([bus.shunt_mva for bus in case.buses], dtype=complex)
        self.load_mva = np.array([bus.load_mva for bus in case.buses], dtype=complex)
        self.generation_mva = np.zeros(len(rows), dtype=complex)
        for generator in case.generators:
            self.generation_mva[rows[generator.bus]] += generator.output_mva * generator.in_service
        self.stored_voltage: Complexes = np.array(
            [bus.voltage_pu * np.exp(1j * np.radians(bus.angle_deg)) for bus in case.buses]
        )

        series = self.closed / np.array([branch.impedance for branch in branches], dtype=complex)
        ratio = self.tap * np.exp(1j * self.shift_rad)
        self._ff = (series + self.closed * np.array([branch.from_shunt for branch in branches])) / self.tap**2
        self._tt = series + self.closed * np.array([branch.to_shunt for branch in branches])
        self._ft, self._tf = -series / ratio.conj(), -series / ratio
        f, t, each = self.from_bus, self.to_bus, np.arange(len(rows))
        values = np.concatenate([self._ff, self._ft, self._tf, self._tt, self.shunt_mva / case.base_mva])
        at = (np.concatenate([f, f, t, t, each]), np.concatenate([f, t, f, t, each]))
        self.admittance: sparse.csr_array[np.complex128] = sparse.csr_array((values, at), shape=(len(rows), len(rows)))
        internal = np.array([bus.is_internal for bus in case.buses])
        self.has_internal_end: Flags = internal[f] | internal[t]
        self._fill_in(internal & (self.admittance.diagonal() != 0))

    def _fill_in(self, internal: Flags) -> None:
        """Internal buses draw no current, which fixes their voltages."""
        if internal.any():
            own = self.admittance[np.flatnonzero(internal)]
            current = np.asarray(own @ (self.stored_voltage * ~internal), dtype=np.complex128)
            self.stored_voltage[internal] = spsolve(sparse.csc_array(own[:, np.flatnonzero(internal)]), -current)

    def end_flows(self, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """The power that enters each branch at its first bus, and at its second."""
        first, second = voltage[self.from_bus], voltage[self.to_bus]
        return (
            self.base_mva * first * np.conj(self._ff * first + self._ft * second),
            self.base_mva * second * np.conj(self._tf * first + self._tt * second),
        )

    def mismatch(self, voltage: Complexes) -> Complexes:
        """What the voltages draw from each bus, less what the file says is injected there."""
        drawn = self.base_mva * voltage * np.conj(np.asarray(self.admittance @ voltage))
        return np.asarray(drawn - self.generation_mva + self.load_mva)

    def short_groups(self) -> Ints:
        """Rounded voltages say nothing of the flow on a very short branch, so its two ends share a label."""
        short = self.closed & (np.abs(self.reactance_pu) < _SHORT_PU)
        return island_labels(len(self.load_mva), self.from_bus[short], self.to_bus[short])

    def active_mismatch_share(self, voltage: Complexes, ignored: Flags) -> float:
        """The sum of the active mismatches' sizes, as a share of all generation and load."""
        mismatch = np.bincount(self.short_groups(), self.mismatch(voltage).real * ~ignored)
        scale = np.abs(self.generation_mva.real).sum() + np.abs(self.load_mva.real).sum()
        return float(np.abs(mismatch).sum() / max(scale, 1e-9))
