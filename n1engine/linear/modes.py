"""The modes of an island before any fault."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from n1engine.arrays import Complexes, Floats
from n1engine.linear.swing import NotAssessableError, SwingSystem

# At critical damping two eigenvectors coincide. This much more damping separates them again.
_NUDGES = (0.0, 1e-4, 1e-3)
_WORST_CONDITION = 300.0  # leaves four digits in single precision
_WORST_RESIDUAL = 1e-8


@dataclass(frozen=True, eq=False)
class Modes:
    """A unit impulse across branch α moves the angle across branch ℓ by Re Σ_k outputs[ℓ, k] inputs[α, k] e^(λ_k t).

    Of each conjugate pair, only the upper pole λ is kept.
    """

    poles: Complexes
    outputs: Complexes
    inputs: Complexes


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
    frequency = np.sqrt(squares[1:])
    swings = len(frequency)
    damping = shapes.T @ (shapes * (system.damping / system.mass)[:, None])
    coupling = system.coupling @ (shapes[:, 1:] / root_mass[:, None])

    # The state is (frequency × modal angle, modal speed); the common angle moves no flow and is left out.
    matrix = np.zeros((2 * swings + 1, 2 * swings + 1))
    angles, speeds = np.arange(swings), np.arange(swings + 1, 2 * swings + 1)
    matrix[angles, speeds], matrix[speeds, angles] = frequency, -frequency
    for nudge in _NUDGES:
        matrix[swings:, swings:] = -damping * (1 + nudge)
        if (found := _eigenbasis(matrix)) is None:
            continue
        poles, right, left = found
        outputs, inputs = right[angles] / frequency[:, None], left[:, speeds].T * np.where(poles.imag > 0, 2, 1)
        # The common speed of an undamped island has its pole at zero, and no part in any flow.
        seen = np.linalg.norm(right[angles], axis=0) * np.linalg.norm(inputs, axis=0) > 1e-12
        if (poles[seen].real > 1e-6).any():
            raise NotAssessableError("negative damping makes its island unstable before any fault")
        return Modes(poles[seen], _product(coupling, outputs[:, seen]), _product(coupling, inputs[:, seen]))
    raise NotAssessableError("the modes of its island could not be computed accurately")


def _eigenbasis(matrix: Floats) -> tuple[Complexes, Complexes, Complexes] | None:
    """Upper poles with their right and left eigenvectors, or None if these do not reproduce the matrix."""
    poles, right = linalg.eig(matrix)
    try:
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError:
        return None
    upper = poles.imag >= 0
    poles, right, left = poles[upper], right[:, upper].astype(complex), left[upper].astype(complex)
    residual = np.abs(_product(matrix, right) - right * poles).max() / max(float(np.abs(matrix).max()), 1.0)
    condition = np.linalg.norm(left, axis=1).max()
    return (poles, right, left) if residual < _WORST_RESIDUAL and condition < _WORST_CONDITION else None


def _product(real: Floats, other: Complexes) -> Complexes:
    """real @ other, without making the first complex."""
    return np.asarray(real @ np.ascontiguousarray(other, dtype=complex).view(np.float64)).view(np.complex128)
