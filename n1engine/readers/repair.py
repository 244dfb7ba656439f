"""Checks and repairs that every format needs. Each repair leaves a sentence in the case."""

import cmath
import math
from collections import Counter

from n1engine.errors import InputError
from n1engine.grid.case import Branch, Case, number_circuits, some

TIE_REACTANCE_PU = 1e-4  # PSS/E's own threshold for a branch without impedance
_MOST_MACHINE_MVA = 1e8  # CGMES exporters write the largest number there is for an unknown rating
_MOST_DC_LOSS = 0.25  # as a share of the power sent
_IDLE_DC_LOSS_MW = 10.0
_LEAST_CHARGING_MVAR = 0.05


def repair(source: str, case: Case) -> None:
    """Make a case fit to compute with, or raise InputError."""
    number_circuits(case)
    _check_references(source, case)
    _check_numbers(source, case)
    _drop_loops(case)
    if not case.branches:
        raise InputError(source, "the grid has no branches", "Check that the file is complete")
    _drop_placeholder_ratings(case)
    _settle_dc_links(case)
    _give_ties_a_reactance(case)
    _charge_open_ended_branches(case)
    _open_isolated_buses(case)


def _check_references(source: str, case: Case) -> None:
    for kind, ids in (
        ("bus", [bus.id for bus in case.buses]),
        ("branch", [branch.id for branch in case.branches]),
        ("generator", [f"{unit.bus}-{unit.id}" for unit in case.generators]),
    ):
        for name, count in Counter(ids).items():
            if count > 1:
                raise InputError(f"{source}, {kind} {name}", f"it is defined {count} times", "Give each its own id")
    rows = case.bus_rows()
    ends = [(f"branch {branch.id}", bus) for branch in case.branches for bus in (branch.from_bus, branch.to_bus)]
    ends += [("a DC line", bus) for link in case.dc_links for bus in (link.from_bus, link.to_bus)]
    for what, bus in ends + [(f"generator {unit.bus}-{unit.id}", unit.bus) for unit in case.generators]:
        if bus not in rows:
            raise InputError(f"{source}, {what}", f"there is no bus {bus}", "Add the bus, or correct the number")


def _check_numbers(source: str, case: Case) -> None:
    def refuse(what: str, cause: str) -> InputError:
        return InputError(f"{source}, {what}", cause, "Correct it in the grid file")

    if not 0 < case.base_mva < math.inf:
        raise refuse("system base", f"it is {case.base_mva:g} MVA, not a number above zero")
    for bus in case.buses:
        if not cmath.isfinite(bus.load_mva + bus.shunt_mva):
            raise refuse(f"bus {bus.id}", "its load or shunt is not a finite number")
        if not (0 < bus.voltage_pu < math.inf and math.isfinite(bus.angle_deg)):
            bus.voltage_pu, bus.angle_deg = 1.0, 0.0
    for branch in case.branches:
        if not cmath.isfinite(branch.impedance + branch.from_shunt + branch.to_shunt + branch.shift_deg):
            raise refuse(f"branch {branch.id}", "its impedance, charging or phase shift is not a finite number")
        if not 0 < branch.tap < math.inf:
            raise refuse(f"branch {branch.id}", f"its ratio is {branch.tap:g}, not a number above zero")
        if branch.normal_mva < 0 or branch.emergency_mva < 0:
            raise refuse(f"branch {branch.id}", "its rating is negative")
    for unit in case.generators:
        if not cmath.isfinite(unit.output_mva):
            raise refuse(f"generator {unit.bus}-{unit.id}", "its output is not a finite number")
    for link in case.dc_links:
        if not cmath.isfinite(link.sent_mva + link.received_mva):
            raise refuse(f"DC line {link.from_bus}-{link.to_bus}", "its power is not a finite number")


def _drop_placeholder_ratings(case: Case) -> None:
    units = [unit for unit in case.generators if not abs(unit.base_mva) <= _MOST_MACHINE_MVA]
    if ids := [f"{unit.bus}-{unit.id}" for unit in units if not math.isnan(unit.base_mva)]:
        case.assumptions.append(f"Generators whose MVA rating is a placeholder are sized by their MW: {some(ids)}.")
    for unit in units:
        unit.base_mva = 0.0


