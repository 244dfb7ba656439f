"""What all faults of one topology share: the modes of its islands, and the time grid."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Complexes, Floats, Ints, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES
from n1engine.compiled.threads import spans
from n1engine.grid.islands import Island, NotAssessableError, find_islands
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.mode_update import MOST_CHANGES, updated_modes
from n1engine.linear.modes import Modes, find_modes, has_even_damping
from n1engine.linear.network import CASES_AT_ONCE
from n1engine.linear.swing import SwingSystem, susceptances, swing_system
from n1engine.linear.waves import factorise, sample_waves

LONGEST_STEP_S = 0.025
PHASE_PER_STEP = 0.6  # radians of the fastest mode that matters: about ten samples a period
_NEGLIGIBLE_SHARE = 1e-3  # of a transfer across a line, carried by all faster modes together
_MOST_STEPS = 20_000
ROUNDING = 1e-9  # a flow per unit of transfer or of a mode that is smaller than this is zero

SUSCEPTANCE_TOLERANCE = 0.02
"""A topology is reused while no branch's β has drifted further: 1 % in the voltage at both of its ends."""
_STEADY = SUSCEPTANCE_TOLERANCE / 2  # a β that is carried over must have room left to drift

NODES_WORTH_UPDATING = 500
"""A smaller island is decomposed in under a second. Its modes then do not depend on what came before, to the digit."""


@dataclass(frozen=True, eq=False)
class Part:
    """An island that can be assessed, and its columns among the modes of the whole grid."""

    island: Island
    system: SwingSystem
    modes: Modes
    columns: slice


@dataclass(frozen=True, eq=False)
class Linearisation:
    susceptance: Floats
    parts: tuple[Part, ...]
    not_assessed: dict[int, str]  # the reason, by branch row
    poles: Complexes
    fastest: float  # rad/s
    step_s: float
    steps: int
    shapes: Singles  # branches × (real, imaginary) × modes: the flow of each mode on each branch
    sizes: Singles  # branches × modes: their magnitudes
    mixing: Singles  # these two give the modes on the time grid; see `waves`
    basis: Singles
    turns: Singles  # the same as time × (cosine, −sine) and modes, padded by LANES


class Precedent(NamedTuple):
    """As much of an earlier linearisation as the next can be derived from. It is small beside the tables."""

    susceptance: Floats
    parts: tuple[Part, ...]


def linearise(
    grid: Grid, state: State, model: str, horizon_s: float, earlier: Precedent | None = None
) -> Linearisation:
    """With an earlier topology of the same grid and model, modes that are slow to find are updated from it."""
    susceptance = susceptances(grid, state)
    updatable = [part for part in earlier.parts if _is_slow_to_decompose(part.system)] if earlier else []
    if earlier and updatable:
        # Measured voltages move every β a little, which would make a single switching a change of full rank.
        steady = np.abs(susceptance - earlier.susceptance) <= _STEADY * np.abs(earlier.susceptance)
        if np.count_nonzero(~steady) <= MOST_CHANGES:
            susceptance = np.where(steady, earlier.susceptance, susceptance)
    parts: list[Part] = []
    by_part: list[tuple[Singles, Singles]] = []
    not_assessed: dict[int, str] = {}
    fastest, count = 0.0, 0
    for island in find_islands(grid, state):
        try:
            system = swing_system(grid, island, susceptance, model)
            updates = (updated_modes(part.modes, part.system, system) for part in updatable)
            modes = next(filter(None, updates), None) or find_modes(system)
            shapes, sizes = _flows_of_modes(modes, system, island.branches, susceptance)
            fastest = max(fastest, _fastest_that_matters(modes, sizes, susceptance, horizon_s))
        except NotAssessableError as reason:
            not_assessed |= dict.fromkeys(island.branches.tolist(), str(reason))
            continue
        parts.append(Part(island, system, modes, slice(count, count := count + len(modes.poles))))
        by_part.append((shapes, sizes))

    steps = math.ceil(horizon_s * max(1 / LONGEST_STEP_S, fastest / PHASE_PER_STEP))
    poles = np.concatenate([np.zeros(0, complex), *(part.modes.poles for part in parts)])
    step_s = horizon_s / steps
    waves = sample_waves(poles, step_s, steps)
    mixing, basis = factorise(waves)
    return Linearisation(
        susceptance=susceptance,
        parts=tuple(parts),
        not_assessed=not_assessed,
        poles=poles,
        fastest=fastest,
        step_s=step_s,
        steps=steps,
        shapes=_side_by_side([shapes for shapes, _ in by_part], (len(susceptance), 2)),
        sizes=_side_by_side([sizes for _, sizes in by_part], (len(susceptance),)),
        mixing=mixing,
        basis=basis,
        turns=np.ascontiguousarray(np.pad(waves.T, ((0, 0), (0, LANES))), np.float32),
    )


