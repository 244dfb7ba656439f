"""From a grid file or object, and its side tables, to a Grid."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import ValidationError

from n1engine.arrays import Complexes, Floats
from n1engine.errors import InputError
from n1engine.grid.ac import AcNetwork
from n1engine.grid.basis import check_balance, flow_basis, is_solved
from n1engine.grid.case import Case, some
from n1engine.grid.model import Branches, Buses, FlowBasis, Grid, Origin
from n1engine.grid.operation import Operation
from n1engine.grid.options import TABLES, GridOptions
from n1engine.grid.powerflow import PowerFlow
from n1engine.grid.references import dispatch_references
from n1engine.readers import side_tables
from n1engine.readers.files import as_table
from n1engine.readers.formats import read_case
from n1engine.readers.formats.dyr import apply_dyr, is_dyr
from n1engine.readers.formats.objects import read_object
from n1engine.readers.formats.size import SizeCheck, any_size
from n1engine.readers.lists import choose_branches
from n1engine.readers.machines import apply_machine_table, build_generators, build_machines
from n1engine.readers.repair import repair

# Or a pandapower net or a pypowsybl network, whose libraries are optional.
GridSource: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Any


def load_grid(source: GridSource, options: GridOptions | None = None, **option_values: Any) -> Grid:
    """Read a grid file, the built-in `ieee118`, a pandapower net, a PYPOWER dict or a pypowsybl network.

    Keywords override fields of `options`, and each side table may be a DataFrame. What is given is left as it is, and
    later changes to it do not reach the grid. Raises InputError.
    """
    options = _merge(options, option_values)
    if isinstance(source, str | PathLike):
        return build_grid(fspath(source), load_case(fspath(source), options), options)
    if isinstance(source, Grid):
        raise InputError(source.name, "this grid is loaded already", "Give what it was loaded from")
    place, name, case = read_object(source)
    return replace(build_grid(place, _completed(place, case, options, any_size), options), name=name)


def as_grid(source: Grid | GridSource, keywords: Mapping[str, Any]) -> tuple[Grid, dict[str, Any]]:
    """The grid, loaded with those keywords that are fields of `GridOptions`, and the other keywords."""
    options = {name: value for name, value in keywords.items() if name in GridOptions.model_fields}
    others = {name: value for name, value in keywords.items() if name not in options}
    if not isinstance(source, Grid):
        return load_grid(source, **options), others
    if given := ", ".join(name for name, value in options.items() if value is not None):
        raise InputError(source.name, f"{given} cannot change a grid that is loaded already", "Give it to load_grid")
    return source, others


def load_case(source: str | Path, options: GridOptions, check_size: SizeCheck = any_size) -> Case:
    """The file's power-flow case, repaired, with the machine data, ratings and names of the side tables."""
    return _completed(str(source), read_case(source, check_size), options, check_size)


def _completed(source: str, case: Case, options: GridOptions, check_size: SizeCheck) -> Case:
    check_size("buses", len(case.buses))
    check_size("branches", sum(branch.from_bus != branch.to_bus for branch in case.branches))
    repair(source, case)
    if isinstance(options.machines, Path) and is_dyr(options.machines):
        apply_dyr(case, options.machines)
    elif options.machines:
        apply_machine_table(case, options.machines)
    if options.ratings:
        side_tables.apply_ratings(case, options.ratings)
    if options.names:
        side_tables.apply_names(case, options.names)
    return case


