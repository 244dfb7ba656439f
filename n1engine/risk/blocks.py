"""Trajectories with their curves, in blocks that never change once made. So a copy of a bank costs next to nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.contingencies.curves import Curves, joined_curves
from n1engine.contingencies.simulator import Trajectories, joined_paths, select
from n1engine.risk.margins import Margins
from n1engine.risk.regrouping import regrouped

_LARGE_BYTES = 1 << 25  # a block costs a call to read, and a copy to add to
_MOST_DROPPED = 0.25  # of a block's times, before it is copied without them


@dataclass(frozen=True, eq=False)
class Block:
    """Only the trajectories that have a curve: the others overload nothing in any covered state."""

    curves: Curves
    paths: Trajectories
    band: Ints  # by trajectory, as in Sample
    ratio: Floats
    faults: Flags  # those that it still holds; curves of the others are passed over

    @classmethod
    def of(
        cls, curves: Curves, paths: Trajectories, faults: int, describe: Callable[[Ints], tuple[Ints, Floats]]
    ) -> "Block":
        kept, held = np.zeros(len(paths.fault), bool), np.zeros(faults, bool)
        kept[curves.trajectory] = held[curves.fault] = True
        rows = np.flatnonzero(kept)
        return cls(regrouped(curves).renumbered(np.cumsum(kept) - 1), select(paths, rows), *describe(rows), held)

    @cached_property
    def size_bytes(self) -> int:
        return self.curves.size_bytes + sum(each.nbytes for each in (*self.paths, self.band, self.ratio, self.faults))

    @cached_property
    def _cut_short(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.curves.ceiling) & self.faults[self.curves.fault])

    def cut_too_short(self, margins: Margins) -> Ints:
        """The faults whose flow has fallen so far that a margin lies above the end of their curves."""
        if not len(pairs := self._cut_short):
            return pairs
        fault, room_mw = self.curves.fault[pairs], margins.room_mw.max(axis=0)[self.curves.element[pairs]]
        highest_mw = self.curves.ceiling[pairs] * np.abs(margins.line_mw[fault])
        return fault.compress(np.isfinite(room_mw) & (room_mw >= highest_mw))

    def without(self, faults: Flags) -> "Block":
        if not (self.faults & faults).any():
            return self
        block = replace(self, faults=self.faults & ~faults)
        dropped = self.curves.counts[~block.faults[self.curves.fault], 1].sum()
        return block.compacted() if dropped > _MOST_DROPPED * len(self.curves.times) else block

    def compacted(self) -> "Block":
        kept = self.faults[self.paths.fault]
        if kept.all():
            return self
        rows, curves = np.flatnonzero(kept), self.curves.of_pairs(self.faults[self.curves.fault])
        numbers = np.cumsum(kept) - 1
        return Block(
            curves.renumbered(numbers), select(self.paths, rows), self.band[rows], self.ratio[rows], self.faults
        )


Blocks = tuple[Block, ...]


def with_block(blocks: Blocks, new: Block) -> Blocks:
    """Small blocks are joined, so that they stay few."""
    if blocks and blocks[-1].size_bytes + new.size_bytes < _LARGE_BYTES:
        return (*blocks[:-1], _joined([blocks[-1], new]))
    return (*blocks, new)


def without_faults(blocks: Blocks, faults: Flags) -> Blocks:
    return tuple(left for block in blocks if (left := block.without(faults)).faults.any())


def _joined(blocks: Sequence[Block]) -> Block:
    blocks = [block.compacted() for block in blocks]
    firsts = np.cumsum([0, *(len(block.band) for block in blocks[:-1])]).tolist()
    return Block(
        joined_curves([block.curves for block in blocks], firsts),
        joined_paths([block.paths for block in blocks]),
        np.concatenate([block.band for block in blocks]),
        np.concatenate([block.ratio for block in blocks]),
        np.logical_or.reduce([block.faults for block in blocks]),
    )
