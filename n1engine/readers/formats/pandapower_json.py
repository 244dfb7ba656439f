"""pandapower networks. pandapower itself works out the branches' impedances and merges coupled buses."""

import copy
import json
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from n1engine.errors import InputError
from n1engine.frames import is_instance
from n1engine.grid.case import Branch, Bus, Case, DcLink, Generator, MachineData, group_label, real_rating, some
from n1engine.grid.topology import island_labels
from n1engine.readers.files import read_json
from n1engine.readers.formats.extras import import_extra, number
from n1engine.readers.formats.pandapower_devices import add_devices, needs_power_flow
from n1engine.readers.formats.pandapower_left_out import name_what_is_left
from n1engine.readers.formats.pandapower_results import current_results, dc_solved_copy, has_ac_results, solved_copy
from n1engine.readers.formats.size import SizeCheck, any_size
from n1engine.readers.machines import typical_rating_mva

_LEAST_EXTERNAL_SHARE = 0.1  # of the grid's load: an external grid that would come out smaller is given all of it
_MOST_EXTERNAL_MVA = 1e8  # for an infinite bus
_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
_INVERTER = re.compile(r"pv|wp|wt|wind|solar", re.IGNORECASE)


def read_pandapower(path: Path, check_size: SizeCheck = any_size) -> Case:
    document = read_json(path)
    if not isinstance(document, dict) or not (document.get("_class") == "pandapowerNet" or "bus" in document):
        raise InputError(str(path), "this JSON is not a pandapower network", "Save the grid with pandapower.to_json")
    pandapower = import_extra(path, "pandapower", "pandapower")
    with _converting(str(path)):
        net = pandapower.from_json_string(json.dumps(document), convert=True)
        check_size("branches", len(net.line) + len(net.trafo))  # switches may yet join its buses
        return from_network(net)


def read_net(source: str, original: Any) -> Case:
    """A net in memory, which is left as it is."""
    with _converting(source):
        net = copy.deepcopy(original)
        for table in net.values():
            if is_instance(table, "pandas", "DataFrame"):
                # As in a file, an empty name or flag is None. NaN would count as true.
                for column in table.select_dtypes(object):
                    table[column] = table[column].where(table[column].notna(), None)
        return from_network(net)


