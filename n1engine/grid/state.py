"""One operating state of a grid: all that a screening depends on besides the grid itself."""

from dataclasses import dataclass

from n1engine.arrays import Flags, Floats
from n1engine.grid.operation import Operation
from n1engine.shown import Shown


@dataclass(frozen=True, eq=False, repr=False)
class State(Shown):
    """Columns follow the grid's tables."""

    branch_in_service: Flags
    machine_in_service: Flags
    voltage_pu: Floats  # by bus; 1 under DC flows
    flow_mw: Floats  # from each branch's first bus
    limit_mw: Floats  # what the rating leaves for active power; NaN where a branch is unmonitored
    operation: Operation | None = None  # what it follows from, which AC physics needs
    flow_mvar: Floats | None = None  # measured, from each branch's first bus; NaN where it is not
    # From raw Mvar, MVA and ampere points, at the worse end. Where it is not NaN, `flow_mvar` is what gives it.
    loading_mva: Floats | None = None
    what_if: str = ""  # the supposed changes that led to it, which its report records
