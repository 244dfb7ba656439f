"""A share of a grid's faults, for screening it on several workers."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Ints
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

    def lines(self, grid: Grid) -> Ints:
        """Its branch rows, in service or not."""
        return np.flatnonzero(holders(grid, self.count, self.moved) == self.index)


def holders(grid: Grid, count: int, moved: Moved = ()) -> Ints:
    """Each branch row's shard; −1 if it is not faulted. Dealing in turn shares out a stressed region."""
    faulted = grid.branches.is_contingency
    shards = (np.cumsum(faulted) - 1) % count
    for line, index in moved:
        if 0 <= line < len(shards):
            shards[line] = index
    return np.where(faulted, shards, -1)
