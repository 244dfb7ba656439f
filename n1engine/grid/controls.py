"""How far each generator may be moved and each load be shed, and at what cost."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats
from n1engine.grid.model import Grid


@dataclass(frozen=True, eq=False)
class Controls:
    """By generator, and the last two columns by bus. Costs are for each MW moved."""

    min_mw: Floats
    max_mw: Floats  # NaN: it is not raised
    ramp_mw: Floats  # in the time allowed
    must_run: Flags  # it is not lowered
    raise_cost: Floats
    lower_cost: Floats
    shed_mw: Floats
    shed_cost: Floats
    has_costs: bool = False
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, grid: Grid) -> "Controls":
        """The grid file's limits. An inverter is not raised, since its wind or sun is not known."""
        units, count, buses = grid.generators, len(grid.generators.ids), len(grid.buses.ids)
        return cls(
            min_mw=units.min_mw.copy(),
            max_mw=np.where(units.machine >= 0, units.max_mw, np.nan),
            ramp_mw=np.where(units.controllable, np.inf, 0.0),
            must_run=np.zeros(count, bool),
            raise_cost=np.ones(count),
            lower_cost=np.ones(count),
            shed_mw=np.zeros(buses),
            shed_cost=np.ones(buses),
        )
