"""The parts of a grid that swing apart from each other."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Ints
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.grid.topology import island_labels

NO_MACHINE = "no synchronous machine is running in its island"


class NotAssessableError(Exception):
    """The model cannot describe this island. The message tells an operator why."""


@dataclass(frozen=True, eq=False)
class Island:
    """Rows of the grid's tables that are connected to each other."""

    buses: Ints
    branches: Ints
    machines: Ints


def find_islands(grid: Grid, state: State) -> Iterator[Island]:
    """The islands that have at least one branch."""
    live = np.flatnonzero(state.branch_in_service)
    ends = grid.branches.from_bus[live], grid.branches.to_bus[live]
    label = island_labels(len(grid.buses.ids), *ends)
    running = np.flatnonzero(state.machine_in_service & (grid.machines.h_s * grid.machines.mva > 0))
    for island in np.unique(label[ends[0]]):
        yield Island(
            np.flatnonzero(label == island),
            live[label[ends[0]] == island],
            running[label[grid.machines.bus[running]] == island],
        )
