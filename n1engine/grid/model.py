"""A grid as the engine needs it: what stays the same from one operating state to the next.

Each table is a set of equally long columns. Buses are referred to by their row.
"""

from dataclasses import dataclass

from n1engine.arrays import Flags, Floats, Ints
from n1engine.durations import DurationLaw


@dataclass(frozen=True, eq=False)
class Buses:
    ids: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Branches:
    """Lines and transformers."""

    ids: tuple[str, ...]
    names: tuple[str, ...]  # for people; empty where none is given
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats  # never zero; negative for series capacitors
    tap: Floats  # 1 for lines
    is_transformer: Flags
    is_contingency: Flags  # faulted when in service; never a transformer
    fault_rate_per_year: Floats | None  # None: every line is equally likely
    duration: tuple[DurationLaw | None, ...]  # None: the law in the settings


@dataclass(frozen=True, eq=False)
class Machines:
    """Synchronous machines, on their own base. Inverters are not among them."""

    ids: tuple[str, ...]
    bus: Ints
    mva: Floats
    h_s: Floats
    d_pu: Floats
    xd_pu: Floats
    assumed: Flags


@dataclass(frozen=True, eq=False)
class Grid:
    name: str
    base_mva: float
    frequency_hz: float
    buses: Buses
    branches: Branches
    machines: Machines
    assumptions: tuple[str, ...]  # sentences on values that the files did not give; machines' have their own flag