@contextmanager
def _converting(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # pandapower raises many types on a damaged network.
        raise InputError(
            source, f"pandapower cannot convert it ({error!r})", "Check that pandapower.runpp accepts the network"
        ) from None


def from_network(net: Any) -> Case:
    return _Converter(net).case


class _Converter:
    def __init__(self, net: Any) -> None:
        net.line["max_i_ka"] = np.array(net.line.get("max_i_ka", [None] * len(net.line)), dtype=float)
        self.net, self.case = net, Case("pandapower", float(net.sn_mva), [], [], [], float(net.f_hz))
        self.solution = self.results = self._current_results()
        if self.results is None and needs_power_flow(net):
            self.solution = solved_copy(net)  # for its devices' power; the file still counts as unsolved
        self.tables, lookups = _converted(net)
        self.rows = lookups["bus"]
        self.buses = self._buses()
        self.case.buses = list(self.buses.values())
        self.has_lengths = bool((net.line.length_km != 1).any())  # its converters make every line 1 km long
        self.open_ends = {table: self._open_ends(table, kind) for table, kind in (("line", "l"), ("trafo", "t"))}
        for table, (start, end) in lookups["branch"].items():
            for at, row in enumerate(self.tables["branch"][start:end].real.tolist()):
                self.case.branches.append(self._branch(table, at, row))
        add_devices(self.case, net, self.solution, self._bus_at, self.tables["bus"][self.rows[net.bus.index]])
        self._add_generators()
        self._add_dc_lines()
        if self.results is None:
            self._dispatch_references()
        self._size_external_grids()
        name_what_is_left(self.case, net)

    def _current_results(self) -> Any:
        """The network with results that agree with its set points, or None if it is unsolved."""
        if not has_ac_results(self.net):
            return None
        results, changed = current_results(self.net)
        self.case.has_checked_results = True
        if results is None:
            self.case.outdated = changed
        elif changed:
            self.case.warnings.append(f"Stored results are out of date, so the set points are used: {some(changed)}.")
        return results

    def _open_ends(self, table: str, kind: str) -> dict[int, set[int]]:
        """By element, the buses from which it is cut off. As in pandapower, a dead bus leaves a line energised."""
        net, found = self.net, dict[int, set[int]]()
        for switch in net.switch[(net.switch.et == kind) & ~net.switch.closed.astype(bool)].itertuples():
            found.setdefault(switch.element, set()).add(switch.bus)
        dead = set(net.bus.index[~net.bus.in_service.astype(bool)])
        for index, *ends in net[table][list(_ENDS[table])].itertuples():
            if not dead.isdisjoint(ends):
                found.setdefault(index, set()).update(dead.intersection(ends) if table == "line" else ends)
        return found

    def _bus_ids(self) -> dict[int, str]:
        """From a column `id`, else from the names, else the index: the first in which every bus has its own."""
        table = self.net.bus
        for column in ("id", "name"):
            if column in table and table[column].notna().all():
                ids = [str(value).strip().removesuffix(".0") for value in table[column]]
                if all(ids) and len(set(ids)) == len(ids):
                    return dict(zip(table.index, ids, strict=True))
        return {index: str(index) for index in table.index}

    def _buses(self) -> dict[int, Bus]:
        net, buses = self.net, dict[int, Bus]()
        voltages = _rows(self.results, "bus")
        # pandapower has only zones, so they stand for areas too, unless a column has been added for those.
        columns = {"area": "area" if "area" in net.bus else "zone", "zone": "zone", "owner": "owner"}
        groups = {name: net.bus[column].to_dict() for name, column in columns.items() if column in net.bus}
        for index, bus_id in self._bus_ids().items():
            bus = Bus(bus_id, str(net.bus.name[index] or ""), in_service=bool(net.bus.in_service[index]))
            bus.area, bus.zone, bus.owner = (group_label(groups.get(name, {}).get(index)) for name in columns)
            bus.origin = "bus", int(index)
            if voltage := voltages.get(index):
                bus.voltage_pu, bus.angle_deg = number(voltage["vm_pu"], math.nan), number(voltage["va_degree"])
            buses.setdefault(int(self.rows[index]), bus)
        for row in sorted({int(end) for end in self.tables["branch"][:, :2].real.ravel()} - buses.keys()):
            buses[row] = Bus(f"aux{row}", is_internal=True)
        for row, bus in buses.items():
            _, _, load_mw, load_mvar, shunt_mw, shunt_mvar, _, _, _, bus.base_kv = self.tables["bus"][row, :10].tolist()
            bus.load_mva, bus.shunt_mva = complex(load_mw, load_mvar), complex(shunt_mw, shunt_mvar)
        return buses

    def _bus_at(self, index: int) -> Bus:
        return self.buses[int(self.rows[index])]

    def _branch(self, table: str, at: int, row: list[float]) -> Branch:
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
            is_switch=table in ("switch", "xward"),
            in_service=bool(row[column.BR_STATUS]),
        )
        if not branch.is_switch:
            winding, position = divmod(at, len(self.net[table]))
            element = self.net[table].iloc[position]
            branch.origin = table, int(self.net[table].index[position])
            branch.name = element["name"] if isinstance(element["name"], str) else ""
            branch.normal_mva = real_rating(_rating(table, element, winding, first.base_kv))
            if table == "line" and self.has_lengths:
                branch.length_km = number(element["length_km"], math.nan)
            if table in _ENDS:
                opened = self.open_ends[table].get(self.net[table].index[position], set())
                branch.in_service = bool(element["in_service"]) and not opened
                closed = [element[end] for end in _ENDS[table] if element[end] not in opened]
                if element["in_service"] and len(closed) == 1:
                    branch.energised_from = self._bus_at(closed[0]).id
        return branch

    def _add_generators(self) -> None:
        net = self.net
        for table in ("ext_grid", "gen", "sgen"):
            results = _rows(self.results, table)
            for index, unit in net[table].to_dict("index").items():
                bus = self._bus_at(unit["bus"])
                set_mva = complex(unit.get("p_mw", 0.0), unit.get("q_mvar", 0.0)) * unit.get("scaling", 1.0)
                solved = results.get(index, {}) if unit["in_service"] else {}
                if table == "sgen":
                    bus.load_mva += set_mva * unit["in_service"]  # pandapower counts it as negative load
                else:
                    bus.holds_voltage = True
                    bus.is_reference |= unit["in_service"] and unit.get("slack", True)
                self.case.generators.append(
                    Generator(
                        bus.id,
                        complex(number(solved.get("p_mw"), set_mva.real), number(solved.get("q_mvar"), set_mva.imag)),
                        in_service=bool(unit["in_service"]),
                        min_mw=number(unit.get("min_p_mw")),
                        max_mw=number(unit.get("max_p_mw")),
                        base_mva=number(unit.get("sn_mva"), net.sn_mva),
                        setpoint_pu=unit.get("vm_pu", math.nan),
                        # pandapower's converters store a plant's second and later machines as static generators.
                        is_inverter=not bus.holds_voltage or bool(_INVERTER.match(str(unit.get("type")))),
                        # An external grid's flag is about its voltage.
                        controllable=table == "ext_grid" or unit.get("controllable") is not False,
                        origin=(table, int(index)),
                    )
                )

    def _dispatch_references(self) -> None:
        """An unsolved network gives external grids no output, yet they are there to cover the rest of their island."""
        case, net, rows = self.case, self.net, self.case.bus_rows()
        ends = [(rows[branch.from_bus], rows[branch.to_bus]) for branch in case.branches if branch.in_service]
        island = island_labels(len(rows), *np.array(ends, dtype=np.int64).reshape(-1, 2).T)
        rest = np.bincount(island, [bus.load_mva.real * bus.in_service for bus in case.buses])
        for link in case.dc_links:
            if (first := island[rows[link.from_bus]]) != (second := island[rows[link.to_bus]]):
                rest[first] += link.sent_mva.real
                rest[second] -= link.received_mva.real
        references: dict[int, list[tuple[str, int, Generator]]] = {}
        labels = [(table, index) for table in ("ext_grid", "gen", "sgen") for index in net[table].index]
        for (table, index), unit in zip(labels, case.generators, strict=True):
            if unit.in_service and case.buses[rows[unit.bus]].in_service:
                rest[island[rows[unit.bus]]] -= unit.output_mva.real
                if table == "ext_grid" or (table == "gen" and net.gen.slack[index]):
                    references.setdefault(island[rows[unit.bus]], []).append((table, index, unit))
        for label, units in references.items():
            if len({unit.bus for *_, unit in units}) > 1 and self._share_by_angles(units):
                continue
            external = [unit for table, _, unit in units if table == "ext_grid"]
            for unit in external:
                unit.output_mva = complex(rest[label] / len(external))

    def _share_by_angles(self, units: list[tuple[str, int, Generator]]) -> bool:
        """Several references of one island exchange the power that their angles dictate."""
        buses = some([unit.bus for *_, unit in units])
        solved = dc_solved_copy(self.net) if self.solution is None else self.solution
        if solved is None:
            self.case.warnings.append(f"The power that flows between the references at {buses} is left out.")
            return False
        for table, index, unit in units:
            unit.output_mva = complex(number(solved[f"res_{table}"].p_mw[index]))
        self.case.assumptions.append(f"The references at {buses} are given the power that their angles imply.")
        return True

    def _size_external_grids(self) -> None:
        """One stands for a whole system, whatever little it exchanges."""
        load_mw = sum(max(bus.load_mva.real, 0.0) for bus in self.case.buses)
        unsized = []
        for grid, unit in zip(self.net.ext_grid.to_dict("records"), self.case.generators, strict=False):
            if (mva := number(grid.get("s_sc_max_mva")) or number(grid.get("s_sc_min_mva"))) > 0:
                mva = min(mva, _MOST_EXTERNAL_MVA)
                unit.base_mva, unit.data = mva, MachineData(mva=mva, xd_pu=1.0)
            elif not unit.max_mw and typical_rating_mva(unit, self.case.base_mva) < _LEAST_EXTERNAL_SHARE * load_mw:
                unit.base_mva = load_mw
                unsized.append(unit.bus)
        if unsized:
            self.case.assumptions.append(
                f"External grids without s_sc_max_mva are machines as large as the grid's load: {some(unsized)}."
            )

    def _add_dc_lines(self) -> None:
        results = _rows(self.solution, "dcline")
        for line in self.net.dcline[self.net.dcline.in_service.astype(bool)].itertuples():
            ends = ("from", "to") if line.p_mw >= 0 else ("to", "from")
            first, second = (self._bus_at(getattr(line, f"{end}_bus")).id for end in ends)
            drawn_mvar = [number(results.get(line.Index, {}).get(f"q_{end}_mvar")) for end in ends]
            received = abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw
            self.case.dc_links.append(
                DcLink(first, second, complex(abs(line.p_mw), drawn_mvar[0]), complex(received, -drawn_mvar[1]))
            )


