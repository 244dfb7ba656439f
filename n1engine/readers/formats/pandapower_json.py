"""pandapower networks. pandapower itself works out the branches' impedances and merges coupled buses."""

import copy
import json
import math
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from n1engine.errors import InputError
from n1engine.grid.case import Branch, Bus, Case, DcLink, Generator, real_rating
from n1engine.readers.files import read_json
from n1engine.readers.formats.extras import import_extra, number

_UNREAD = ("svc", "ssc", "tcsc", "vsc", "asymmetric_load", "asymmetric_sgen")
_INVERTER = re.compile(r"pv|wp|wt|wind|solar", re.IGNORECASE)


def read_pandapower(path: Path) -> Case:
    document = read_json(path)
    if not isinstance(document, dict) or not (document.get("_class") == "pandapowerNet" or "bus" in document):
        raise InputError(str(path), "this JSON is not a pandapower network", "Save the grid with pandapower.to_json")
    pandapower = import_extra(path, "pandapower", "pandapower")
    try:
        with warnings.catch_warnings(action="ignore"):
            net = pandapower.from_json_string(json.dumps(document), convert=True)
            return _Converter(net).case
    except Exception as error:  # pandapower raises many types on a damaged network.
        raise InputError(
            str(path), f"pandapower cannot convert it ({error!r})", "Check that pandapower.runpp accepts the network"
        ) from None


