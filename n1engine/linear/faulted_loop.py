"""The modes of the grid while one line is faulted.

A fault is a rank-one change, so all of it passes through one scalar loop. With G(s) = Σ r_k / (s − λ_k) the response of
the line's own flow to a transfer across it, and the fault feeding back `gain` times that flow, the faulted
eigenvalues μ solve the secular equation gain × G(μ) = 1, and the loop's response is Σ ρ_j / (s − μ_j) with
ρ_j = −1 / (gain² G'(μ_j)). That is O(n²) time and O(n) memory for a contingency, against O(n³) and O(n²).
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Complexes, Floats, Ints, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES
from n1engine.linear import secular
from n1engine.linear.modes import PROBE_DECAY, PROBES
from n1engine.linear.secular import ANCHOR, OFFSET, POLE, SLOPE, WEIGHT, get, over, put, solve_secular, squared
from n1engine.linear.tables import Tables

WORST_RESIDUAL = 1e-4
_SAME_POLE = 1e-7  # relative distance; identical machines repeat eigenvalues
_UNMOVED = 1e-7  # relative shift of a mode that the line hardly sees
_ROOT_TOLERANCE = 1e-8
_SLOWEST = 1e-6  # rad/s; a step response has no closed form at a pole of zero
_FALLBACK_SPLIT = 16
_LARGEST = 1e9  # a fault that destabilises the grid counts as a runaway long before this

# The first of two rows each, for the modes of one loop. They take the place of the secular equation's rows.
_ROOT, _RESIDUE, _TURN, _HALF = ANCHOR, SLOPE, POLE, WEIGHT


class OpenLoop(NamedTuple):
    """What all faults of one island share."""

    first: int  # the island's first column among the grid's modes
    group: Ints  # by mode: its row in `poles`
    poles: Complexes  # distinct, with the pairs first
    probes: Complexes  # where each solution is checked
    at_probes: Floats  # (real, imaginary) of G at each probe × (real, imaginary) of each residue

    @classmethod
    def of_poles(cls, poles: Complexes, first: int) -> "OpenLoop":
        distinct, group = secular.group_repeated(poles, _SAME_POLE)
        order = np.argsort(distinct.imag == 0, kind="stable")
        distinct, group = distinct[order], np.argsort(order)[group]
        probes = PROBE_DECAY + 1j * np.linspace(0, np.abs(poles).max(initial=1.0), PROBES)
        upper, lower = 0.5 / (probes[:, None] - distinct), 0.5 / (probes[:, None] - distinct.conj())
        by_residue = np.stack([upper + lower, 1j * (upper - lower)], axis=1)
        return cls(first, group, distinct, probes, np.stack([by_residue.real, by_residue.imag], axis=1))


def tabulate_loops(tables: Tables, loop: OpenLoop, faults: slice, lines: Ints) -> int:
    """Fill in these faults' `step_response` and `impulse_response`. Returns how many needed the fallback."""
    residues, work = np.zeros((2, len(loop.poles))), np.zeros((secular.ROWS, 2 * len(loop.poles)))
    return _tabulate(tables, loop, faults.start, lines, WORST_RESIDUAL, residues, work)


@kernel
def _tabulate(
    tables: Tables, loop: OpenLoop, first: int, lines: Ints, worst_residual: float, residues: Floats, work: Floats
) -> int:
    fallbacks = 0
    for fault in range(first, first + len(lines)):
        shape, inputs = tables.shapes[lines[fault - first]], tables.inputs[fault]
        for k in range(len(loop.poles)):
            put(residues, 0, k, 0j)
        for k in range(len(loop.group)):
            own = complex(shape[0, loop.first + k], shape[1, loop.first + k])
            own *= complex(inputs[0, loop.first + k], inputs[1, loop.first + k])
            put(residues, 0, loop.group[k], get(residues, 0, loop.group[k]) + own)
        gain, substeps, start = tables.gain[fault], tables.substeps[fault], tables.start[fault]
        end, dt = start + substeps * tables.steps + 2 * LANES, tables.step_s / substeps
        step_response, impulse_response = tables.step_response[start:end], tables.impulse_response[start:end]
        count = _faulted_modes(loop.poles, residues, gain, work)
        if _reproduces(loop, residues, gain, work, count, worst_residual):
            _sum_modes(work, count, gain, dt, step_response, impulse_response)
        else:
            _step_loop(loop.poles, residues, gain, dt / _FALLBACK_SPLIT, work, step_response, impulse_response)
            fallbacks += 1
    return fallbacks


