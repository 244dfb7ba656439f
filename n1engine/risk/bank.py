"""The bank: trajectories that last from one state of a topology to the next.

It holds every excursion that could overload anything in any state within its `coverage`. When a state leaves that, the
coverage grows, and each fault that the simulator cannot prove unaffected is dropped. Its trajectories are simulated
again from the same random keys. So no trajectory is lost, and each is read as for a margin within 2.2 % of the true.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.compiled.threads import in_parallel
from n1engine.contingencies.curves import Coverage, Curves, time_unit_s
from n1engine.contingencies.simulator import Overloads, Simulator, Trajectories
from n1engine.progress import Progress, no_progress
from n1engine.risk.blocks import Block, Blocks, with_block, without_faults
from n1engine.risk.margins import Margins
from n1engine.risk.probes import Batch, Probes, probes_by_fault
from n1engine.risk.proposal import Proposal
from n1engine.risk.reading import read_overloads

Result = TypeVar("Result")

_PROBES_SHARE = 0.25  # of the memory; the risks come first
_ROOM_AGAIN = 0.8  # of what was held when memory ran out, below which recording is worth another try
_RENEWAL_STATES = 300  # a full bank may be full of what long-past states needed, so after so many it starts anew
_BYTES_WORTH_THREADS = 1 << 26


class Bank:
    """Its attributes are replaced and never changed in place, so a shallow copy is independent of it."""

    def __init__(
        self, simulator: Simulator, margins: Margins, threshold_s: float, most_bytes: int, threads: int
    ) -> None:
        self._most_bytes, self._threads, self.unit_s = (
            most_bytes,
            threads,
            time_unit_s(simulator.horizon_s, threshold_s),
        )
        self.margins, self._coverage, self._states = margins, margins.coverage(), 0
        self.envelope: Floats | None = None
        self.uncovered = np.zeros(len(simulator.lines), bool)  # the faults whose curves may miss something
        self.blocks: Blocks = ()
        self.held: Proposal | None = None  # the laws of the sample in the blocks, with the counts that they hold
        self.probes: Mapping[int, Probes] = {}  # by fault
        self._probe_bytes = 0
        self.accepted_shortfall = 0.0  # what was left when the sample, at its largest size, was last shared out
        self._sample_full_at = self._probes_full_at = math.inf  # the bytes held when a recording did not fit

    @property
    def size_bytes(self) -> int:
        return sum(block.size_bytes for block in self.blocks) + self._probe_bytes

    @property
    def takes_sample(self) -> bool:
        return self.size_bytes < _ROOM_AGAIN * self._sample_full_at

    @property
    def takes_probes(self) -> bool:
        return self.size_bytes < _ROOM_AGAIN * self._probes_full_at

    @property
    def is_due_for_renewal(self) -> bool:
        return self._states >= _RENEWAL_STATES and not (self.takes_sample and self.takes_probes)

    def move_to(self, simulator: Simulator, margins: Margins) -> None:
        """Move to a new state. Until they are dropped, the faults that this leaves `uncovered` may read too low."""
        self.margins, self._states = margins, self._states + 1
        uncovered, sides = margins.beyond(self._coverage)
        if uncovered.any() or sides.any():
            uncovered = self._widen(simulator, uncovered, sides)
        for block in self.blocks:
            uncovered[block.cut_too_short(margins)] = True
        self.uncovered = self.uncovered | uncovered

    def drop(self, faults: Flags) -> None:
        if not faults.any():
            return
        self._drop_sample(faults)
        self._probe_bytes -= sum(own.size_bytes for fault, own in self.probes.items() if faults[fault])
        self.probes = {fault: own for fault, own in self.probes.items() if not faults[fault]}
        self.uncovered = self.uncovered & ~faults
        if self.envelope is not None:
            self.envelope = self.envelope.copy()
            self.envelope[faults] = 0

    def keep_for(self, proposal: Proposal) -> Ints:
        """Drop what is no part of this proposal's sample. Returns the counts held, as `Proposal.counts`."""
        held = self.held or proposal.emptied()
        foreign = (held.counts > proposal.counts).any(axis=0) | ~held.has_laws_of(proposal)
        self.held = replace(proposal, nominal=held.nominal, tilted=held.tilted)
        if (foreign := foreign & (held.drawn > 0)).any():
            self._drop_sample(foreign)
        return self.held.counts

    def add_sample(
        self,
        simulator: Simulator,
        paths: Trajectories,
        counts: Ints,
        describe: Callable[[Ints], tuple[Ints, Floats]],
        progress: Progress,
    ) -> Block | None:
        """Record the trajectories that bring the sample up to `counts`; None if there is no room for them.

        `describe` gives the bands and ratios of those rows of `paths` that are kept.
        """
        assert self.held, "keep_for names the laws first"
        room_bytes = self._most_bytes - self.size_bytes
        curves = self._record(simulator, paths, paths.fault, room_bytes, progress)
        block = None if curves is None else Block.of(curves, paths, len(simulator.lines), describe)
        if block is None or block.size_bytes > room_bytes:
            self._sample_full_at = self.size_bytes
            return None
        self.blocks = with_block(self.blocks, block) if len(block.band) else self.blocks
        self.held, self._sample_full_at = replace(self.held, nominal=counts[0], tilted=counts[1]), math.inf
        return block

    def add_probes(self, simulator: Simulator, paths: Trajectories, batch: Batch, nodes: int) -> None:
        """Record these probes, if there is room for them."""
        room_bytes = min(int(_PROBES_SHARE * self._most_bytes) - self._probe_bytes, self._most_bytes - self.size_bytes)
        curves = self._record(simulator, paths, batch.probe, room_bytes, no_progress)
        new = {} if curves is None else dict(probes_by_fault(curves, batch, nodes, self.unit_s))
        if curves is None or sum(each.size_bytes for each in new.values()) > room_bytes:
            self._probes_full_at = self.size_bytes
            return
        old = {fault: self.probes[fault] for fault in new if fault in self.probes}
        new |= {fault: own.joined(new[fault]) for fault, own in old.items()}
        self._probe_bytes += sum(own.size_bytes for own in new.values()) - sum(own.size_bytes for own in old.values())
        self.probes, self._probes_full_at = {**self.probes, **new}, math.inf

    def read(self, blocks: Blocks, threshold_s: float, use: Callable[[Block, Overloads], Result]) -> list[Result]:
        """What `use` makes of each block's overloads in the present state."""

        def read_block(block: Block) -> Result:
            count = len(block.band)
            return use(block, read_overloads(block.curves, count, block.faults, self.margins, self.unit_s, threshold_s))

        is_large = sum(block.size_bytes for block in blocks) > _BYTES_WORTH_THREADS
        return list(in_parallel(read_block, blocks, self._threads if is_large else 1))

    def _record(
        self, simulator: Simulator, paths: Trajectories, groups: Ints, room_bytes: int, progress: Progress
    ) -> Curves | None:
        # A recording is held twice for a moment.
        ceiling_mw, most_bytes = self.margins.ceiling_mw, room_bytes // 2
        recording = simulator.record(paths, groups, self._coverage, ceiling_mw, self.unit_s, most_bytes, progress)
        if recording is None:
            return None
        envelope = recording.envelope
        self.envelope = envelope if self.envelope is None else np.maximum(self.envelope, envelope)
        return recording.curves

    def _widen(self, simulator: Simulator, faults: Flags, sides: Flags) -> Flags:
        """Extend the coverage for these faults and sides of elements, and return the faults that this affects."""
        old, wanted = self._coverage, self.margins.coverage()
        line_mw = old.line_mw.copy()
        line_mw[faults, 0] = np.minimum(old.line_mw[faults, 0], wanted.line_mw[faults, 0])
        line_mw[faults, 1] = np.maximum(old.line_mw[faults, 1], wanted.line_mw[faults, 1])
        lowered = sides & (wanted.room_mw < old.room_mw)
        self._coverage = Coverage(line_mw, np.where(lowered, wanted.room_mw, old.room_mw))
        if self.envelope is None or not lowered.any():
            return faults
        return faults | simulator.may_exceed(
            self.envelope, Coverage(line_mw, np.where(lowered, wanted.room_mw, np.inf))
        )

    def _drop_sample(self, faults: Flags) -> None:
        self.blocks = without_faults(self.blocks, faults)
        if self.held:
            self.held = replace(self.held, nominal=self.held.nominal * ~faults, tilted=self.held.tilted * ~faults)
