"""Names the tables and columns of a pandapower network that are not applied."""

import re
from typing import Any

from n1engine.grid.case import Case, some

_APPLIED = {
    *("bus", "switch", "line", "trafo", "trafo3w", "impedance", "dcline", "ext_grid", "gen", "sgen", "storage"),
    *("load", "motor", "asymmetric_load", "asymmetric_sgen", "shunt", "ward", "xward", "svc", "ssc", "tcsc"),
    *("vsc", "vsc_stacked", "bus_dc", "line_dc", "load_dc", "source_dc"),
}
_WITHOUT_EFFECT = re.compile(r"_.*|res_.*|.*_cost|.*geodata|.*characteristic.*|q_capability.*|group|substation")
_MACHINE_COLUMNS = ("xdss_pu", "rdss_ohm")


def name_what_is_left(case: Case, net: Any) -> None:
    _name_tables(case, net)
    _name_limits(case, net)
    if columns := [f"gen.{name}" for name in _MACHINE_COLUMNS if name in net.gen and net.gen[name].notna().any()]:
        case.skipped.append(f"The subtransient data in {', '.join(columns)}.")
    if tables := [name for name in ("asymmetric_load", "asymmetric_sgen") if net[name].in_service.any()]:
        case.warnings.append(
            f"The phases of {' and '.join(tables)} are summed, so one phase may carry more than shown."
        )


def _name_tables(case: Case, net: Any) -> None:
    for name, table in net.items():
        if name in _APPLIED or _WITHOUT_EFFECT.fullmatch(name) or not hasattr(table, "columns") or table.empty:
            continue
        if "in_service" in table and not table.in_service.any():
            continue
        if name == "controller":
            case.warnings.append("Controllers are not run: taps and set points stay as the file has them.")
        if "in_service" in table and {"bus", "from_bus", "hv_bus"} & set(table.columns):
            case.unread.append(f"the table {name}")
        else:
            case.skipped.append(f"The table {name}.")


def _name_limits(case: Case, net: Any) -> None:
    percent = {
        f"{name} {index}": value
        for name in ("line", "trafo", "trafo3w")
        if "max_loading_percent" in net[name]
        for index, value in net[name].max_loading_percent.dropna().items()
    }
    if ids := [name for name, value in percent.items() if 0 < value < 100]:
        case.warnings.append(f"A max_loading_percent below 100 is not applied, unless --ratings does so: {some(ids)}.")
    if ids := [name for name, value in percent.items() if value > 100]:
        case.skipped.append(f"A max_loading_percent above 100: {some(ids)}.")
    switches = net.switch[net.switch.closed.astype(bool)]
    if "in_ka" in switches and (ids := [f"switch {index}" for index in switches.in_ka.dropna().index]):
        case.warnings.append(f"The rated current of switches, in_ka, is not monitored: {some(ids)}.")
    if net.line_dc.in_service.any():
        case.warnings.append("The lines of the table line_dc are not monitored.")