def build_grid(source: str, case: Case, options: GridOptions) -> Grid:
    _settle_unread(case)
    dispatch_references(case)
    network = AcNetwork(case)
    check_balance(case, network)
    basis, voltage_pu, added_mw = flow_basis(source, case, network, options)
    solution = voltage_pu * np.exp(1j * basis.angle_rad) if basis.kind == "ac" else None
    if options.flows == "dc":
        solution = _stored_solution(source, case, network, options)
    if not is_solved(case, network):
        _note_converters(case, has_solution=solution is not None)
    _note_unread(case, network, basis)
    machines, running = build_machines(case, added_mw)
    operation = Operation(
        injection_mw=(network.generation_mva - network.load_mva).real + added_mw,
        branch_in_service=network.closed,
        machine_in_service=running,
        rating_mva=_ratings(case, options),
        voltage_pu=voltage_pu,
    )
    # Every later operation starts from this one, so a change in place would go unnoticed.
    for column in vars(operation).values():
        if isinstance(column, np.ndarray):
            column.flags.writeable = False
    frequency_hz = options.frequency_hz or case.frequency_hz
    if not frequency_hz:
        case.assumptions.append(f"The file gives no frequency, so it is taken as {case.usual_frequency_hz:g} Hz.")
    return Grid(
        name=Path(source).absolute().stem,
        base_mva=case.base_mva,
        frequency_hz=frequency_hz or case.usual_frequency_hz,
        buses=_buses(case, network, solution, added_mw),
        branches=_branches(case, network, options),
        machines=machines,
        assumptions=tuple(case.assumptions),
        skipped=tuple(case.skipped),
        source=source,
        format=case.format,
        options=options,
        operation=operation,
        flow_basis=basis,
        warnings=tuple(case.warnings),
        generators=build_generators(case, machines),
        origins=_origins(case),
        passed_over=tuple(case.passed_over),
    )


def _origins(case: Case) -> tuple[Origin, ...]:
    found = [(branch.id, branch.origin) for branch in case.branches]
    found += [(f"{unit.bus}-{unit.id}", unit.origin) for unit in case.generators]
    found += [(bus.id, bus.origin) for bus in case.buses]
    return tuple(Origin(name, *origin) for name, origin in found if origin)


def _merge(options: GridOptions | None, values: dict[str, Any]) -> GridOptions:
    values = values | {name: as_table(values[name], name) for name in TABLES if values.get(name) is not None}
    try:
        return GridOptions.model_validate((options.model_dump(exclude_unset=True) if options else {}) | values)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"option {first['loc'][0]}", first["msg"], f"The options are {', '.join(GridOptions.model_fields)}"
        ) from None


def _ratings(case: Case, options: GridOptions) -> Floats:
    rating = np.array([branch.normal_mva for branch in case.branches], dtype=float)
    if options.rating == "emergency":
        emergency = np.array([branch.emergency_mva for branch in case.branches], dtype=float)
        if ids := [case.branches[at].id for at in np.flatnonzero((rating > 0) & (emergency == 0))]:
            case.assumptions.append(f"Branches with no emergency rating keep their normal one: {some(ids)}.")
        rating = np.where(emergency > 0, emergency, rating)
    return np.where(rating > 0, rating, np.nan)


def _stored_solution(source: str, case: Case, network: AcNetwork, options: GridOptions) -> Complexes | None:
    """The file's AC solution, if it has one, which AC physics starts from even under DC flows.

    Set points alone would miss it, wherever a generator regulates another bus or is at a reactive limit.
    """
    unremarked = replace(case, assumptions=[], warnings=[])
    basis, voltage_pu, _ = flow_basis(source, unremarked, network, GridOptions(slack=options.slack))
    return voltage_pu * np.exp(1j * basis.angle_rad) if basis.kind == "ac" else None


def _settle_unread(case: Case) -> None:
    """Devices that are not read become the loads that a solved file's voltages imply at their buses."""
    if case.unread_buses and is_solved(case, network := AcNetwork(case)):
        for bus, mva in zip(case.buses, network.mismatch(network.stored_voltage).tolist(), strict=True):
            if bus.id in case.unread_buses and bus.in_service:
                bus.load_mva -= mva


def _note_unread(case: Case, network: AcNetwork, basis: FlowBasis) -> None:
    if not case.unread:
        return
    devices = f"devices in {', '.join(case.unread)}"
    case.skipped.append(f"D{devices[1:]}.")
    if is_solved(case, network) and (case.unread_buses or (basis.kind == "ac" and not case.outdated)):
        case.warnings.append(f"The power of the {devices} is fixed at what the voltages imply.")
    else:
        case.warnings.append(f"The power of the {devices} is left out, so flows may be higher than shown.")


