"""PSS/E power-flow cases: RAW files of revisions 29 to 36, and RAWX."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from n1engine.grid.case import Bus, Case, Generator, group_label, some
from n1engine.readers.files import read_text
from n1engine.readers.formats.psse import per_unit
from n1engine.readers.formats.psse.branches import Branches
from n1engine.readers.formats.psse.devices import add_dc_lines, name_the_rest
from n1engine.readers.formats.psse.lengths import convert_lengths
from n1engine.readers.formats.psse.rawx import parse_rawx
from n1engine.readers.formats.psse.records import Record, Tables
from n1engine.readers.formats.psse.substations import apply_substations
from n1engine.readers.formats.psse.text import parse_raw
from n1engine.readers.formats.size import SizeCheck, any_size

_LOAD_BUS, _REFERENCE, _ISOLATED = 1, 3, 4


def read_raw(path: Path, check_size: SizeCheck = any_size) -> Case:
    text = read_text(path, lenient=True)
    is_json = path.suffix.lower() == ".rawx" or bool(re.match(r"\s*[{\[]", text))
    tables = parse_rawx(path) if is_json else parse_raw(str(path), text, check_size)
    header = tables.header
    if not (base_mva := header.number("sbase", 100.0)) > 0:
        raise header.error("sbase", f"the system base is {base_mva:g} MVA", "Give a value above zero")
    if header.whole("ic"):
        tables.warnings.append("IC = 1 marks the file as changes to another case, but it is read as a whole one.")
    _give_ids(tables)
    apply_substations(tables)
    case = Case(
        "PSS/E RAWX" if is_json else "PSS/E RAW", base_mva, [_bus(tables, bus) for bus in tables["bus"]], [], []
    )
    case.skipped, case.warnings, case.references_hold_angles = tables.skipped, tables.warnings, True
    if header.has("basfrq") or header.number("rev", 35) > 30:
        case.frequency_hz = header.number("basfrq") or 60.0
    network = per_unit.convert(tables, base_mva)
    _add_loads(case, tables, network)
    _add_generators(case, tables)
    Branches(case, tables, network)
    convert_lengths(case)
    add_dc_lines(case, tables)
    name_the_rest(case, tables)
    return case


def _give_ids(tables: Tables) -> None:
    """From the file's own numbers, so that they stay the same when breakers part a bus."""
    for bus in tables["bus"]:
        if (number := bus.bus("ibus")) in tables.bus_ids or not number:
            raise bus.error("ibus", f"bus {number} is defined twice", "Give each bus its own number, above zero")
        tables.bus_ids[number] = str(number)
    twice = []
    for kind, names, id_field in (
        ("", ("acline", "transformer", "sysswd"), "ckt"),
        ("generator ", ("generator",), "machid"),
        ("load ", ("load",), "loadid"),
    ):
        ids: Counter[str] = Counter()
        seen: set[tuple[frozenset[int], str]] = set()
        for record in (record for name in names for record in tables[name]):
            buses = [record.bus(field) for field in ("ibus", "jbus", "kbus") if record.bus(field)]
            own = record.text(id_field, "1")
            ids[name := "-".join([*map(str, buses), own])] += 1
            record.id = kind + name + (f"_{ids[name]}" if ids[name] > 1 else "")
            twice += [record.id] * ((key := (frozenset(buses), own.upper())) in seen)
            seen.add(key)
    if twice:
        tables.warnings.append(f"Elements that repeat an id are read as further ones; delete any copy: {some(twice)}.")


def _bus(tables: Tables, bus: Record) -> Bus:
    kind = abs(bus.code("ide", most=_ISOLATED, least=-_ISOLATED)) or _LOAD_BUS  # a minus: at a reactive limit
    return Bus(
        tables.bus_id(bus, "ibus"),
        name=bus.text("name"),
        base_kv=bus.number("baskv"),
        is_reference=kind == _REFERENCE,
        in_service=kind != _ISOLATED,
        holds_voltage=kind != _LOAD_BUS,
        voltage_pu=bus.number("vm", 1.0),
        angle_deg=bus.number("va"),
        # Each is 1 where it is left out.
        area=group_label(bus.text("area", "1")),
        zone=group_label(bus.text("zone", "1")),
        owner=group_label(bus.text("owner", "1")),
    )


def _add_loads(case: Case, tables: Tables, network: dict[str, Any]) -> None:
    buses = {bus.id: bus for bus in case.buses}
    for load in network["loads"]:
        if load["in_service"]:
            bus = buses[tables.bus_ids[load["bus"]]]
            bus.load_mva += complex(load["p"], load["q"])
            if parts := load.get("voltage_model"):
                for kind, power in (("current", 1), ("impedance", 2)):
                    at_nominal = complex(parts[f"p_constant_{kind}"], parts[f"q_constant_{kind}"])
                    bus.load_mva += at_nominal * (bus.voltage_pu**power - 1)
    for name, susceptance in (("fixshunt", "bl"), ("swshunt", "binit")):
        for shunt in tables[name]:
            admittance = complex(shunt.number("gl"), shunt.number(susceptance))
            buses[tables.bus_id(shunt, "ibus")].shunt_mva += admittance * shunt.code("stat")


def _add_generators(case: Case, tables: Tables) -> None:
    unregulated = {bus.id for bus in case.buses if not bus.holds_voltage}
    for unit in tables["generator"]:
        mode = unit.whole("wmod")
        # Under WMOD 2 and above, a power factor replaces the reactive limits.
        is_local = unit.bus("ireg") in (0, unit.bus("ibus")) and mode < 2
        case.generators.append(
            Generator(
                tables.bus_id(unit, "ibus"),
                complex(unit.number("pg"), unit.number("qg")),
                id=unit.id.partition("-")[2],
                in_service=bool(unit.code("stat")),
                min_mw=unit.number("pb", 0.0),
                max_mw=unit.number("pt", 9999.0),
                base_mva=unit.number("mbase", case.base_mva),
                setpoint_pu=unit.number("vs", 1.0),
                source_x_pu=unit.number("zx", 1.0),
                step_up_x_pu=unit.number("xt"),
                is_inverter=mode > 0,
                mvar_limits=(unit.number("qb", -9999.0), unit.number("qt", 9999.0)) if is_local else None,
            )
        )
    remote = [
        f"{generator.bus}-{generator.id}"
        for unit, generator in zip(tables["generator"], case.generators, strict=True)
        if generator.in_service and unit.bus("ireg") not in (0, unit.bus("ibus"))
    ]
    if remote:
        case.skipped.append(f"The remote voltage control of generators, which hold their own bus: {some(remote)}.")
    if ids := [f"{unit.bus}-{unit.id}" for unit in case.generators if unit.in_service and unit.bus in unregulated]:
        case.warnings.append(
            "Generators in service at a load bus (type 1) keep their output, though some programs leave them out; "
            f"correct the bus type or their status: {some(ids)}."
        )