@kernel
def _faulted_modes(poles: Complexes, residues: Floats, gain: float, work: Floats) -> int:
    """List the upper poles and residues of the faulted loop, and return how many they are."""
    count = pairs = 0
    for k in range(len(poles)):
        weight = gain * get(residues, 0, k)
        if squared(weight) > _UNMOVED**2 * squared(poles[k]):
            put(work, POLE, count, poles[k])
            put(work, WEIGHT, count, weight / 2 if poles[k].imag else weight)
            count, pairs = count + 1, pairs + (poles[k].imag != 0)
    solve_secular(work, count, pairs, _ROOT_TOLERANCE)
    for j in range(count):
        put(work, _ROOT, j, get(work, ANCHOR, j) + get(work, OFFSET, j))
        put(work, _RESIDUE, j, over(2 + 0j if j < pairs else 1 + 0j, gain * get(work, SLOPE, j)))
    return count


@kernel
def _reproduces(loop: OpenLoop, residues: Floats, gain: float, work: Floats, count: int, worst_residual: float) -> bool:
    """Whether the faulted modes give G / (1 − gain G). They do not where a pair turns real, or nearly does."""
    for j in range(count):
        if squared(get(work, _ROOT, j)) < _SLOWEST**2:
            return False
    for probe in range(len(loop.probes)):
        at, factors, real, imaginary, closed = loop.probes[probe], loop.at_probes[probe], 0.0, 0.0, 0j
        for k in range(residues.shape[1]):
            real += factors[0, 0, k] * residues[0, k] + factors[0, 1, k] * residues[1, k]
            imaginary += factors[1, 0, k] * residues[0, k] + factors[1, 1, k] * residues[1, k]
        for j in range(count):
            root, residue = get(work, _ROOT, j), get(work, _RESIDUE, j)
            closed += over(residue, at - root) + over(residue.conjugate(), at - root.conjugate())
        opened = complex(real, imaginary)
        if not squared(0.5 * closed - over(opened, 1 - gain * opened)) < worst_residual**2:
            return False
    return True


@kernel
def _bounded(value: float) -> float:
    return value if abs(value) < _LARGEST else math.copysign(_LARGEST, value)


@kernel
def _sum_modes(
    work: Floats, count: int, gain: float, dt: float, step_response: Singles, impulse_response: Singles
) -> None:
    settled = 1.0
    for j in range(count):
        root = get(work, _ROOT, j)
        half_turn = cmath.exp(root * (dt / 2))
        put(work, _TURN, j, half_turn * half_turn)
        put(work, _HALF, j, over(gain * half_turn, root))
        settled -= gain * over(get(work, _RESIDUE, j), root).real
    real, imaginary = work[_RESIDUE], work[_RESIDUE + 1]
    for i in range(len(step_response)):
        impulse = step = 0.0
        for j in range(count):
            x, y = real[j], imaginary[j]
            impulse += x
            step += x * work[_HALF, j] - y * work[_HALF + 1, j]
            real[j] = x * work[_TURN, j] - y * work[_TURN + 1, j]
            imaginary[j] = x * work[_TURN + 1, j] + y * work[_TURN, j]
        step_response[i], impulse_response[i] = _bounded(settled + step), _bounded(impulse) if i else 0.0


@kernel
def _step_loop(
    poles: Complexes,
    residues: Floats,
    gain: float,
    dt: float,
    work: Floats,
    step_response: Singles,
    impulse_response: Singles,
) -> None:
    """The same tables by small steps in the unfaulted modes, with the feedback applied as kicks."""
    for k in range(len(poles)):
        put(work, _TURN, k, cmath.exp(poles[k] * dt))
        put(work, _RESIDUE, k, get(residues, 0, k))
    impulse, step = 0.0, 1.0
    for i in range(len(step_response) * _FALLBACK_SPLIT):
        if i % _FALLBACK_SPLIT == 0:
            impulse_response[i // _FALLBACK_SPLIT] = _bounded(impulse)
        elif i % _FALLBACK_SPLIT == _FALLBACK_SPLIT // 2:
            step_response[i // _FALLBACK_SPLIT] = _bounded(step)
        before, impulse = impulse, 0.0
        for k in range(len(poles)):
            state = (get(work, _RESIDUE, k) + get(residues, 0, k) * (gain * dt * before)) * get(work, _TURN, k)
            put(work, _RESIDUE, k, state)
            impulse += state.real
        step += gain * dt * (before + impulse) / 2