def _note_converters(case: Case, *, has_solution: bool) -> None:
    held = [bus.id for bus in case.buses if bus.compensated_pu > 0]
    unheld = [bus.id for bus in case.buses if bus.compensated_pu > 0 and not bus.holds_voltage]
    ids = [
        f"{link.from_bus}-{link.to_bus}"
        for link in case.dc_links
        if link.sent_mva.imag == link.received_mva.imag == 0 and not {link.from_bus, link.to_bus} <= set(held)
    ]
    if ids:
        case.assumptions.append(f"The file is unsolved, so AC power flows give these DC lines no Mvar: {some(ids)}.")
    if unheld and not has_solution:
        case.assumptions.append(
            f"Converters and compensators hold their voltage only under --flows ac, at bus {some(unheld)}."
        )


def _buses(case: Case, network: AcNetwork, solution: Complexes | None, added_mw: Floats) -> Buses:
    rows = case.bus_rows()
    generation, has_inverter = np.zeros(len(rows)), np.zeros(len(rows), dtype=bool)
    inverter_mva = np.zeros(len(rows), dtype=complex)
    for unit in case.generators:
        if unit.in_service:
            generation[rows[unit.bus]] += max(unit.output_mva.real, 0.0)
            has_inverter[rows[unit.bus]] |= unit.is_inverter
            inverter_mva[rows[unit.bus]] += unit.output_mva * unit.is_inverter
    power_flow = PowerFlow(case, network)
    injection_mva, setpoint_pu = network.generation_mva - network.load_mva + added_mw, power_flow.setpoint_pu
    if solution is not None:
        # Generators' MW must be the operation's, from which a feed's changes are counted.
        mismatch = network.mismatch(solution)
        injection_mva += mismatch - mismatch.real * power_flow.running
        is_held, island, slack = np.isfinite(setpoint_pu), power_flow.island, power_flow.slack
        is_held[slack] |= ~np.isin(island[slack], island[is_held])  # some generator must hold each island's voltage
        setpoint_pu = np.where(is_held, np.abs(solution), np.nan)
    return Buses(
        ids=tuple(rows),
        names=tuple(bus.name for bus in case.buses),
        base_kv=np.array([bus.base_kv for bus in case.buses], dtype=float),
        is_reference=np.array([bus.is_reference for bus in case.buses], dtype=bool),
        generation_mw=np.maximum(generation + added_mw, 0.0),
        has_inverter=has_inverter,
        load_mva=network.load_mva,
        inverter_mva=inverter_mva,
        shunt_mva=network.shunt_mva,
        injection_mva=injection_mva,
        setpoint_pu=setpoint_pu,
        area=tuple(bus.area for bus in case.buses),
        zone=tuple(bus.zone for bus in case.buses),
        owner=tuple(bus.owner for bus in case.buses),
    )


def _branches(case: Case, network: AcNetwork, options: GridOptions) -> Branches:
    count = len(case.branches)
    faulted, listed_transformers, monitored = choose_branches(case, options)
    faults, limit_factor = side_tables.FaultTable.empty(count), np.full(count, np.nan)
    if options.faults:
        faults = side_tables.read_faults(case, options.faults, faulted)
    if options.ratings:
        limit_factor = side_tables.read_limit_factors(case, options.ratings)
    return Branches(
        ids=tuple(branch.id for branch in case.branches),
        names=tuple(branch.name for branch in case.branches),
        from_bus=network.from_bus,
        to_bus=network.to_bus,
        reactance_pu=network.reactance_pu,
        tap=network.tap,
        resistance_pu=np.array([branch.impedance.real for branch in case.branches]),
        shift_rad=network.shift_rad,
        from_shunt_pu=np.array([branch.from_shunt for branch in case.branches], dtype=complex),
        to_shunt_pu=np.array([branch.to_shunt for branch in case.branches], dtype=complex),
        is_transformer=np.array([branch.is_transformer for branch in case.branches], dtype=bool),
        is_contingency=faulted,
        can_trip=np.array([not branch.is_switch for branch in case.branches]),
        is_monitored=monitored,
        fault_rate_per_year=faults.rate_per_year,
        duration=faults.duration,
        clearing=faults.clearing,
        fitted_for=faults.fitted_for,
        zero_ratio=faults.zero_ratio,
        limit_factor=limit_factor,
        is_listed_transformer=listed_transformers,
        length_km=np.array([branch.length_km if 0 < branch.length_km < np.inf else np.nan for branch in case.branches]),
    )
