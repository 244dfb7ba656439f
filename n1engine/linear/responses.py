"""Unit responses of a topology to each of its faults. They serve every operating state.

With k the share of β that is lost, s = 1 − k β r and Y the angle across the faulted line relative to its pre-fault
value, a fault on a line that carried f⁰ acts on the unfaulted grid as a transfer f⁰ w across that line:

    w = gain × Y − noise_gain × Y ζ,    gain = k / s,    noise_gain = noise / s²
    f_ℓ(t) = f⁰_ℓ + f⁰ × ((g_ℓ ∗ w)(t) + direct_ℓ × gain × Y(t))

g_ℓ is the impulse response of the flow on ℓ, and the direct term applies only while the fault is on. The paper's fault
has k = ⅓. An open pole has the k that makes the gain z / ((1 + 2z)(1 − β r)), with z = Z₀/Z₁.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Complexes, Flags, Floats, Ints, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES
from n1engine.compiled.threads import in_parallel, spans
from n1engine.fault_kinds import WEAKENED_SHARE, FaultKind
from n1engine.linear.faulted_loop import OpenLoop, tabulate_loops
from n1engine.linear.linearisation import ROUNDING, Linearisation, Part
from n1engine.linear.network import CASES_AT_ONCE
from n1engine.linear.pair_table import Bands, mode_emphasis
from n1engine.linear.tables import Tables
from n1engine.progress import Progress

__all__ = ["Responses", "Tables", "build_responses"]

_GROWTH_PER_SUBSTEP = 0.3  # of the variance of Y, which grows fast on stiff lines
_MOST_SUBSTEPS = 64
_LEAST_WEAKENING = 0.01  # s; at zero the faulted network is singular
_RADIAL = 1e-6  # 1 − β r of a line that moves no machine, below which it is the only path to its load
_STAGE = "Decomposing contingencies"
_RESONANT = "a fault on it brings the series capacitors around it to resonance, which the linear model cannot describe"


@dataclass(frozen=True, eq=False)
class Responses:
    kind: FaultKind
    lines: Ints  # the branch row of each fault
    not_assessed: dict[int, str]  # lines that have no row, with the reason
    tables: Tables
    poles: Complexes
    fallbacks: int  # contingencies that had no sound eigendecomposition and were integrated instead
    moves_no_machine: Flags  # by fault; such a fault has no swing, whatever its noise
    settling: Singles  # (real, imaginary) × modes: −1/λ, where a lasting input leaves each mode
    settled_gain: Floats  # by fault: the transfer w once the faulted grid has settled

    @property
    def size_bytes(self) -> int:
        return sum(table.nbytes for table in self.tables if isinstance(table, np.ndarray))

    def static_transfers(self, faults: Ints, elements: Ints) -> Floats:
        """For each pair, the change in the element's flow per pre-fault flow of the line, once the grid has settled."""
        tables, swung = self.tables, np.empty(len(faults))
        _sum_residues(tables.shapes, tables.inputs, self.settling, faults, elements, swung)
        return np.asarray((swung + tables.direct[faults, elements]) * self.settled_gain[faults])


@kernel
def _sum_residues(
    shapes: Singles, inputs: Singles, factors: Singles, faults: Ints, elements: Ints, out: Floats
) -> None:
    """For each pair, Re Σ_k of its g's residue at mode k times that mode's factor."""
    for pair in range(len(out)):
        shape, drive, total = shapes[elements[pair]], inputs[faults[pair]], np.float32(0)
        for k in range(shape.shape[1]):
            real = drive[0, k] * factors[0, k] - drive[1, k] * factors[1, k]
            imaginary = drive[0, k] * factors[1, k] + drive[1, k] * factors[0, k]
            total += shape[0, k] * real - shape[1, k] * imaginary
        out[pair] = total


class _Block(NamedTuple):
    """Faults of one island that are prepared together."""

    part: Part
    lines: Ints
    faults: slice


