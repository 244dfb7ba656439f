"""The modes of the grid while one line is faulted.

A fault is a rank-one change, so all of it passes through one scalar loop. With G(s) = Σ r_k / (s − λ_k) the response of
the line's own flow to a transfer across it, and the fault feeding back `gain` times that flow, the faulted
eigenvalues μ solve the secular equation gain × G(μ) = 1, and the loop's response is Σ ρ_j / (s − μ_j) with
ρ_j = −1 / (gain² G'(μ_j)). That is O(n²) time and O(n) memory for a contingency, against O(n³) and O(n²).
"""

import math

import numpy as np

from n1engine.arrays import Complexes, Floats, Ints, Singles
from n1engine.compiled.jit import kernel

_SAME_POLE = 1e-7  # relative distance; identical machines repeat eigenvalues
_UNMOVED = 1e-7  # relative shift of a mode that the line hardly sees
_WORST_RESIDUAL = 1e-4
_SWEEPS = 60
_FALLBACK_SPLIT = 16
_LARGEST = 1e9  # a fault that destabilises the grid counts as a runaway long before this


def merge_repeated(poles: Complexes) -> tuple[Complexes, Ints]:
    """The distinct poles, and which of them each pole is."""
    if not len(poles):
        return poles, np.zeros(0, np.int64)
    first = np.argmax(np.abs(poles[:, None] - poles) <= _SAME_POLE * np.abs(poles), axis=0)
    kept, group = np.unique(first, return_inverse=True)
    return poles[kept], group


def faulted_modes(poles: Complexes, residues: Complexes, gain: float) -> tuple[Complexes, Complexes] | None:
    """Upper poles and residues of the faulted loop, or None where they fail the residual check.

    They fail where the fault turns a conjugate pair real, or brings it to critical damping.
    """
    moved = np.abs(gain * residues) > _UNMOVED * np.abs(poles)
    # Pairs come first, so that the conjugate of root j is root count + j.
    order = np.flatnonzero(moved)[np.argsort(poles[moved].imag == 0, kind="stable")]
    count, pairs = len(order), int(np.count_nonzero(poles[order].imag))
    halves = np.where(np.arange(count) < pairs, 2.0, 1.0)
    base, weights = _with_conjugates(poles[order], pairs), _with_conjugates(gain * residues[order] / halves, pairs)
    roots, slopes = base.copy(), np.zeros(count, complex)
    _solve_secular(base, weights, count, roots, slopes)
    with np.errstate(all="ignore"):
        found = roots[0, :count] + 1j * roots[1, :count], np.asarray(halves / (gain * slopes), complex)
        probes = 0.3 + 1j * np.linspace(0, np.abs(poles).max(initial=1.0), 8)
        open_loop = _transfer(poles, residues, probes)
        error = np.abs(_transfer(*found, probes) - open_loop / (1 - gain * open_loop)).max()
    return found if error < _WORST_RESIDUAL else None


def _with_conjugates(values: Complexes, pairs: int) -> Floats:
    return _split(np.concatenate([values, values[:pairs].conj()]))


def _split(values: Complexes) -> Floats:
    """Real and imaginary parts in rows of their own, which vectorises."""
    return np.array([values.real, values.imag])


def _transfer(poles: Complexes, residues: Complexes, at: Complexes) -> Complexes:
    terms = residues / (at[:, None] - poles) + residues.conj() / (at[:, None] - poles.conj())
    return np.asarray(terms.sum(axis=1) / 2)


@kernel
def _sums(at: complex, base: Floats, weights: Floats, roots: Floats) -> tuple[complex, complex, complex]:
    """Σ w/(at − λ), Σ w/(at − λ)² and Σ 1/(at − λ) − Σ 1/(at − μ). A term whose pole is `at` itself is zero."""
    value_re = value_im = slope_re = slope_im = pull_re = pull_im = 0.0
    for k in range(base.shape[1]):
        x, y = at.real - base[0, k], at.imag - base[1, k]
        u, v = at.real - roots[0, k], at.imag - roots[1, k]
        to_base, to_root = 1 / (x * x + y * y + 1e-200), 1 / (u * u + v * v + 1e-200)
        x, y = x * to_base, -y * to_base
        term_re, term_im = weights[0, k] * x - weights[1, k] * y, weights[0, k] * y + weights[1, k] * x
        value_re += term_re
        value_im += term_im
        slope_re += term_re * x - term_im * y
        slope_im += term_re * y + term_im * x
        pull_re += x - u * to_root
        pull_im += y + v * to_root
    return complex(value_re, value_im), complex(slope_re, slope_im), complex(pull_re, pull_im)


