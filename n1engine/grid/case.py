"""What every reader returns: a bus-branch power-flow case, per unit on the system base unless a name says otherwise."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from n1engine.grid.passed_over import PassedOver


@dataclass(slots=True)
class Bus:
    id: str
    name: str = ""
    base_kv: float = 0.0
    is_reference: bool = False
    in_service: bool = True
    holds_voltage: bool = False  # its generators regulate
    is_internal: bool = False  # a star point or the like: its voltage follows from its neighbours'
    voltage_pu: float = 1.0
    angle_deg: float = 0.0
    load_mva: complex = 0j
    shunt_mva: complex = 0j  # G + jB at 1 pu
    compensated_pu: float = math.nan  # the voltage that a converter or static compensator holds here
    area: str = ""
    zone: str = ""
    owner: str = ""
    origin: tuple[str, int | str] | None = None  # its table and index in the library that held it


@dataclass(slots=True)
class Branch:
    """A π section behind an ideal transformer at the first bus."""

    from_bus: str
    to_bus: str
    impedance: complex
    id: str = ""  # empty: numbered by `number_circuits`
    name: str = ""
    from_shunt: complex = 0j  # on the π section's side of the tap
    to_shunt: complex = 0j
    tap: float = 1.0
    shift_deg: float = 0.0
    is_transformer: bool = False
    is_switch: bool = False
    in_service: bool = True
    normal_mva: float = 0.0
    emergency_mva: float = 0.0
    energised_from: str = ""  # out of service, but still connected to this bus
    length_km: float = math.nan
    origin: tuple[str, int | str] | None = None  # as for a bus


@dataclass(frozen=True, slots=True)
class MachineData:
    """A classical machine on its own base. NaN stands for a value that is not known."""

    mva: float = math.nan
    h_s: float = math.nan
    d_pu: float = math.nan
    xd_pu: float = math.nan


@dataclass(slots=True)
class Generator:
    bus: str
    output_mva: complex
    id: str = ""  # within its bus; empty: numbered by `number_circuits`
    in_service: bool = True
    min_mw: float = 0.0
    max_mw: float = 0.0
    base_mva: float = 0.0
    setpoint_pu: float = 1.0
    source_x_pu: float = math.nan  # PSS/E keeps a GENCLS machine's reactance here
    step_up_x_pu: float = 0.0  # of a transformer that is not among the branches
    is_inverter: bool = False
    data: MachineData = MachineData()
    # Given only if it regulates its own bus. Inside these limits, it must be at its set point.
    mvar_limits: tuple[float, float] | None = None
    controllable: bool = True  # by a dispatch
    origin: tuple[str, int | str] | None = None  # as for a bus


@dataclass(frozen=True, slots=True)
class DcLink:
    """Taken as a fixed load at one end and a fixed infeed at the other."""

    from_bus: str
    to_bus: str
    sent_mva: complex
    received_mva: complex


@dataclass
class Case:
    format: str
    base_mva: float
    buses: list[Bus]
    branches: list[Branch]
    generators: list[Generator]
    frequency_hz: float | None = None
    usual_frequency_hz: float = 60.0
    dc_links: list[DcLink] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # kinds of device that carry power but are left out
    unread_buses: set[str] = field(default_factory=set)  # where all of those are connected; empty if not known
    outdated: list[str] = field(default_factory=list)  # elements whose stored results contradict their set points
    has_checked_results: bool = False  # the reader has compared them with the set points
    references_hold_angles: bool = False  # the format makes each reference bus a slack, at its stored angle
    assumptions: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # what could hide an overload
    passed_over: list[PassedOver] = field(default_factory=list)

    def bus_rows(self) -> dict[str, int]:
        return {bus.id: row for row, bus in enumerate(self.buses)}


def number_circuits(case: Case) -> None:
    """Number what has no id, from 1 in file order: branches between two buses in either direction, units at a bus."""
    circuits: Counter[frozenset[str]] = Counter()
    for branch in case.branches:
        if not branch.id:
            circuits[pair := frozenset((branch.from_bus, branch.to_bus))] += 1
            branch.id = f"{branch.from_bus}-{branch.to_bus}-{circuits[pair]}"
    units: Counter[str] = Counter()
    for generator in case.generators:
        units[generator.bus] += 1
        generator.id = generator.id or str(units[generator.bus])


def real_rating(mva: float) -> float:
    """A rating, or 0 where it is a placeholder or NaN."""
    # Converters turn a placeholder into a current and back, which rounds it.
    return mva if mva < 99_000 and round(max(mva, 0.0)) not in (9900, 9999) else 0.0


def group_label(value: object) -> str:
    """An area, zone or owner as text: 3.0 is "3", and None and NaN are empty."""
    text = str(value).strip()
    return "" if text in ("None", "nan", "<NA>") else re.sub(r"^(\d+)\.0$", r"\1", text)


def some(ids: Sequence[str], most: int = 5) -> str:
    """The first few ids, for a sentence."""
    return ", ".join(ids[:most]) + (f" and {len(ids) - most:,} more" if len(ids) > most else "")
