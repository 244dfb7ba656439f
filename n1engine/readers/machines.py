"""Classical machines from generators: the machines table, and typical values for what is not given."""

import math
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

import numpy as np

from n1engine.arrays import Complexes, Flags, Floats
from n1engine.errors import InputError
from n1engine.frames import Frame
from n1engine.grid.case import Case, Generator, MachineData, some
from n1engine.grid.model import Generators, Machines
from n1engine.readers.files import Row, read_table
from n1engine.readers.files.numbers import plain_id
from n1engine.readers.side_tables import table_rows

TYPICAL = MachineData(h_s=4.0, d_pu=4.0, xd_pu=0.3)
_POWER_FACTOR = 0.9
_PLACEHOLDER_MW = 9999.0
_LEAST_OUTPUT_MW = 0.1  # less is the rounding of a solved file
_BY_NAME = ". pandapower's buses go by their names where each has its own, and only otherwise by their index"
_VALUES = ("mva", "h_s", "d_pu", "xd_pu")
# Far beyond any machine or equivalent. Outside them, a screening overflows or takes minutes.
_PLAUSIBLE = {"mva": (1e-3, 1e8), "h_s": (1e-3, 1e8), "d_pu": (0.0, 1e4), "xd_pu": (1e-6, 1e4)}


def require_plausible(place: str, data: MachineData) -> MachineData:
    for name, (least, most) in _PLAUSIBLE.items():
        if (value := getattr(data, name)) < least or value > most:
            remedy = f"Give a value from {least:g} to {most:g}, on the machine's own base"
            raise InputError(place, f"{name} is {value:g}, which no machine has", remedy)
    return data


def filed_bus(case: Case, unit: Generator) -> str:
    """The bus as the grid file has it. Open breakers may have parted bus 3 of a PSS/E file into 3 and 3_NODE."""
    return unit.bus.partition("_")[0] if case.format.startswith("PSS/E") else unit.bus


def apply_machine_table(case: Case, path: Path | Frame) -> None:
    """Give generators the data of a machines table. An inertia of 0 marks an inverter."""
    units: dict[str, dict[str, Generator]] = {bus.id: {} for bus in case.buses}
    for generator in case.generators:
        for bus in (generator.bus, filed_bus(case, generator)):
            units[bus][generator.id.upper()] = generator
    lines: dict[tuple[str, str], int] = {}

    def identify(row: Row) -> int | None:
        with suppress(InputError):
            return id(_find(row, units))
        return None

    rows = read_table(path, ["bus", *_VALUES], ["id"], sheet="machines", identify=identify)
    for row in table_rows(case, path, rows):
        generator = _find(row, units, _BY_NAME * (case.format == "pandapower"))
        first = lines.setdefault((generator.bus, generator.id), row.line)
        if first != row.line:
            cause = f"machine {generator.id} at bus {generator.bus} is also on {row.name_of(first)}"
            raise row.error(cause, "Keep one row")
        data = MachineData(*(row.number(column, math.nan) for column in _VALUES))
        generator.is_inverter = data.h_s == 0
        for column, value in zip(_VALUES, astuple(data), strict=True):
            if value < 0 or (value == 0 and column != "d_pu" and not generator.is_inverter):
                raise row.error(f"{column} is {value:g}", "Give a value above zero, or none for a typical one")
        generator.data = data if generator.is_inverter else require_plausible(row.place, data)


def _find(row: Row, units: dict[str, dict[str, Generator]], hint: str = "") -> Generator:
    bus, unit = plain_id(row.text("bus")), plain_id(row.text("id", "").strip("' ").upper())
    if bus not in units:
        raise row.error(f"the grid has no bus {bus!r}", f"Use the bus numbers of the grid file{hint}")
    here = units[bus]
    unit = unit if unit in here else unit.removeprefix(f"{bus}-".upper())  # reports give it with its bus
    if not here:
        remedy = f"Correct the bus, or add the generator to the grid{hint}"
        raise row.error(f"the grid has no generator at bus {bus}", remedy)
    if not unit and len(here) == 1:
        return next(iter(here.values()))
    if unit not in here:
        raise row.error(f"bus {bus} has no generator with the id {unit!r}", f"Use one of {some(list(here), 12)}")
    return here[unit]


def typical_rating_mva(generator: Generator, base_mva: float) -> float:
    """The grid file's rating, raised where the unit's output would not fit in it."""
    most = generator.max_mw if generator.max_mw < _PLACEHOLDER_MW else 0.0
    rating = max(generator.base_mva, max(most, abs(generator.output_mva.real)) / _POWER_FACTOR)
    return rating if rating > 0 else base_mva


def build_machines(case: Case, added_mw: Floats) -> tuple[Machines, Flags]:
    """Every synchronous generator, running or not, and which of them run. An AC solution adds MW to some buses."""
    rows = case.bus_rows()
    units = [generator for generator in case.generators if not generator.is_inverter]
    given = np.array([astuple(unit.data) for unit in units], dtype=float).reshape(-1, 4)
    typical = np.tile(astuple(TYPICAL), (len(units), 1))
    typical[:, 0] = [typical_rating_mva(unit, case.base_mva) for unit in units]
    mva, h_s, d_pu, xd_pu = np.where(np.isnan(given), typical, given).T.copy()
    machines = Machines(
        ids=tuple(f"{unit.bus}-{unit.id}" for unit in units),
        bus=np.array([rows[unit.bus] for unit in units], dtype=np.int64),
        mva=mva,
        h_s=h_s,
        d_pu=d_pu,
        xd_pu=xd_pu,
        assumed=np.asarray(np.isnan(given).any(axis=1)),
        output_mva=_outputs(case, units, added_mw),
    )
    return machines, np.array([unit.in_service for unit in units], dtype=bool)


def build_generators(case: Case, machines: Machines) -> Generators:
    rows, units = case.bus_rows(), case.generators
    is_machine = np.array([not unit.is_inverter for unit in units], dtype=bool)
    output_mw = np.array([unit.output_mva.real * unit.in_service for unit in units], dtype=float)
    output_mw[is_machine] = machines.output_mva.real
    min_mw, max_mw = np.array([(unit.min_mw, unit.max_mw) for unit in units], dtype=float).reshape(-1, 2).T
    is_given = (np.abs(max_mw) < _PLACEHOLDER_MW) & ((max_mw != 0) | (output_mw <= 0))
    return Generators(
        ids=tuple(f"{unit.bus}-{unit.id}" for unit in units),
        bus=np.array([rows[unit.bus] for unit in units], dtype=np.int64),
        machine=np.where(is_machine, np.cumsum(is_machine) - 1, -1),
        running=np.array([unit.in_service for unit in units], dtype=bool),
        output_mw=output_mw,
        min_mw=np.where(np.abs(min_mw) < _PLACEHOLDER_MW, min_mw, 0.0),
        max_mw=np.where(is_given, max_mw, np.nan),
        controllable=np.array([unit.controllable for unit in units], dtype=bool),
    )


def _outputs(case: Case, units: list[Generator], added_mw: Floats) -> Complexes:
    """An unsolved file may leave its reference plant at 0 MW, where it would pass for a synchronous condenser."""
    output = np.array([unit.output_mva * unit.in_service for unit in units], dtype=complex)
    for bus, mw in zip(case.buses, added_mw.tolist(), strict=True):
        if bus.is_reference and mw > _LEAST_OUTPUT_MW:
            plant = [row for row, unit in enumerate(units) if unit.bus == bus.id and unit.in_service]
            if plant and not output[plant].real.any():
                output[plant] += mw / len(plant)
    return output