class _Converter:
    def __init__(self, net: Any) -> None:
        from pandapower.converter.pypower import to_ppc
        from pandapower.pd2ppc import _pd2ppc

        self.net, dc_results = net, _dc_line_results(net)
        closed = {table: self._closed(table, kind) for table, kind in (("line", "l"), ("trafo", "t"))}
        # Converted in service, so that a feed can close them later; pandapower would drop or split them.
        net.switch = net.switch[~net.switch.et.isin(["l", "t"])]
        live_buses = net.bus.in_service.copy()
        net.bus["in_service"] = True
        for table in closed:
            net[table]["in_service"] = True
        to_ppc(net, init="flat", calculate_voltage_angles=True, check_connectivity=False, mode="pf")
        # to_ppc sets the options but drops open branches and some columns; the function beneath it keeps them.
        self.tables = _pd2ppc(net)[0]
        self.rows = net._pd2ppc_lookups["bus"]
        self.case = Case("pandapower", float(net.sn_mva), [], [], [], float(net.f_hz))
        self.buses = self._buses(live_buses)
        self.case.buses = list(self.buses.values())
        for table, (start, end) in net._pd2ppc_lookups["branch"].items():
            for at, row in enumerate(self.tables["branch"][start:end].real.tolist()):
                self.case.branches.append(self._branch(table, at, row, closed.get(table)))
        self._add_generators()
        self._add_dc_lines(dc_results)
        self.case.unread = [f"the table {name}" for name in _UNREAD if name in net and net[name].in_service.any()]

    def _closed(self, table: str, kind: str) -> list[bool]:
        switches, elements = self.net.switch, self.net[table]
        opened = switches.element[(switches.et == kind) & ~switches.closed.astype(bool)]
        return list(elements.in_service & ~elements.index.isin(opened))

    def _bus_ids(self) -> dict[int, str]:
        """From a column `id`, else from the names, else the index: the first in which every bus has its own."""
        table = self.net.bus
        for column in ("id", "name"):
            if column in table and table[column].notna().all():
                ids = [str(value).strip().removesuffix(".0") for value in table[column]]
                if all(ids) and len(set(ids)) == len(ids):
                    return dict(zip(table.index, ids, strict=True))
        return {index: str(index) for index in table.index}

    def _buses(self, live: Any) -> dict[int, Bus]:
        net, buses = self.net, dict[int, Bus]()
        for index, bus_id in self._bus_ids().items():
            bus = Bus(bus_id, str(net.bus.name[index] or ""), in_service=bool(live[index]))
            if index in net.res_bus.index:
                bus.voltage_pu, bus.angle_deg = float(net.res_bus.vm_pu[index]), float(net.res_bus.va_degree[index])
            buses.setdefault(int(self.rows[index]), bus)
        for row in sorted({int(end) for end in self.tables["branch"][:, :2].real.ravel()} - buses.keys()):
            buses[row] = Bus(f"aux{row}", is_internal=True)
        for row, bus in buses.items():
            _, _, load_mw, load_mvar, shunt_mw, shunt_mvar, _, _, _, bus.base_kv = self.tables["bus"][row, :10].tolist()
            bus.load_mva, bus.shunt_mva = complex(load_mw, load_mvar), complex(shunt_mw, shunt_mvar)
        return buses

    def _bus_at(self, index: int) -> Bus:
        return self.buses[int(self.rows[index])]

    def _branch(self, table: str, at: int, row: list[float], closed: list[bool] | None) -> Branch:
        from pandapower.pypower import idx_brch as column

        first, second = self.buses[int(row[column.F_BUS])], self.buses[int(row[column.T_BUS])]
        shunt = complex(row[column.BR_G], row[column.BR_B])
        branch = Branch(
            first.id,
            second.id,
            complex(row[column.BR_R], row[column.BR_X]),
            from_shunt=shunt / 2,
            to_shunt=(shunt + complex(row[column.BR_G_ASYM], row[column.BR_B_ASYM])) / 2,
            tap=row[column.TAP] or 1.0,
            shift_deg=row[column.SHIFT],
            is_transformer=table in ("trafo", "trafo3w", "impedance"),
            is_switch=table in ("switch", "xward", "tcsc"),
            in_service=bool(closed[at] if closed else row[column.BR_STATUS]),
        )
        if not branch.is_switch:
            winding, position = divmod(at, len(self.net[table]))
            element = self.net[table].iloc[position]
            branch.name = element["name"] if isinstance(element["name"], str) else ""
            branch.normal_mva = real_rating(_rating(table, element, winding, first.base_kv))
        return branch

    def _add_generators(self) -> None:
        net = self.net
        for table in ("ext_grid", "gen", "sgen"):
            results = net[f"res_{table}"].to_dict("index")
            for index, unit in net[table].to_dict("index").items():
                bus = self._bus_at(unit["bus"])
                set_mva = complex(unit.get("p_mw", 0.0), unit.get("q_mvar", 0.0)) * unit.get("scaling", 1.0)
                solved = results.get(index, {}) if unit["in_service"] else {}
                if table == "sgen":
                    bus.load_mva += set_mva * unit["in_service"]  # to_ppc counts it as negative load
                else:
                    bus.holds_voltage = True
                    bus.is_reference |= unit["in_service"] and unit.get("slack", True)
                self.case.generators.append(
                    Generator(
                        bus.id,
                        complex(number(solved.get("p_mw"), set_mva.real), number(solved.get("q_mvar"), set_mva.imag)),
                        in_service=bool(unit["in_service"]),
                        max_mw=number(unit.get("max_p_mw")),
                        base_mva=number(unit.get("sn_mva"), net.sn_mva),
                        setpoint_pu=unit.get("vm_pu", math.nan),
                        # pandapower's converters store a plant's second and later machines as static generators.
                        is_inverter=not bus.holds_voltage or bool(_INVERTER.match(str(unit.get("type")))),
                    )
                )
        self._dispatch_external_grids()

    def _dispatch_external_grids(self) -> None:
        """An unsolved network gives them no output, yet they are there to cover the rest."""
        case = self.case
        external = [unit for unit in case.generators[: len(self.net.ext_grid)] if unit.in_service]
        if external and not self.net.res_ext_grid.p_mw.notna().any():
            rest = sum(bus.load_mva.real for bus in case.buses if bus.in_service)
            rest -= sum(unit.output_mva.real for unit in case.generators if unit.in_service)
            for unit in external:
                unit.output_mva = complex(rest / len(external))

    def _add_dc_lines(self, results: dict[int, dict[str, float]]) -> None:
        for line in self.net.dcline[self.net.dcline.in_service.astype(bool)].itertuples():
            ends = ("from", "to") if line.p_mw >= 0 else ("to", "from")
            first, second = (self._bus_at(getattr(line, f"{end}_bus")).id for end in ends)
            drawn_mvar = [number(results.get(line.Index, {}).get(f"q_{end}_mvar")) for end in ends]
            received = abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw
            self.case.dc_links.append(
                DcLink(first, second, complex(abs(line.p_mw), drawn_mvar[0]), complex(received, -drawn_mvar[1]))
            )


def _dc_line_results(net: Any) -> dict[int, dict[str, float]]:
    """Converters hold their voltages, so only a power flow gives their reactive power. Empty if there is none."""
    import pandapower

    if net.dcline.in_service.any() and not net.res_dcline.q_from_mvar.notna().any():
        net = copy.deepcopy(net)
        with suppress(Exception):  # of many types; the network may still do for DC flows
            pandapower.runpp(net, numba=False)
    return dict(net.res_dcline.to_dict("index"))


def _rating(table: str, element: Any, winding: int, base_kv: float) -> float:
    if table == "line":
        mva = math.sqrt(3) * base_kv * element["max_i_ka"]
    elif table == "trafo3w":
        mva = element[("sn_hv_mva", "sn_mv_mva", "sn_lv_mva")[winding]]
    else:
        mva = element["sn_mva"] if table == "trafo" else 0.0
    return round(number(mva * element.get("df", 1.0) * element.get("parallel", 1)), 6)
