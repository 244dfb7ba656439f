"""What a live feed can change."""

from dataclasses import dataclass

from n1engine.arrays import Flags, Floats
from n1engine.shown import Abridged


@dataclass(frozen=True, eq=False, repr=False)
class Operation(Abridged):
    """Columns follow the grid's tables. Change one with `dataclasses.replace` and a copy of the array."""

    injection_mw: Floats  # by bus: generation less load; need not balance
    branch_in_service: Flags
    machine_in_service: Flags
    rating_mva: Floats  # NaN where unrated
    voltage_pu: Floats  # by bus; not used under DC flows
    # By bus, with NaN where there is no measurement; None if there is none at all. The AC power flow meets them.
    injection_mvar: Floats | None = None
    measured_voltage_pu: Floats | None = None
    # Of the file's load at generators' buses, which their net injections do not tell.
    load_scale: float = 1.0
    extra_load_mw: Floats | None = None  # by bus, beyond that, where loads do not all change alike
    # By bus, what a plan adds to the generators there. At one filed at 0 MW, it would otherwise pass for less load.
    raised_mw: Floats | None = None
