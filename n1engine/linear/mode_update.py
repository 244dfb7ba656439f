"""An island's modes from those that it had before a few branches were switched.

Each branch changes the stiffness by c a aᵀ. With u_k = aᵀ x_k for the old vectors x_k, conjugates included, the new
poles μ solve the secular equation with weights −c u_k², and their vectors are Σ_k x_k u_k / (μ − λ_k), normalised.
That is one matrix product, a tenth of the work of decomposing an island whose damping is uneven.
"""

import numpy as np

from n1engine.arrays import Floats
from n1engine.linear import secular
from n1engine.linear.modes import Modes, is_sound, product
from n1engine.linear.swing import SwingSystem

MOST_CHANGES = 6
"""With more changed branches, decomposing afresh is about as quick."""

_WORST_RESIDUAL = 1e-7  # against the new system itself, so errors cannot build up from one switching to the next
_ROUNDING = 1e-11  # of the stiffness
_UNMOVED = 1e-12  # a mode's coupling to all others, relative to its pole
_ROOT_TOLERANCE = 1e-9
_SAME_POLE = 1e-13


def updated_modes(modes: Modes, before: SwingSystem, after: SwingSystem) -> Modes | None:
    """None where the change is not a few branches' or the result fails its check, as when a pair turns real."""
    if not (np.array_equal(before.mass, after.mass) and np.array_equal(before.damping, after.damping)):
        return None
    changes = _rank_one_changes(before, after)
    if changes is None:
        return None
    with np.errstate(all="ignore"):
        for size, direction in changes:
            modes = _changed(modes, size, direction)
        # A pole at or past zero is a split or unstable island, which a full decomposition will name.
        stable = (modes.poles.real < 1e-9).all() and (np.abs(modes.poles) > 1e-6).all()
        return modes if stable and is_sound(modes, after, _WORST_RESIDUAL) else None


def _rank_one_changes(before: SwingSystem, after: SwingSystem) -> list[tuple[float, Floats]] | None:
    """The (c, a) whose c a aᵀ add up to the change in stiffness, by symmetric elimination."""
    rest, scale = after.stiffness - before.stiffness, np.abs(before.stiffness.diagonal())
    changes: list[tuple[float, Floats]] = []
    while True:
        node = int(np.argmax(np.abs(rest.diagonal()) / scale))
        if abs(rest[node, node]) <= _ROUNDING * scale[node]:
            return changes
        if len(changes) == MOST_CHANGES:
            return None
        changes.append((1 / rest[node, node], rest[node].copy()))
        rest -= np.outer(rest[node], rest[node] / rest[node, node])


def _changed(modes: Modes, size: float, direction: Floats) -> Modes:
    # A pair's vector carries both of its poles; alone, each has 1/√2 of it.
    alone = np.where(modes.poles.imag > 0, np.sqrt(0.5), 1.0)
    coupling = direction @ modes.vectors * alone
    moved = np.flatnonzero(np.abs(size * coupling) * np.linalg.norm(coupling) > _UNMOVED * np.abs(modes.poles))
    moved = moved[np.argsort(modes.poles[moved].imag == 0, kind="stable")]
    poles, coupling, alone = modes.poles[moved], coupling[moved], alone[moved]
    count, pairs = len(moved), int(np.count_nonzero(poles.imag))
    # Equal poles are moved apart by a rounding error, which leaves room for a root between them.
    group = secular.group_repeated(poles, _SAME_POLE)[1]
    for repeated in np.flatnonzero(np.bincount(group) > 1):
        alike = np.flatnonzero(group == repeated)
        poles[alike] = poles[alike[0]] * (1 + _SAME_POLE * np.arange(len(alike)))

    table = np.zeros((secular.ROWS, count + pairs))
    for row, values in (secular.POLE, poles), (secular.WEIGHT, -size * coupling**2):
        table[row : row + 2, :count] = values.real, values.imag
    secular.solve_secular(table, count, pairs, _ROOT_TOLERANCE)
    anchor, offset = (table[row, :count] + 1j * table[row + 1, :count] for row in (secular.ANCHOR, secular.OFFSET))

    upper = coupling[:, None] / (anchor - poles[:, None] + offset)
    lower = coupling.conj()[:, None] / (anchor - poles.conj()[:, None] + offset)
    lower[pairs:] = 0
    norm = np.sqrt(np.einsum("kj,kj->j", upper, upper) + np.einsum("kj,kj->j", lower, lower)) * alone
    old = modes.vectors[:, moved] * alone
    new_poles, vectors = modes.poles.copy(), modes.vectors.copy()
    new_poles[moved] = anchor + offset
    vectors[:, moved] = (
        product(np.hstack([old.real, old.imag]), np.vstack([upper + lower, 1j * (upper - lower)])) / norm
    )
    return Modes.in_order(new_poles, vectors)
