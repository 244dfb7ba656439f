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
        """Its branch rows, in service or not. They are dealt in turn, so that a stressed region is shared out."""
        lines = np.flatnonzero(grid.branches.is_contingency)
        holders = np.arange(len(lines)) % self.count
        for line, index in self.moved:
            holders[lines == line] = index
        return np.asarray(lines[holders == self.index])
