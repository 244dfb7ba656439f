"""Unit responses of a topology to each of its faults. They serve every operating state.

With k the share of β that is lost, s = 1 − k β r and Y the angle across the faulted line relative to its pre-fault
value, a fault on a line that carried f⁰ acts on the unfaulted grid as a transfer f⁰ w across that line:

    w = gain × Y − noise_gain × Y ζ,    gain = k / s,    noise_gain = noise / s²
    f_ℓ(t) = f⁰_ℓ + f⁰ × ((g_ℓ ∗ w)(t) + direct_ℓ × gain × Y(t))

g_ℓ is the impulse response of the flow on ℓ, and the direct term applies only while the fault is on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from n1engine.arrays import Complexes, Flags, Floats, Ints, Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES
from n1engine.compiled.threads import in_parallel, spans
from n1engine.contingencies.contingency import FaultKind
from n1engine.linear.faulted_loop import merge_repeated, tabulate_loop
from n1engine.linear.linearisation import Linearisation, Part
from n1engine.progress import Progress

_GROWTH_PER_SUBSTEP = 0.3  # of the variance of Y, which grows fast on stiff lines
_MOST_SUBSTEPS = 64
_BLOCK = 64
_EMPHASIS = 1.4  # the most by which a tabulated wave can exceed its mode, at the fastest pole kept
_RESONANT = "a fault on it brings the series capacitors around it to resonance, which the linear model cannot describe"


class Tables(NamedTuple):
    """What the kernels read. A `fault` is a row of these tables, an `element` a row of the grid's branches."""

    step_s: float
    steps: int
    shapes: Singles  # see Linearisation
    sizes: Singles
    waves: Singles
    turns: Singles
    fading: Singles  # by mode: what is left of it after LANES steps
    inputs: Singles  # faults × (real, imaginary) × modes: how a transfer across the line excites each mode
    direct: Singles  # faults × elements
    peak: Singles  # faults × elements: at least max |g|; tightened once g has been computed
    swing: Singles  # the same for half the range of g's running sum
    gain: Floats
    noise_gain: Floats
    substeps: Ints  # noise steps in one step
    start: Ints  # of each fault's stretch of `step_response` and `impulse_response`; LANES zeros precede it
    step_response: Singles  # see tabulate_loop
    impulse_response: Singles
    fastest: float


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
        _settle(tables.shapes, tables.inputs, self.settling, faults, elements, swung)
        return np.asarray((swung + tables.direct[faults, elements]) * self.settled_gain[faults])


@kernel
def _settle(shapes: Singles, inputs: Singles, settling: Singles, faults: Ints, elements: Ints, out: Floats) -> None:
    """The integral of each pair's g over all time."""
    for pair in range(len(out)):
        shape, drive, total = shapes[elements[pair]], inputs[faults[pair]], np.float32(0)
        for k in range(shape.shape[1]):
            real = drive[0, k] * settling[0, k] - drive[1, k] * settling[1, k]
            imaginary = drive[0, k] * settling[1, k] + drive[1, k] * settling[0, k]
            total += shape[0, k] * real - shape[1, k] * imaginary
        out[pair] = total


def build_responses(
    linearisation: Linearisation, kind: FaultKind, lines: Ints, noise: float, threads: int, progress: Progress
) -> Responses:
    """Decompose and tabulate a fault on each of these branch rows."""
    not_assessed = {
        line: linearisation.not_assessed[line] for line in lines.tolist() if line in linearisation.not_assessed
    }
    blocks: list[tuple[Part, Ints]] = []  # rows within the island
    weakening, stiffness = np.ones(len(linearisation.susceptance)), np.zeros(len(linearisation.susceptance))
    direct = np.zeros((len(lines), len(linearisation.susceptance)), np.float32)
    count = 0
    for part in linearisation.parts:
        branches, system = part.island.branches, part.system
        stiffness[branches] = np.abs(linearisation.susceptance[branches]) * (system.coupling**2 / system.mass).sum(
            axis=1
        )
        own = np.flatnonzero(np.isin(branches, lines))
        for span in spans(len(own), _BLOCK):
            rows = own[span]
            transfer = system.instant_angles(rows) * linearisation.susceptance[branches]
            diagonal = np.arange(len(rows)), rows
            weakening[branches[rows]] = 1 - kind.lost_share * transfer[diagonal]
            transfer[diagonal] -= 1
            transfer[np.abs(transfer) < 1e-9] = 0
            sound = weakening[branches[rows]] > 0.01
            not_assessed |= dict.fromkeys(branches[rows[~sound]].tolist(), _RESONANT)
            direct[count : (count := count + int(sound.sum())), branches] = transfer[sound]
            blocks.append((part, rows[sound]))

    lines = np.concatenate([np.zeros(0, np.int64), *(part.island.branches[rows] for part, rows in blocks)])
    tables = _empty_tables(linearisation, direct[:count], weakening[lines], stiffness[lines], kind, noise)
    firsts = np.cumsum([0] + [len(rows) for _, rows in blocks]).tolist()
    distinct = {part: merge_repeated(part.modes.poles) for part in linearisation.parts}

    def fill(block: int) -> int:
        part, rows = blocks[block]
        faults = slice(firsts[block], firsts[block + 1])
        _fill_bounds(tables, faults, linearisation, part, rows)
        return _fill_loops(tables, faults, linearisation, part, rows, *distinct[part])

    fallbacks = 0
    for block, failed in enumerate(in_parallel(fill, range(len(blocks)), threads)):
        fallbacks += failed
        progress("Decomposing contingencies", firsts[block + 1], count)
    poles, own_flow = linearisation.poles, np.empty(count)
    settling = np.array([(-1 / poles).real, (-1 / poles).imag], np.float32)
    _settle(tables.shapes, tables.inputs, settling, np.arange(count), lines, own_flow)
    still, settled_gain = np.asarray(~tables.inputs.any(axis=(1, 2))), 1 / (1 / tables.gain - own_flow)
    return Responses(kind, lines, not_assessed, tables, poles, fallbacks, still, settling, settled_gain)


