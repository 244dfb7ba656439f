"""A share of a grid's faults, for screening it on several workers."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Ints
from n1engine.grid.model import Grid


@dataclass(frozen=True)
class Shard:
    index: int = 0
    count: int = 1

    def __post_init__(self) -> None:
        if not 0 <= self.index < self.count:
            raise ValueError(f"shard {self.index} is not among {self.count} shards")

    def lines(self, grid: Grid) -> Ints:
        """Its branch rows, in service or not. They are dealt in turn, so that a stressed region is shared out."""
        return np.flatnonzero(grid.branches.is_contingency)[self.index :: self.count]
