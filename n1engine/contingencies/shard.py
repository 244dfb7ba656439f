"""A share of a grid's faults, for screening it on several workers."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Ints
from n1engine.fault_kinds import TRIP, WEAKENED, FaultKind
from n1engine.grid.model import Grid

Moved = tuple[tuple[int, int], ...]
"""Branch rows that are not dealt in turn, each with the index of its shard."""


@dataclass(frozen=True)
class Shard:
    index: int = 0
    count: int = 1
    moved: Moved = ()  # the same in all shards of a state

    def __post_init__(self) -> None:
        for index in (self.index, *(index for _, index in self.moved)):
            if not 0 <= index < self.count:
                raise ValueError(f"shard {index} is not among {self.count} shards")

    def lines(self, grid: Grid, kind: FaultKind = WEAKENED) -> Ints:
        """Its branch rows, in service or not."""
        return np.flatnonzero(holders(grid, self.count, self.moved, kind) == self.index)

    def trips(self, grid: Grid, kind: FaultKind = WEAKENED) -> tuple[Ints, Ints]:
        """The branch and machine rows of its part of the ordinary N-1, which takes in its own lines."""
        holder = holders(grid, self.count, self.moved, kind)
        holder = np.where(holder < 0, np.arange(len(holder)) % self.count, holder)
        branches = np.flatnonzero((holder == self.index) & (grid.branches.can_trip | grid.branches.is_contingency))
        return branches, np.arange(self.index, len(grid.machines.ids), self.count)


def faulted_branches(grid: Grid, kind: FaultKind) -> Flags:
    """Those that this kind of fault strikes while they are in service."""
    branches = grid.branches
    if kind != TRIP:
        return branches.is_contingency
    return branches.is_contingency | branches.is_listed_transformer if grid.options.contingencies else branches.can_trip


def holders(grid: Grid, count: int, moved: Moved = (), kind: FaultKind = WEAKENED) -> Ints:
    """Each branch row's shard; −1 if it is not faulted. Dealing in turn shares out a stressed region."""
    faulted = faulted_branches(grid, kind)
    shards = (np.cumsum(faulted) - 1) % count
    for line, index in moved:
        if 0 <= line < len(shards):
            shards[line] = index
    return np.where(faulted, shards, -1)
