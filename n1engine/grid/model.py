"""A grid as the engine needs it: what stays the same from one operating state to the next.

Each table is a set of equally long columns. Buses are referred to by their row.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from n1engine.arrays import Complexes, Flags, Floats, Ints
from n1engine.durations import DurationLaw
from n1engine.errors import InputError
from n1engine.fault_kinds import KindName
from n1engine.grid.operation import Operation
from n1engine.grid.options import GridOptions
from n1engine.grid.passed_over import PassedOver
from n1engine.shown import Abridged, Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Buses(Abridged):
    ids: tuple[str, ...]
    names: tuple[str, ...]  # empty where none is given
    base_kv: Floats  # 0 where unknown
    is_reference: Flags
    generation_mw: Floats  # in the file's own state
    has_inverter: Flags  # a running generator that is not among the machines
    # The rest is for the AC model, and of the file's own state.
    load_mva: Complexes
    inverter_mva: Complexes
    shunt_mva: Complexes  # G + jB at 1 pu
    injection_mva: Complexes  # generation less load; under AC flows, what the solution's voltages imply
    setpoint_pu: Floats  # NaN where no generator regulates the voltage
    # The groups that the file puts each bus in; empty where it gives none.
    area: tuple[str, ...] = ()
    zone: tuple[str, ...] = ()
    owner: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("area", "zone", "owner"):
            object.__setattr__(self, name, getattr(self, name) or ("",) * len(self.ids))


@dataclass(frozen=True, eq=False, repr=False)
class Branches(Abridged):
    """Lines and transformers."""

    ids: tuple[str, ...]
    names: tuple[str, ...]  # for people; empty where none is given
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats  # never zero; negative for series capacitors
    tap: Floats  # 1 for lines
    resistance_pu: Floats
    shift_rad: Floats
    from_shunt_pu: Complexes  # on the π section's side of the tap
    to_shunt_pu: Complexes
    is_transformer: Flags
    is_contingency: Flags  # faulted when in service; never a transformer
    can_trip: Flags  # every line and transformer, but no switch
    is_monitored: Flags  # watched when rated
    fault_rate_per_year: Floats | None  # None: every line is equally likely
    duration: tuple[DurationLaw | None, ...]  # None: the law in the settings
    clearing: tuple[DurationLaw | None, ...]  # likewise
    zero_ratio: Floats  # NaN: the one in the settings
    limit_factor: Floats  # likewise
    length_km: Floats = field(default_factory=lambda: np.zeros(0))  # NaN where unknown
    # Among the contingencies of a PSS/E list, so that the kind trip takes it out.
    is_listed_transformer: Flags = field(default_factory=lambda: np.zeros(0, bool))
    fitted_for: tuple[KindName, ...] = ()  # the kinds of fault that the faults table says its rates are for

    def __post_init__(self) -> None:
        for name, default in ("length_km", np.nan), ("is_listed_transformer", False):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self.ids), default))


@dataclass(frozen=True, eq=False, repr=False)
class Machines(Abridged):
    """Synchronous machines, on their own base. Inverters are not among them."""

    ids: tuple[str, ...]
    bus: Ints
    mva: Floats
    h_s: Floats
    d_pu: Floats
    xd_pu: Floats
    assumed: Flags
    output_mva: Complexes  # in the file's own state; 0 where it is not running


@dataclass(frozen=True, eq=False, repr=False)
class Generators(Abridged):
    """Machines and inverters alike, as a dispatch sees them."""

    ids: tuple[str, ...]
    bus: Ints
    machine: Ints  # its row among the machines; −1 for an inverter
    running: Flags  # in the file's own state, as is the output
    output_mw: Floats
    min_mw: Floats
    max_mw: Floats  # NaN where the file gives none
    controllable: Flags


@dataclass(frozen=True, slots=True)
class Origin:
    """Where a branch, generator or bus is in a pandapower net, a PYPOWER or MATPOWER case, or a pypowsybl network."""

    id: str
    net_table: str
    net_index: int | str  # its label in that table; in a matrix, its row from 0


_NO_ROWS, _NO_MW = np.zeros(0, np.int64), np.zeros(0)
_NO_GENERATORS = Generators((), _NO_ROWS, _NO_ROWS, _NO_ROWS > 0, _NO_MW, _NO_MW, _NO_MW, _NO_ROWS > 0)


@dataclass(frozen=True, eq=False, repr=False)
class FlowBasis(Abridged):
    """What a linear flow model needs besides reactances, so that it passes through the file's own state."""

    kind: Literal["dc", "ac"]
    angle_rad: Floats  # by bus: the AC solution's; 0 under DC flows
    shunt_mw: Floats  # by bus: drawn besides the load
    offset_mw: Floats  # by branch: mid-point flow at equal angles, from phase shift and from linearising
    loss_mw: Floats  # by branch; half is drawn at each end
    at_from_end: Flags  # which end is the more heavily loaded
    reactive_mvar: Floats  # at that end


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Tabular):
    name: str
    base_mva: float
    frequency_hz: float
    buses: Buses
    branches: Branches
    machines: Machines
    assumptions: tuple[str, ...]  # sentences on values that the files did not give; machines' have their own flag
    skipped: tuple[str, ...]  # sentences on what the files hold but the model leaves out
    source: str  # the file, or the built-in name
    format: str
    options: GridOptions
    operation: Operation  # the file's own
    flow_basis: FlowBasis
    warnings: tuple[str, ...] = ()  # sentences on what, in the files or left out of them, could hide an overload
    generators: Generators = _NO_GENERATORS
    origins: tuple[Origin, ...] = ()
    passed_over: tuple[PassedOver, ...] = ()


def require_grid(value: object) -> None:
    if not isinstance(value, Grid):
        raise InputError("grid", f"it is a {type(value).__name__}, not a Grid", "Pass it through load_grid first")
