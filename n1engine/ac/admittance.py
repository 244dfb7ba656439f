"""Branches as π sections behind ideal transformers, per unit."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from n1engine.arrays import Complexes, Flags, Floats
from n1engine.grid.model import Grid


@dataclass(frozen=True, eq=False)
class Admittances:
    series: Complexes  # by branch; 0 where it is open
    ratio: Complexes
    terms: Complexes  # (ff, ft, tf, tt) × branches: the currents that enter the two ends, from their voltages
    matrix: "sparse.csr_array[np.complex128]"  # bus by bus, with the shunts

    @classmethod
    def of(cls, grid: Grid, closed: Flags) -> "Admittances":
        branches, count = grid.branches, len(grid.buses.ids)
        series = np.asarray(closed / (branches.resistance_pu + 1j * branches.reactance_pu), complex)
        ratio = branches.tap * np.exp(1j * branches.shift_rad)
        own = (series + closed * branches.from_shunt_pu) / branches.tap**2, series + closed * branches.to_shunt_pu
        terms = np.array([own[0], -series / ratio.conj(), -series / ratio, own[1]])
        f, t, each = branches.from_bus, branches.to_bus, np.arange(count)
        values = np.concatenate([terms.ravel(), grid.buses.shunt_mva / grid.base_mva])
        at = np.concatenate([f, f, t, t, each]), np.concatenate([f, t, f, t, each])
        return cls(series, ratio, terms, sparse.csr_array((values, at), shape=(count, count)))

    def currents(self, ends: Complexes) -> Complexes:
        """From the voltages at (first, second) ends × branches."""
        ff, ft, tf, tt = self.terms
        return np.array([ff * ends[0] + ft * ends[1], tf * ends[0] + tt * ends[1]])


def loading(currents: Complexes, voltages: Complexes) -> Floats:
    """The larger of current and apparent power, at the worse end."""
    return np.asarray((np.abs(currents) * np.maximum(np.abs(voltages), 1)).max(axis=0))
