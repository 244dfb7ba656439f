"""What all faults of one topology share: the modes of its islands, and the time grid."""

import math
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Complexes, Floats, Singles
from n1engine.compiled.lanes import LANES
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.modes import Modes, find_modes
from n1engine.linear.swing import Island, NotAssessableError, SwingSystem, find_islands, susceptances, swing_system

LONGEST_STEP_S = 0.025
PHASE_PER_STEP = 0.6  # radians of the fastest mode that matters: about ten samples a period
_NEGLIGIBLE_SHARE = 1e-3  # of a transfer across a line, carried by all faster modes together
_MOST_STEPS = 20_000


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
    waves: Singles  # blocks of time × (cosine, −sine) and modes × LANES
    turns: Singles  # the same as time × (cosine, −sine) and modes, padded by LANES


def linearise(grid: Grid, state: State, model: str, horizon_s: float) -> Linearisation:
    susceptance = susceptances(grid, state)
    parts: list[Part] = []
    not_assessed: dict[int, str] = {}
    fastest, count = 0.0, 0
    for island in find_islands(grid, state):
        try:
            system = swing_system(grid, island, susceptance, model)
            modes = find_modes(system)
            fastest = max(fastest, _fastest_that_matters(modes, susceptance[island.branches], horizon_s))
        except NotAssessableError as reason:
            not_assessed |= dict.fromkeys(island.branches.tolist(), str(reason))
            continue
        parts.append(Part(island, system, modes, slice(count, count := count + len(modes.poles))))

    steps = math.ceil(horizon_s * max(1 / LONGEST_STEP_S, fastest / PHASE_PER_STEP))
    poles = np.concatenate([np.zeros(0, complex), *(part.modes.poles for part in parts)])
    shapes = np.zeros((len(susceptance), 2, count), np.float32)
    for part in parts:
        flows = part.modes.outputs * susceptance[part.island.branches, None]
        shapes[part.island.branches, 0, part.columns] = flows.real
        shapes[part.island.branches, 1, part.columns] = flows.imag
    step_s = horizon_s / steps
    # A sample beyond the horizon gives the last step its curvature.
    table = _waves(poles, step_s, math.ceil((steps + 2) / LANES) * LANES)
    return Linearisation(
        susceptance=susceptance,
        parts=tuple(parts),
        not_assessed=not_assessed,
        poles=poles,
        fastest=fastest,
        step_s=step_s,
        steps=steps,
        shapes=shapes,
        sizes=np.hypot(shapes[:, 0], shapes[:, 1]),
        waves=np.ascontiguousarray(table.reshape(2 * count, table.shape[1] // LANES, LANES).transpose(1, 0, 2)),
        turns=np.ascontiguousarray(np.pad(table.T, ((0, 0), (0, LANES)))),
    )


def _fastest_that_matters(modes: Modes, susceptance: Floats, horizon_s: float) -> float:
    order = np.argsort(-np.abs(modes.poles))
    speed = np.abs(modes.poles)[order]
    share = np.abs(modes.outputs * modes.inputs * susceptance[:, None])[:, order] / speed
    matters = np.cumsum(share, axis=1).max(axis=0) > _NEGLIGIBLE_SHARE
    fastest = float(speed[matters].max(initial=0.0))
    if horizon_s * fastest / PHASE_PER_STEP > _MOST_STEPS:
        raise NotAssessableError(
            f"its island swings at {fastest / (2 * math.pi):.0f} Hz, too fast to follow for {horizon_s:g} s; "
            "look for a near-zero inertia or reactance"
        )
    return fastest


def _waves(poles: Complexes, step_s: float, samples: int) -> Singles:
    """Each mode on the time grid, as the piecewise linear function nearest to it in the least-squares sense.

    Inputs are gathered on the grid by linear weights. Against plain samples that would lose (λh)²/12 of each mode;
    against this projection the error is of fourth order.
    """
    phase = poles * step_s
    # A mode too fast for the grid is one that does not matter, and aliased it would do more harm than left out.
    emphasis = np.where(np.abs(phase) < 2, 1 - phase**2 / 12 + phase**4 / 360, 0)
    waves = emphasis[:, None] * np.exp(np.outer(phase, np.arange(samples)))
    waves[:, 0] = 0
    waves[np.abs(waves) < 1e-15] = 0  # denormal numbers are slow
    return np.concatenate([waves.real, -waves.imag]).astype(np.float32)