def _stretches(substeps: Ints, steps: int) -> Ints:
    """The edges of the faults' stretches of `step_response` and `impulse_response`, with their padding."""
    return np.concatenate([[0], np.cumsum(substeps * steps + 3 * LANES)])


def _empty_tables(
    linearisation: Linearisation, direct: Singles, weakening: Floats, stiffness: Floats, kind: FaultKind, noise: float
) -> Tables:
    noise_gain = noise / weakening**2
    growth = np.cbrt(2 * (noise_gain * stiffness) ** 2)
    substeps = np.clip(np.ceil(growth * linearisation.step_s / _GROWTH_PER_SUBSTEP), 2, _MOST_SUBSTEPS).astype(np.int64)
    edges = _stretches(substeps, linearisation.steps)
    return Tables(
        step_s=linearisation.step_s,
        steps=linearisation.steps,
        shapes=linearisation.shapes,
        sizes=linearisation.sizes,
        waves=linearisation.waves,
        turns=linearisation.turns,
        fading=np.exp(linearisation.poles.real * linearisation.step_s * LANES).astype(np.float32),
        inputs=np.zeros((len(direct), 2, len(linearisation.poles)), np.float32),
        direct=direct,
        peak=np.zeros_like(direct),
        swing=np.zeros_like(direct),
        gain=kind.lost_share / weakening,
        noise_gain=noise_gain,
        substeps=substeps,
        start=edges[:-1] + LANES,
        step_response=np.zeros(edges[-1], np.float32),
        impulse_response=np.zeros(edges[-1], np.float32),
        fastest=linearisation.fastest,
    )


def _fill_bounds(tables: Tables, faults: slice, linearisation: Linearisation, part: Part, rows: Ints) -> None:
    """Bound each impulse response by the sum of its modes' amplitudes."""
    inputs = part.modes.inputs[rows]
    tables.inputs[faults, 0, part.columns], tables.inputs[faults, 1, part.columns] = inputs.real, inputs.imag
    phase = part.modes.poles * linearisation.step_s
    amplitude = np.abs(inputs) * np.minimum(1 + np.abs(phase) ** 2 / 10, _EMPHASIS)
    running = 1 / np.maximum(np.abs(np.expm1(phase)), 1 / (linearisation.steps + 2))
    tables.peak[faults] = amplitude.astype(np.float32) @ tables.sizes[:, part.columns].T
    tables.swing[faults] = (amplitude * running).astype(np.float32) @ tables.sizes[:, part.columns].T


def _fill_loops(
    tables: Tables, faults: slice, linearisation: Linearisation, part: Part, rows: Ints, poles: Complexes, group: Ints
) -> int:
    fallbacks = 0
    for fault, row in enumerate(rows, faults.start):
        own = part.modes.outputs[row] * part.modes.inputs[row] * linearisation.susceptance[part.island.branches[row]]
        residues = np.zeros(len(poles), complex)
        np.add.at(residues, group, own)
        substeps = int(tables.substeps[fault])
        stretch = slice(tables.start[fault], tables.start[fault] + substeps * tables.steps + 2 * LANES)
        gain, dt = float(tables.gain[fault]), tables.step_s / substeps
        fallbacks += not tabulate_loop(
            poles, residues, gain, dt, tables.step_response[stretch], tables.impulse_response[stretch]
        )
    return fallbacks
