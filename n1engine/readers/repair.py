"""Checks and repairs that every format needs. Each repair leaves a sentence in the case's assumptions."""

import cmath
import math
from collections import Counter

from n1engine.errors import InputError
from n1engine.grid.case import Case, number_circuits, some

TIE_REACTANCE_PU = 1e-4  # PSS/E's own threshold for a branch without impedance


def repair(source: str, case: Case) -> None:
    """Make a case fit to compute with, or raise InputError."""
    number_circuits(case)
    _check_references(source, case)
    _check_numbers(source, case)
    _drop_loops(case)
    if not case.branches:
        raise InputError(source, "the grid has no branches", "Check that the file is complete")
    _settle_dc_links(case)
    _open_isolated_buses(case)
    _give_ties_a_reactance(case)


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
        if not math.isfinite(unit.base_mva):
            unit.base_mva = 0.0


def _drop_loops(case: Case) -> None:
    if loops := [branch.id for branch in case.branches if branch.from_bus == branch.to_bus]:
        case.branches = [branch for branch in case.branches if branch.from_bus != branch.to_bus]
        case.skipped.append(f"Branches with both ends at one bus: {some(loops)}.")


def _settle_dc_links(case: Case) -> None:
    buses = {bus.id: bus for bus in case.buses}
    for link in case.dc_links:
        buses[link.from_bus].load_mva += link.sent_mva
        buses[link.to_bus].load_mva -= link.received_mva
    if case.dc_links:
        ids = [f"{link.from_bus}-{link.to_bus}" for link in case.dc_links]
        case.assumptions.append(f"DC lines keep their scheduled power through a fault: {some(ids)}.")


def _open_isolated_buses(case: Case) -> None:
    isolated = {bus.id for bus in case.buses if not bus.in_service}
    for bus in case.buses:
        if not bus.in_service:
            bus.load_mva = bus.shunt_mva = 0j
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
