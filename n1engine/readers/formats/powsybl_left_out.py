"""Names what a pypowsybl network holds and the case does not."""

from typing import Any

from n1engine.grid.case import Case, some
from n1engine.readers.formats.powsybl_results import extension

_APPLIED = {
    *("NETWORK", "SUBSTATION", "VOLTAGE_LEVEL", "AREA", "BUS", "BUSBAR_SECTION", "SWITCH", "GROUND"),
    *("LINE", "TIE_LINE", "BOUNDARY_LINE", "DANGLING_LINE", "TWO_WINDINGS_TRANSFORMER", "THREE_WINDINGS_TRANSFORMER"),
    *("GENERATOR", "BATTERY", "LOAD", "SHUNT_COMPENSATOR", "STATIC_VAR_COMPENSATOR"),
    *("HVDC_LINE", "HVDC_CONVERTER_STATION"),
}
_SKIPPED_EXTENSIONS = {
    "generatorShortCircuit": "The reactances in generatorShortCircuit; give machine data with --machines",
    "standbyAutomaton": "The standby automata of compensators",
}


def name_what_is_left(case: Case, network: Any) -> None:
    kinds = set(network.get_identifiables().type) - _APPLIED
    if "OVERLOAD_MANAGEMENT_SYSTEM" in kinds:
        case.warnings.append("Overload management systems are not applied: nothing trips by itself.")
    case.unread += [f"the class {kind}" for kind in sorted(kinds - {"OVERLOAD_MANAGEMENT_SYSTEM"})]
    grounds = network.get_grounds()
    if ids := list(grounds.index[grounds.connected & (grounds.bus_id != "")]):
        case.warnings.append(f"Earths that are connected to a bus are left out: {some(ids)}.")
    if ids := [name for name, row in extension(network, "hvdcAngleDroopActivePowerControl").items() if row["enabled"]]:
        case.warnings.append(f"DC lines that emulate an AC line are fixed at one power instead: {some(ids)}.")
    limits = network.get_operational_limits(all_attributes=True, show_inactive_sets=True).reset_index()
    unselected = limits[~limits.selected.astype(bool)]
    if groups := list(dict.fromkeys(unselected.group_name)):
        case.skipped.append(f"Groups of limits that are not selected: {some(groups)}.")
    if ids := list(network.get_voltage_angle_limits().index):
        case.skipped.append(f"Limits on voltage angles: {some(ids)}.")
    case.skipped += [f"{subject}." for name, subject in _SKIPPED_EXTENSIONS.items() if extension(network, name)]
