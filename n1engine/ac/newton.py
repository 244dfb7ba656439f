"""Newton's method for the AC power flow, with each island's mismatch shared among its generators."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from n1engine.arrays import Complexes, Flags, Floats, Ints, sums

_TOLERANCE_PU = 1e-8
_MOST_FACTORISATIONS = 15
_SLOW = 0.2  # of the mismatch left by a step, above which an old Jacobian has served its time
_LOWEST_PU = 0.5  # a solution with a lower voltage is on the unstable side of the nose curve


@dataclass(frozen=True, eq=False)
class Equations:
    """Over the buses that are solved. Where the voltage is held, the reactive power is free."""

    admittance: "sparse.csr_array[np.complex128]"
    island: Ints
    is_reference: Flags  # one bus of each island
    is_held: Flags
    power: Complexes
    droop: Floats  # the reactive power that each bus injects less, for each unit of its voltage
    share: Floats  # of its island's mismatch

    def mismatch(self, voltage: Complexes) -> Complexes:
        """What the voltages inject beyond what is given, once each island's total is shared out."""
        excess = voltage * np.conj(np.asarray(self.admittance @ voltage)) - self.power
        excess += 1j * self.droop * np.abs(voltage)
        return np.asarray(excess - self.share * sums(self.island, excess.real)[self.island])

    def jacobian(self, voltage: Complexes) -> SuperLU:
        """By angle, magnitude and each island's shared power."""
        diagonal, current = sparse.diags_array, np.asarray(self.admittance @ voltage)
        coupled = diagonal(voltage) @ (self.admittance @ diagonal(voltage)).conj()
        own = diagonal(voltage * current.conj())
        by_angle = sparse.csc_array(1j * (own - coupled))[:, ~self.is_reference]
        by_size = sparse.csc_array((own + coupled) @ diagonal(1 / np.abs(voltage)) + diagonal(1j * self.droop))[
            :, ~self.is_held
        ]
        shared = sparse.csc_array((-self.share, (np.arange(len(voltage)), self.island)))
        both = sparse.csr_array(sparse.hstack([by_angle, by_size, shared]))
        return splu(sparse.csc_array(sparse.vstack([both.real, both.imag[~self.is_held]])))


def solve(equations: Equations, start: Complexes, jacobian: SuperLU | None) -> tuple[Complexes, SuperLU | None] | None:
    """The solution near `start` and the last Jacobian, or None. An earlier Jacobian serves while it converges fast."""
    turns, grows = ~equations.is_reference, ~equations.is_held
    angle, size, voltage = np.angle(start), np.abs(start), start
    last, factorisations, angles = np.inf, 0, int(turns.sum())
    while True:
        mismatch = equations.mismatch(voltage)
        residual = np.concatenate([mismatch.real, mismatch.imag[grows]])
        worst = np.abs(residual).max()
        if worst < _TOLERANCE_PU:
            return (voltage, jacobian) if size.min() > _LOWEST_PU else None
        if jacobian is None or not worst < _SLOW * last:
            if factorisations == _MOST_FACTORISATIONS or not (np.isfinite(worst) and size.min() > 0):
                return None
            try:
                jacobian, factorisations = equations.jacobian(voltage), factorisations + 1
            except RuntimeError:  # singular, as at the very nose
                return None
        step, last = jacobian.solve(residual), worst
        angle[turns] -= step[:angles]
        size[grows] -= step[angles : angles + int(grows.sum())]
        voltage = size * np.exp(1j * angle)