@kernel
def _over(top: complex, bottom: complex) -> complex:
    """Division that gives NaN for zero instead of raising; the residual check then fails."""
    return top * bottom.conjugate() * (1 / (bottom.real**2 + bottom.imag**2))


@kernel
def _solve_secular(base: Floats, weights: Floats, count: int, roots: Floats, slopes: Complexes) -> None:
    """Aberth's iteration from first-order estimates. A root is done once it has its slope."""
    pairs = base.shape[1] - count
    for sweep in range(_SWEEPS):
        for j in range(count):
            if slopes[j] != 0:
                continue
            root = complex(roots[0, j], roots[1, j])
            value, slope, pull = _sums(root, base, weights, roots)
            if sweep == 0:
                move = _over(complex(weights[0, j], weights[1, j]), 1 - value)
            else:
                move = -_over(1 - value, slope + (1 - value) * pull)
                if abs(move) <= 1e-13 * abs(root) + 1e-8 * abs(root - complex(base[0, j], base[1, j])):
                    slopes[j] = slope
            roots[0, j] += move.real
            if j < pairs:
                roots[1, j] += move.imag
                roots[0, count + j], roots[1, count + j] = roots[0, j], -roots[1, j]


def tabulate_loop(
    poles: Complexes, residues: Complexes, gain: float, dt: float, step_response: Singles, impulse_response: Singles
) -> bool:
    """Fill in the faulted line's response, and say whether its eigendecomposition served or the fallback did.

    step_response[i] is the angle across the line at (i + ½) dt without noise, relative to its value before the fault.
    impulse_response[i] is what a unit impulse across the line adds to that angle, i × dt later.
    """
    found = faulted_modes(poles, residues, gain)
    if found is None or np.abs(found[0]).min(initial=1.0) < 1e-6:
        fine = dt / _FALLBACK_SPLIT
        _step_loop(np.exp(poles * fine), residues, gain, fine, residues.copy(), step_response, impulse_response)
        return False
    roots, weights = found
    with np.errstate(over="ignore", invalid="ignore"):
        turn, half = np.exp(roots * dt), gain * np.exp(roots * dt / 2) / roots
    settled = 1 - gain * float((weights / roots).real.sum())
    _sum_modes(_split(weights), _split(turn), _split(half), settled, step_response, impulse_response)
    return True


@kernel
def _bounded(value: float) -> float:
    return value if abs(value) < _LARGEST else math.copysign(_LARGEST, value)


@kernel
def _sum_modes(
    state: Floats, turn: Floats, half: Floats, settled: float, step_response: Singles, impulse_response: Singles
) -> None:
    for i in range(len(step_response)):
        impulse = step = 0.0
        for k in range(state.shape[1]):
            x, y = state[0, k], state[1, k]
            impulse += x
            step += x * half[0, k] - y * half[1, k]
            state[0, k], state[1, k] = x * turn[0, k] - y * turn[1, k], x * turn[1, k] + y * turn[0, k]
        step_response[i], impulse_response[i] = _bounded(settled + step), _bounded(impulse) if i else 0.0


@kernel
def _step_loop(
    turn: Complexes,
    residues: Complexes,
    gain: float,
    dt: float,
    state: Complexes,
    step_response: Singles,
    impulse_response: Singles,
) -> None:
    """The same tables by small steps in the unfaulted modes, with the feedback applied as kicks."""
    impulse, step = 0.0, 1.0
    for i in range(len(step_response) * _FALLBACK_SPLIT):
        if i % _FALLBACK_SPLIT == 0:
            impulse_response[i // _FALLBACK_SPLIT] = _bounded(impulse)
        elif i % _FALLBACK_SPLIT == _FALLBACK_SPLIT // 2:
            step_response[i // _FALLBACK_SPLIT] = _bounded(step)
        before, impulse = impulse, 0.0
        for k in range(len(state)):
            state[k] = (state[k] + residues[k] * (gain * dt * before)) * turn[k]
            impulse += state[k].real
        step += gain * dt * (before + impulse) / 2