def build_responses(
    linearisation: Linearisation,
    kind: FaultKind,
    lines: Ints,
    noise: float,
    zero_ratio: Floats,
    threads: int,
    progress: Progress,
) -> Responses:
    """Decompose and tabulate a fault on each of these branch rows. `zero_ratio` is by branch row."""
    not_assessed = {
        line: linearisation.not_assessed[line] for line in lines.tolist() if line in linearisation.not_assessed
    }
    lines, blocks = _in_blocks(linearisation, lines)
    direct = _direct_transfers(linearisation, blocks, len(lines), threads, progress)
    still = np.asarray(linearisation.sizes.max(axis=1, initial=0) == 0)
    bypass = -direct[np.arange(len(lines)), lines].astype(float)
    gain, weakening, sound = _gains(kind, bypass, zero_ratio[lines], still[lines], linearisation.susceptance[lines])
    if not sound.all():
        not_assessed |= dict.fromkeys(lines[~sound].tolist(), _RESONANT)
        lines, blocks = _in_blocks(linearisation, lines[sound])
        direct, gain, weakening = _compacted(direct, sound), gain[sound], weakening[sound]

    tables = _empty_tables(linearisation, lines, direct, gain, noise / weakening**2)
    loops = {part: OpenLoop.of_poles(part.modes.poles, part.columns.start) for part in linearisation.parts}
    bands = {part: Bands(tables, part.columns) for part in linearisation.parts}

    def fill(block: _Block) -> int:
        bands[block.part].fill(block.faults)
        return tabulate_loops(tables, loops[block.part], block.faults, block.lines)

    fallbacks = 0
    for block, failed in zip(blocks, in_parallel(fill, blocks, threads), strict=True):
        fallbacks += failed
        progress(_STAGE, (len(lines) + block.faults.stop) // 2, len(lines))
    poles = linearisation.poles
    settling = _by_parts(-1 / poles)
    settled_gain = 1 / (1 / tables.gain - _own_sums(tables.shapes, tables.inputs, settling, lines))
    return Responses(kind, lines, not_assessed, tables, poles, fallbacks, still[lines], settling, settled_gain)


def _gains(
    kind: FaultKind, bypass: Floats, zero_ratio: Floats, still: Flags, susceptance: Floats
) -> tuple[Floats, Floats, Flags]:
    """The gain and s of each fault, and whether they describe it. `bypass` is 1 − β r, which has the sign of β unless
    series capacitors outweigh the rest of the loop.
    """
    weakening = 1 - WEAKENED_SHARE * (1 - bypass)
    with np.errstate(divide="ignore", invalid="ignore"):
        gain, sound = WEAKENED_SHARE / weakening, weakening > _LEAST_WEAKENING
        if kind.series == "weakened":
            return gain, weakening, sound
        # A radial line moves nothing whatever its gain, which would be infinite.
        is_radial = still & (np.abs(bypass) < _RADIAL)
        gain = np.where(is_radial, gain, zero_ratio / ((1 + 2 * zero_ratio) * bypass))
        return gain, 1 / (1 + gain * (1 - bypass)), is_radial | (bypass * susceptance > 0)


def _in_blocks(linearisation: Linearisation, lines: Ints) -> tuple[Ints, list[_Block]]:
    """Those of the lines that lie in islands which can be assessed, island by island."""
    blocks, count = [], 0
    for part in linearisation.parts:
        own = np.intersect1d(part.island.branches, lines, assume_unique=True)
        for span in spans(len(own), CASES_AT_ONCE):
            blocks.append(_Block(part, own[span], slice(count + span.start, count + span.stop)))
        count += len(own)
    return np.concatenate([np.zeros(0, np.int64), *(block.lines for block in blocks)]), blocks


def _direct_transfers(
    linearisation: Linearisation, blocks: list[_Block], count: int, threads: int, progress: Progress
) -> Singles:
    """β_ℓ r_ℓα − [ℓ = α]: the flow that a unit transfer across α causes on ℓ before any machine moves."""
    direct = np.zeros((count, len(linearisation.susceptance)), np.float32)

    def fill(block: _Block) -> None:
        system, branches = block.part.system, block.part.island.branches
        angles = system.instant_angles(np.searchsorted(branches, block.lines))
        if angles is None:
            direct[np.arange(block.faults.start, block.faults.stop), block.lines] = -1
        else:
            _fill_direct(angles, system.ends, branches, linearisation.susceptance, block.lines, direct[block.faults])

    for block, _ in zip(blocks, in_parallel(fill, blocks, threads), strict=True):
        progress(_STAGE, block.faults.stop // 2, count)
    return direct


@kernel
def _fill_direct(
    angles: Floats, ends: tuple[Ints, Ints], branches: Ints, susceptance: Floats, lines: Ints, out: Singles
) -> None:
    for i in range(len(branches)):
        branch, near, far = branches[i], angles[ends[0][i]], angles[ends[1][i]]
        for fault in range(len(lines)):
            flow = susceptance[branch] * (near[fault] - far[fault]) - (lines[fault] == branch)
            out[fault, branch] = flow if abs(flow) >= ROUNDING else 0.0


def _compacted(table: Singles, kept: Flags) -> Singles:
    """The rows that are kept, moved up in place: there may be no room for a copy."""
    for row, old in enumerate(np.flatnonzero(kept)):
        table[row] = table[old]
    return table[: kept.sum()]


def _by_parts(values: Complexes) -> Singles:
    return np.array([values.real, values.imag], np.float32)


def _own_sums(shapes: Singles, inputs: Singles, factors: Singles, lines: Ints) -> Floats:
    out = np.empty(len(lines))
    _sum_residues(shapes, inputs, factors, np.arange(len(lines)), lines, out)
    return out


def _empty_tables(
    linearisation: Linearisation, lines: Ints, direct: Singles, gain: Floats, noise_gain: Floats
) -> Tables:
    """All but the bounds and the loops' responses."""
    step_s, steps, poles = linearisation.step_s, linearisation.steps, linearisation.poles
    # By symmetry, a transfer across a line excites a mode as much as the mode moves the angle across that line.
    inputs = linearisation.shapes[lines]
    inputs /= linearisation.susceptance[lines, None, None].astype(np.float32)
    stiffness = np.abs(_own_sums(linearisation.shapes, inputs, _by_parts(poles), lines))  # the slope of its own g at 0
    growth = np.cbrt(2 * (noise_gain * stiffness) ** 2)
    substeps = np.clip(np.ceil(growth * step_s / _GROWTH_PER_SUBSTEP), 2, _MOST_SUBSTEPS).astype(np.int64)
    edges = np.concatenate([[0], np.cumsum(substeps * steps + 3 * LANES)])
    return Tables(
        step_s=step_s,
        steps=steps,
        shapes=linearisation.shapes,
        sizes=linearisation.sizes,
        mixing=linearisation.mixing,
        basis=linearisation.basis,
        turns=linearisation.turns,
        fading=np.exp(poles.real * step_s * LANES).astype(np.float32),
        inputs=inputs,
        direct=direct,
        bounds=np.zeros(direct.shape, np.uint32),
        emphasis=mode_emphasis(poles * step_s, steps),
        gain=gain,
        noise_gain=noise_gain,
        substeps=substeps,
        start=edges[:-1] + LANES,
        step_response=np.zeros(edges[-1], np.float32),
        impulse_response=np.zeros(edges[-1], np.float32),
        fastest=linearisation.fastest,
    )