def _is_slow_to_decompose(system: SwingSystem) -> bool:
    return len(system.mass) >= NODES_WORTH_UPDATING and not has_even_damping(system)


def _side_by_side(tables: list[Singles], rows: tuple[int, ...]) -> Singles:
    """The islands' tables as one. That of a lone island is not copied."""
    return tables[0] if len(tables) == 1 else np.concatenate([np.zeros((*rows, 0), np.float32), *tables], axis=-1)


def _flows_of_modes(modes: Modes, system: SwingSystem, branches: Ints, susceptance: Floats) -> tuple[Singles, Singles]:
    """One island's columns of `shapes` and `sizes`."""
    count = len(modes.poles)
    shapes, sizes = np.zeros((len(susceptance), 2, count), np.float32), np.zeros((len(susceptance), count), np.float32)
    for span in spans(count, CASES_AT_ONCE):
        for half, vectors in enumerate((modes.vectors.real, modes.vectors.imag)):
            _fill_flows(
                system.bus_angles(vectors[:, span]), system.ends, branches, susceptance, half, span.start, shapes
            )
    _fill_sizes(shapes, sizes)
    return shapes, sizes


@kernel
def _fill_flows(
    angles: Floats, ends: tuple[Ints, Ints], branches: Ints, susceptance: Floats, half: int, first: int, shapes: Singles
) -> None:
    for i in range(len(branches)):
        near, far, flows = angles[ends[0][i]], angles[ends[1][i]], shapes[branches[i], half, first:]
        for k in range(len(near)):
            flows[k] = susceptance[branches[i]] * (near[k] - far[k])


@kernel
def _fill_sizes(shapes: Singles, sizes: Singles) -> None:
    """What feeds only load does not swing at all. Rounding must not suggest that it does."""
    for branch in range(len(shapes)):
        real, imaginary, swings = shapes[branch, 0], shapes[branch, 1], False
        for k in range(len(real)):
            sizes[branch, k] = size = np.sqrt(real[k] ** 2 + imaginary[k] ** 2)
            swings |= size >= ROUNDING
        for k in range(0 if swings else len(real)):
            real[k] = imaginary[k] = sizes[branch, k] = 0


@kernel
def _last_that_matters(sizes: Singles, susceptance: Floats, speed: Floats) -> int:
    """The last mode that, with all after it, carries more than a negligible share of a transfer across some branch."""
    last = -1
    for branch in range(len(sizes)):
        share = 0.0
        for k in range(len(speed) - 1, last, -1):
            share += sizes[branch, k] ** 2 / speed[k]
            if share > _NEGLIGIBLE_SHARE * abs(susceptance[branch]):
                last = k
                break
    return last


def _fastest_that_matters(modes: Modes, sizes: Singles, susceptance: Floats, horizon_s: float) -> float:
    speed = np.abs(modes.poles)
    fastest = float(speed[: _last_that_matters(sizes, susceptance, speed) + 1].max(initial=0.0))
    if horizon_s * fastest / PHASE_PER_STEP > _MOST_STEPS:
        raise NotAssessableError(
            f"its island swings at {fastest / (2 * math.pi):.0f} Hz, too fast to follow for {horizon_s:g} s; "
            "look for a near-zero inertia or reactance"
        )
    return fastest