def _drop_loops(case: Case) -> None:
    """What such a branch draws stays, as a shunt."""
    loops = [branch for branch in case.branches if branch.from_bus == branch.to_bus]
    if not loops:
        return
    case.branches = [branch for branch in case.branches if branch.from_bus != branch.to_bus]
    case.skipped.append(f"Branches with both ends at one bus: {some([branch.id for branch in loops])}.")
    buses, circulating = {bus.id: bus for bus in case.buses}, []
    for branch in loops:
        if branch.in_service:
            buses[branch.from_bus].shunt_mva += case.base_mva * (branch.from_shunt / branch.tap**2 + branch.to_shunt)
            if abs(cmath.rect(branch.tap, math.radians(branch.shift_deg)) - 1) > 1e-6:
                circulating.append(branch.id)
    if circulating:
        case.warnings.append(f"Bypassed transformers, whose circulating current is not assessed: {some(circulating)}.")


def _settle_dc_links(case: Case) -> None:
    buses = {bus.id: bus for bus in case.buses}
    dead = [link for link in case.dc_links if not (buses[link.from_bus].in_service and buses[link.to_bus].in_service)]
    if ids := [f"{link.from_bus}-{link.to_bus}" for link in dead]:
        case.warnings.append(f"DC lines with an end at a bus that is out of service carry nothing: {some(ids)}.")
    case.dc_links = [link for link in case.dc_links if link not in dead]
    for link in case.dc_links:
        buses[link.from_bus].load_mva += link.sent_mva
        buses[link.to_bus].load_mva -= link.received_mva
        sent, received = link.sent_mva.real, link.received_mva.real
        if abs(sent - received) > max(_MOST_DC_LOSS * abs(sent), _IDLE_DC_LOSS_MW):
            case.warnings.append(
                f"The DC line {link.from_bus}-{link.to_bus} takes {sent:,.1f} MW and delivers {received:,.1f} MW; "
                "check its losses."
            )
    if case.dc_links:
        ids = [f"{link.from_bus}-{link.to_bus}" for link in case.dc_links]
        case.assumptions.append(f"DC lines keep their scheduled power through a fault: {some(ids)}.")


def _charge_open_ended_branches(case: Case) -> None:
    buses, ids = {bus.id: bus for bus in case.buses}, []
    for branch in case.branches:
        if branch.energised_from and abs(mva := case.base_mva * _open_ended_admittance(branch)) > _LEAST_CHARGING_MVAR:
            buses[branch.energised_from].shunt_mva += mva
            ids.append(branch.id)
    if ids:
        case.assumptions.append(f"Branches that are open at one end are a fixed shunt at the other: {some(ids)}.")


def _open_ended_admittance(branch: Branch) -> complex:
    if branch.energised_from == branch.from_bus:
        return (branch.from_shunt + branch.to_shunt / (1 + branch.to_shunt * branch.impedance)) / branch.tap**2
    return branch.to_shunt + branch.from_shunt / (1 + branch.from_shunt * branch.impedance)


def _open_isolated_buses(case: Case) -> None:
    isolated = {bus.id for bus in case.buses if not bus.in_service}
    in_use = {bus.id for bus in case.buses if bus.load_mva} | {unit.bus for unit in case.generators if unit.in_service}
    in_use |= {end for branch in case.branches if branch.in_service for end in (branch.from_bus, branch.to_bus)}
    if ids := [bus.id for bus in case.buses if bus.id in isolated and bus.id in in_use]:
        case.assumptions.append(f"Loads, generators and branches are out of service with their bus: {some(ids)}.")
    for bus in case.buses:
        if not bus.in_service:
            bus.load_mva, bus.shunt_mva, bus.compensated_pu = 0j, 0j, math.nan
    for unit in case.generators:
        unit.in_service &= unit.bus not in isolated
    for branch in case.branches:
        branch.in_service &= isolated.isdisjoint((branch.from_bus, branch.to_bus))


def _give_ties_a_reactance(case: Case) -> None:
    ties = [branch for branch in case.branches if abs(branch.impedance.imag) < 1e-9]
    for branch in ties:
        branch.impedance = complex(branch.impedance.real, TIE_REACTANCE_PU)
    if ties:
        ids = [branch.id for branch in ties]
        case.assumptions.append(f"Branches without reactance get {TIE_REACTANCE_PU:g} pu: {some(ids)}.")
