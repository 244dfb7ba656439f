"""The modes of an island before any fault."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from n1engine.arrays import Complexes, Floats
from n1engine.grid.islands import NotAssessableError
from n1engine.linear.secular import group_repeated
from n1engine.linear.swing import SwingSystem

# At critical damping two eigenvectors coincide. This much more damping separates them again.
_NUDGES = (0.0, 1e-4, 1e-3)
_WORST_CONDITION = 300.0  # leaves four digits in single precision
_WORST_RESIDUAL = 1e-5
_SAME_POLE = 1e-8  # relative distance below which LAPACK's eigenvectors mix
_SAME_DAMPING = 1e-9
PROBES = 8
PROBE_DECAY = 0.3  # 1/s: keeps a probe off the poles of an undamped grid, and about as near as they usually lie


@dataclass(frozen=True, eq=False)
class Modes:
    """A unit impulse of power at node i moves the angle of node j by Re Σ_k vectors[j, k] vectors[i, k] e^(λ_k t).

    That leaves out the common angle, which moves no flow. M, D and K are symmetric, so one set of vectors serves both
    sides. Of each conjugate pair, only the upper pole λ is kept. Poles are in order of size.
    """

    poles: Complexes
    vectors: Complexes

    @classmethod
    def in_order(cls, poles: Complexes, vectors: Complexes) -> "Modes":
        order = np.argsort(np.abs(poles), kind="stable")
        return cls(poles[order], vectors.take(order, axis=1))


def has_even_damping(system: SwingSystem) -> bool:
    """Whether D is a multiple of M, as with assumed data. The undamped modes are then the modes."""
    rate = system.damping / system.mass
    return bool(np.ptp(rate) <= _SAME_DAMPING * np.abs(rate).max())


def find_modes(system: SwingSystem) -> Modes:
    """Decompose in undamped modal coordinates, where the state matrix is nearly normal and has no common angle."""
    root_mass = np.sqrt(system.mass)
    squares, shapes = linalg.eigh(system.stiffness / np.outer(root_mass, root_mass), driver="evd")
    scale = max(float(np.abs(squares).max()), 1.0)
    if squares[0] < -1e-9 * scale or (len(squares) > 1 and squares[1] < 1e-12 * scale):
        raise NotAssessableError(
            "its island is unstable in the linear model before any fault: negative reactances (series capacitors) "
            "leave the stiffness matrix indefinite"
        )
    rate, undamped = system.damping / system.mass, shapes[:, 1:] / root_mass[:, None]
    for nudge in _NUDGES:
        with np.errstate(all="ignore"):  # exactly critical damping divides by zero, and then fails the check
            if has_even_damping(system):
                modes = _evenly_damped(squares[1:], undamped, float(rate.mean()) * (1 + nudge))
            else:
                modes = _unevenly_damped(squares[1:], undamped, shapes.T @ (shapes * rate[:, None]) * (1 + nudge))
            if (modes.poles.real > 1e-6).any():
                raise NotAssessableError("negative damping makes its island unstable before any fault")
            if is_sound(modes, system, _WORST_RESIDUAL, nudge):
                return modes
    raise NotAssessableError("the modes of its island could not be computed accurately")


def _evenly_damped(squares: Floats, undamped: Floats, rate: float) -> Modes:
    """Each undamped mode obeys λ² + rate λ + ω² = 0, and gives a conjugate pair or two real poles."""
    root = np.sqrt(rate**2 / 4 - squares + 0j)
    real = np.flatnonzero(root.imag == 0)
    columns = np.concatenate([np.arange(len(root)), real])
    root = np.concatenate([root, -root[real]])
    residues = np.where(root.imag > 0, 1, 0.5) / root
    return Modes.in_order(root - rate / 2, undamped[:, columns] * np.sqrt(residues))


def _unevenly_damped(squares: Floats, undamped: Floats, damping: Floats) -> Modes:
    """The state is (frequency × modal angle, modal speed). With the angles' rows negated its matrix is symmetric."""
    frequency, swings = np.sqrt(squares), len(squares)
    matrix = np.zeros((2 * swings + 1, 2 * swings + 1), order="F")
    angles, speeds = np.arange(swings), np.arange(swings + 1, 2 * swings + 1)
    matrix[angles, speeds], matrix[speeds, angles] = frequency, -frequency
    matrix[swings:, swings:] = -damping
    poles, states = linalg.eig(matrix, overwrite_a=True)
    # Rounding can turn a repeated real pole into a pair, whose two vectors then span the real ones.
    real = np.abs(poles.imag) <= _SAME_POLE * np.abs(poles)
    kept = real | (poles.imag > 0)
    poles, real, states = poles[kept], real[kept], states[:, kept].astype(complex, copy=False)
    poles[real], states[:, real] = poles[real].real, states[:, real].real + states[:, real].imag

    sign = np.where(np.arange(len(states)) < swings, -1.0, 1.0)
    group = group_repeated(poles, _SAME_POLE)[1]
    for repeated in np.flatnonzero(np.bincount(group) > 1):
        states[:, group == repeated] = _orthogonal(states[:, group == repeated], sign)
    residues = np.where(real, 1, 2) * poles / np.einsum("i,ik,ik->k", sign, states, states)
    # The common speed can be a mode by itself, with no part in any flow.
    seen = np.linalg.norm(states[:swings], axis=0) > 1e-9
    modal = states[:swings, seen] * np.sqrt(residues[seen]) / frequency[:, None]
    return Modes.in_order(poles[seen], product(undamped, modal))


def _orthogonal(states: Complexes, sign: Floats) -> Complexes:
    """A basis of the same space in which statesᵀ diag(sign) states is diagonal, by Takagi's factorisation."""
    basis, count = np.linalg.qr(states)[0], states.shape[1]
    gram = basis.T @ (basis * sign[:, None])
    halves = np.linalg.eigh(np.block([[gram.real, gram.imag], [gram.imag, -gram.real]]))[1][:, count:]
    return np.asarray(basis @ (halves[:count] - 1j * halves[count:]))


def is_sound(modes: Modes, system: SwingSystem, tolerance: float, nudge: float = 0.0) -> bool:
    """Whether the modes suit single precision, and solve (s² M + s D + K) δ = p for some s and p across their band."""
    poles, vectors, mass = modes.poles, modes.vectors, system.mass[:, None]
    if not len(poles):
        return len(mass) == 1
    if not (np.abs(poles) * (system.mass @ np.abs(vectors) ** 2)).max() < _WORST_CONDITION:
        return False
    at = PROBE_DECAY + 1j * np.quantile(poles.imag, np.linspace(0, 1, PROBES))
    power = np.random.default_rng(0).standard_normal((len(mass), PROBES)) * np.sqrt(mass)
    power -= mass * power.sum(axis=0) / mass.sum()
    driven = vectors.T @ power / 2
    angles = vectors @ (driven / (at - poles[:, None])) + (vectors @ (driven / (at.conj() - poles[:, None]))).conj()
    own = at**2 * mass + at * system.damping[:, None] * (1 + nudge)
    residual = own * angles + product(system.stiffness, angles) - power
    residual -= own * residual.sum(axis=0) / own.sum(axis=0)  # the common angle's part
    return bool(np.linalg.norm(residual / np.sqrt(mass)) <= tolerance * np.linalg.norm(power / np.sqrt(mass)))


def product(real: Floats, other: Complexes) -> Complexes:
    """real @ other, without making the first complex."""
    return np.asarray(real @ np.ascontiguousarray(other, dtype=complex).view(np.float64)).view(np.complex128)