def _converted(net: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """pandapower's per-unit tables and their look-ups, with the options that its power flow would use.

    All is converted in service, so that a feed can close it later; pandapower would drop or split what is open.
    """
    from pandapower.auxiliary import _init_runpp_options
    from pandapower.pd2ppc import _pd2ppc

    net = copy.deepcopy(net)
    live, switches = net.bus.index[net.bus.in_service.astype(bool)], net.switch
    couples = (switches.et == "b") & switches.bus.isin(live) & switches.element.isin(live)
    net.switch = switches[couples | (switches.et == "t3")]
    for table in ("bus", "line", "trafo"):
        net[table]["in_service"] = True
    fixed = {"check_connectivity": False, "calculate_voltage_angles": True, "init": "flat", "numba": False}
    fixed |= {"enforce_q_lims": False, "distributed_slack": False, "lightsim2grid": False}
    usual = {"algorithm": "nr", "max_iteration": "auto", "tolerance_mva": 1e-8, "trafo_model": "t"}
    usual |= {"trafo_loading": "current", "enforce_p_lims": False, "voltage_depend_loads": True}
    _init_runpp_options(net, **usual, **fixed, passed_parameters=fixed)
    return _pd2ppc(net)[0], net._pd2ppc_lookups


def _rows(solved: Any, table: str) -> dict[int, dict[str, Any]]:
    return {} if solved is None else dict(solved[f"res_{table}"].to_dict("index"))


def _rating(table: str, element: Any, winding: int, base_kv: float) -> float:
    if table == "line":
        mva = math.sqrt(3) * base_kv * element["max_i_ka"]
    elif table == "trafo3w":
        mva = element[("sn_hv_mva", "sn_mv_mva", "sn_lv_mva")[winding]]
    else:
        mva = element["sn_mva"] if table == "trafo" else 0.0
    return round(number(mva * element.get("df", 1.0) * element.get("parallel", 1)), 6)
