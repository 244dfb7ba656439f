"""pandapower's elements whose power depends on the voltage. They are fixed at what its power flow gives them."""

import cmath
import math
from collections.abc import Callable, Iterator
from typing import Any

from n1engine.grid.case import Branch, Bus, Case, some
from n1engine.readers.formats.extras import number

_SHUNT_DEVICES = ("svc", "ssc", "vsc", "vsc_stacked", "xward")
_LOAD_PARTS = ["const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"]


def needs_power_flow(net: Any) -> bool:
    """Whether the set points alone leave some power unknown."""
    references = len(_running(net, "ext_grid")) + _running(net, "gen").slack.sum()
    return references > 1 or len(_running(net, "dcline")) > 0 or any(len(rows) for rows in _dependent(net).values())


def _running(net: Any, table: str) -> Any:
    return net[table][net[table].in_service.astype(bool)]


def _dependent(net: Any) -> dict[str, Any]:
    loads, impedances = _running(net, "load"), _running(net, "impedance")
    return {table: _running(net, table) for table in (*_SHUNT_DEVICES, "tcsc")} | {
        "load": loads[loads[_LOAD_PARTS].fillna(0).any(axis=1)],
        "impedance": impedances[(impedances.rft_pu != impedances.rtf_pu) | (impedances.xft_pu != impedances.xtf_pu)],
    }


def add_devices(case: Case, net: Any, solved: Any, bus_at: Callable[[int], Bus], bus_table: Any) -> None:
    """`solved` is the network with current results, or None. `bus_table` has pandapower's row for each of its buses."""
    tables = _dependent(net)
    if ids := [f"impedance {index}" for index in tables["impedance"].index]:
        case.warnings.append(
            f"Impedances that differ by direction follow changes and faults with their from-to value: {some(ids)}."
        )
    if solved is None:
        case.unread += [f"the table {name}" for name in (*_SHUNT_DEVICES[:-1], "tcsc") if len(tables[name])]
        if ids := [f"{name} {index}" for name in ("load", "xward") for index in tables[name].index]:
            case.warnings.append(f"pandapower finds no AC solution, so these draw their power at 1 pu: {some(ids)}.")
        return
    voltage = {
        index: cmath.rect(number(bus["vm_pu"]), math.radians(number(bus["va_degree"])))
        for index, bus in solved.res_bus.to_dict("index").items()
    }
    changes = [*_device_powers(tables, solved, voltage), *_reverse_powers(tables["impedance"], voltage)]
    changes += _load_changes(net, tables["load"], bus_table, voltage)
    for index, mva in changes:
        bus_at(index).load_mva += mva
    for index, device in tables["tcsc"].to_dict("index").items():
        first, second = bus_at(device["from_bus"]), bus_at(device["to_bus"])
        reactance_pu = number(solved.res_tcsc.x_ohm[index]) * case.base_mva / first.base_kv**2
        case.branches.append(Branch(first.id, second.id, 1j * reactance_pu, is_switch=True))
    if ids := [f"{name} {index}" for name, rows in tables.items() if name != "impedance" for index in rows.index]:
        case.assumptions.append(f"Devices that follow the voltage are fixed at pandapower's power flow: {some(ids)}.")


def _device_powers(tables: dict[str, Any], solved: Any, voltage: dict[int, complex]) -> Iterator[tuple[int, complex]]:
    for name in _SHUNT_DEVICES:
        for index, device in tables[name].to_dict("index").items():
            result, size = solved[f"res_{name}"].loc[index], abs(voltage[device["bus"]])
            mva = complex(number(result.get("p_mw")), number(result["q_mvar"]))
            if name == "xward" and size:  # all but its voltage source is among the loads and shunts already
                mva -= complex(device["ps_mw"], device["qs_mvar"])
                mva -= complex(device["pz_mw"], device["qz_mvar"]) * size**2
            yield device["bus"], mva


def _reverse_powers(impedances: Any, voltage: dict[int, complex]) -> Iterator[tuple[int, complex]]:
    """What the to end draws beyond that of an impedance which is the same in both directions."""
    for row in impedances.itertuples():
        excess = 1 / complex(row.rtf_pu, row.xtf_pu) - 1 / complex(row.rft_pu, row.xft_pu)
        near, far = voltage[row.to_bus], voltage[row.from_bus]
        if near and far:
            yield row.to_bus, row.sn_mva * near * (excess * (near - far)).conjugate()


def _load_changes(net: Any, loads: Any, bus_table: Any, voltage: dict[int, complex]) -> list[tuple[int, complex]]:
    """pandapower applies the mean of a bus's percentages to its whole demand."""
    from pandapower.pypower.idx_bus import BUS_I
    from pandapower.pypower.makeSbus import _get_Sload

    changes = {}
    for index in set(loads.bus):
        row = bus_table[[net.bus.index.get_loc(index)]]
        if size := abs(voltage[index]):
            changes[row[0, BUS_I]] = index, complex((_get_Sload(row, size) - _get_Sload(row, None))[0])
    return list(changes.values())
