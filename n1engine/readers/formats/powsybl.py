"""CGMES, XIIDM and UCTE, read by pypowsybl. Its tables are in kV, ohms and siemens, and its ids are kept."""

import io
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from n1engine.errors import InputError
from n1engine.grid.case import Branch, Bus, Case, Generator, group_label, real_rating, some
from n1engine.readers.files import read_bytes, read_text
from n1engine.readers.formats import cgmes_files
from n1engine.readers.formats.extras import import_extra, number
from n1engine.readers.formats.powsybl_left_out import name_what_is_left
from n1engine.readers.formats.powsybl_results import Record, dc_line_powers, extension, settle_results, table
from n1engine.readers.formats.size import SizeCheck, any_size
from n1engine.readers.formats.ucte_text import check_records

_BASE_MVA = 100.0
_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE", "": "NONE"}


def read_powsybl(path: Path, check_size: SizeCheck = any_size) -> Case:
    """XIIDM, or CGMES in any packaging."""
    if files := cgmes_files.gather(path):
        cgmes_files.require_one_whole_model(path, files)
        remedy = "Check that it holds the profiles EQ, TP and SSH of one model, and their boundary set"
        network = _load(path, lambda reader: reader.load_from_binary_buffer(cgmes_files.zipped(files)), remedy)
        stopped = cgmes_files.disconnect_stopped(network, files)
        case = _Converter(str(path), network, "CGMES", check_size).case
        if stopped:
            case.assumptions.append(f"Equipment with inService false is disconnected: {some(stopped)}.")
        lengths = {line: km for file in files for line, km in file.lengths_km.items()}
        for branch in case.branches:
            branch.length_km = lengths.get(branch.id.removeprefix("_"), math.nan)
        cgmes_files.name_what_is_lost(case, network, files)
        return case
    if path.is_dir():
        raise InputError(str(path), "this is a folder without CGMES files", "Name a grid file")
    remedy = "Name an XIIDM file, or a zip or folder with the CGMES profiles EQ, TP and SSH and their boundary set"
    if (data := read_bytes(path)).startswith(b"PK"):
        network = _load(path, lambda reader: reader.load_from_binary_buffer(io.BytesIO(data)), remedy)
    else:
        text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path, lenient=True))  # its encoding no longer applies
        network = _load(path, lambda reader: reader.load_from_string("grid.xiidm", text), remedy)
    return _Converter(str(path), network, "XIIDM", check_size).case


def read_ucte(path: Path, check_size: SizeCheck = any_size) -> Case:
    text = read_text(path, lenient=True).lstrip("\n")
    warnings = check_records(str(path), text)
    remedy = "Check that it is a UCTE-DEF file that starts with ##C, and that its columns have not shifted"
    network = _load(path, lambda reader: reader.load_from_string("grid.uct", text), remedy)
    case = _Converter(str(path), network, "UCTE", check_size).case
    case.warnings += warnings
    return case


def read_network(source: str, original: Any) -> Case:
    """A network in memory, in its working variant. The copy is in kV and ohms, even if the original shows per unit."""
    remedy = "Check that pypowsybl can save it as XIIDM"
    network = _load(source, lambda reader: reader.load_from_string("grid.xiidm", original.save_to_string()), remedy)
    case = _Converter(source, network, "XIIDM", any_size).case
    if original.source_format == "CGMES":
        case.warnings.append(
            "pypowsybl's import of CGMES keeps equipment with inService false connected, and leaves out what it cannot "
            "place. To have both checked, give the path of the CGMES files in place of the network."
        )
    return case


def _load(path: str | Path, load: Callable[[Any], Any], remedy: str) -> Any:
    reader = import_extra(path, "pypowsybl.network", "cgmes")
    try:
        return load(reader)
    except Exception as error:  # Java's exceptions come through as several types.
        raise InputError(str(path), f"pypowsybl cannot read it ({str(error).strip()[:200]})", remedy) from None


class _Converter:
    def __init__(self, source: str, network: Any, format_name: str, check_size: SizeCheck) -> None:
        check_size("buses", len(network.get_buses(attributes=[])))
        self.source, self.network = source, network
        self.case = Case(format_name, _BASE_MVA, [], [], [])
        self.case.usual_frequency_hz = 50.0
        settle_results(self.case, network)
        self.buses: dict[str, Bus] = {}
        self.limits: dict[tuple[str, str], list[Record]] = {}
        for limit in network.get_operational_limits().reset_index().to_dict("records"):
            self.limits.setdefault((limit["element_id"], limit["side"]), []).append(limit)
        self._add_buses()
        self._add_loads()
        self._add_converters()
        self._add_generators()
        self._add_lines()
        self._add_transformers()
        self._add_boundary_lines()
        name_what_is_left(self.case, network)

    def _table(self, name: str) -> list[tuple[str, Record]]:
        return list(table(self.network, name).items())

    def _add_buses(self) -> None:
        """Buses joined by closed switches become one, named after the first."""
        levels = dict(self._table("voltage_levels"))
        slacks = self.network.get_extensions("slackTerminal")
        references = set(slacks.bus_id) if len(slacks) else set()
        merged: dict[str, Bus] = {}
        groups = self._groups(levels)
        for bus_id, row in self._table("bus_breaker_view_buses"):
            kv = levels[row["voltage_level_id"]]["nominal_v"]
            bus = Bus(bus_id.strip(), row["name"], kv, voltage_pu=row["v_mag"] / kv, angle_deg=row["v_angle"])
            bus.area, bus.zone, bus.owner = groups[row["voltage_level_id"]]
            bus.origin = "bus_breaker_view_buses", bus_id
            bus.is_reference = bool(row["bus_id"]) and row["bus_id"] in references
            self.buses[bus_id] = merged.setdefault(row["bus_id"] or bus_id, bus)
            self.buses[bus_id].load_mva += complex(number(row["fictitious_p0"]), number(row["fictitious_q0"]))
        self.case.buses = list(merged.values())
        self.levels, self.merged = levels, merged

    def _groups(self, levels: dict[str, Record]) -> dict[str, tuple[str, str, str]]:
        """By voltage level: its control area or else its country, its region, and its TSO."""
        areas, substations = dict(self._table("areas")), dict(self._table("substations"))
        control_areas = {
            level: areas[area]["name"] or area
            for area, level in self.network.get_areas_voltage_levels().voltage_level_id.items()
            if areas[area]["area_type"] == "ControlArea"
        }
        groups = {}
        for level, row in levels.items():
            place = substations.get(row["substation_id"], {})
            country, region, operator = (group_label(place.get(key)) for key in ("country", "geo_tags", "TSO"))
            groups[level] = control_areas.get(level, country), region, operator
        return groups

    def _bus(self, element: str, row: Record, side: str = "") -> Bus:
        """A terminal's bus. One that is cut off from every busbar gets a bus of its own."""
        bus_id = row[f"bus_breaker_bus{side}_id"] or f"{element}-end{side}"
        if bus_id not in self.buses:
            self._new_bus(Bus(bus_id, base_kv=self.levels[row[f"voltage_level{side}_id"]]["nominal_v"]))
        return self.buses[bus_id]

    def _new_bus(self, bus: Bus) -> Bus:
        self.buses[bus.id] = bus
        self.case.buses.append(bus)
        return bus

    def _drawn(self, element: str, row: Record, set_mw: float, set_mvar: float) -> complex:
        """The solved power into a terminal if the results are current, else its set point."""
        # An export of an unsolved network has powers of zero, and no voltages.
        is_current = not self.case.outdated and self._bus(element, row).voltage_pu > 0
        solved = (row["p"], row["q"]) if is_current else (math.nan, math.nan)
        if row["connected"] and math.isnan(set_mw) and math.isnan(row["p"]):
            remedy = "Add its set point; in CGMES, the SSH profile of its area"
            raise InputError(f"{self.source}, {element}", "it has no active power", remedy)
        fallback = number(set_mw, number(row["p"])), number(set_mvar, number(row["q"]))
        return complex(*map(number, solved, fallback))

    def _add_loads(self) -> None:
        for element, row in self._table("loads"):
            self._bus(element, row).load_mva += self._drawn(element, row, row["p0"], row["q0"]) * row["connected"]
        for element, row in self._table("shunt_compensators"):
            bus = self._bus(element, row)
            bus.shunt_mva += complex(number(row["g"]), row["b"]) * bus.base_kv**2 * row["connected"]

    def _add_converters(self) -> None:
        for element, row in self._table("static_var_compensators"):
            mode = row["regulation_mode"] if row["regulating"] else ""
            self._add_converter(
                element, row, 0.0, row["target_q"] if mode == "REACTIVE_POWER" else 0.0, mode == "VOLTAGE"
            )
        stations = dict(self._table("vsc_converter_stations") + self._table("lcc_converter_stations"))
        droops = extension(self.network, "hvdcAngleDroopActivePowerControl")
        for name, line in self._table("hvdc_lines"):
            for element, set_mw in dc_line_powers(line, stations).items():
                row = stations[element]
                mw = number(row["p"], set_mw) if set_mw and droops.get(name, {}).get("enabled") else set_mw
                if "power_factor" in row:
                    self._add_converter(element, row, mw, abs(mw * math.tan(math.acos(row["power_factor"]))), False)
                else:
                    holds = row["voltage_regulator_on"]
                    self._add_converter(element, row, mw, math.nan if holds else -row["target_q"], holds)

    def _add_converter(self, element: str, row: Record, mw: float, mvar: float, holds_voltage: bool) -> None:
        bus = self._bus(element, row)
        if row["connected"]:
            bus.load_mva += self._drawn(element, row, mw, mvar)
            if holds_voltage:
                bus.compensated_pu = self._setpoint_pu(row, bus)

    def _setpoint_pu(self, row: Record, bus: Bus) -> float:
        """One that regulates another bus holds its own instead: where the file has it, else at the other's target."""
        regulated = self.merged.get(row.get("regulated_bus_id") or row["bus_id"], bus)
        target_pu: float = row["target_v"] / regulated.base_kv
        return target_pu if regulated is bus else number(bus.voltage_pu, target_pu)

    def _add_generators(self) -> None:
        regulators, remote = extension(self.network, "voltageRegulation"), []
        for element, own in self._table("generators") + self._table("batteries"):
            row = own | regulators.get(element, {})
            bus, regulates = self._bus(element, row), row.get("voltage_regulator_on", False)
            bus.holds_voltage |= regulates
            setpoint_pu = self._setpoint_pu(row, bus) if regulates else math.nan
            if regulates and math.isnan(bus.voltage_pu) and row.get("regulated_bus_id", "") not in ("", row["bus_id"]):
                remote.append(element)
            self.case.generators.append(
                Generator(
                    bus.id,
                    -self._drawn(element, row, -row["target_p"], -row["target_q"]),
                    id=element,
                    in_service=row["connected"],
                    min_mw=row["min_p"],
                    max_mw=row["max_p"],
                    base_mva=number(row.get("rated_s")),
                    setpoint_pu=setpoint_pu,
                    is_inverter=row.get("energy_source", "BATTERY") in ("WIND", "SOLAR", "BATTERY"),
                    origin=("generators" if "energy_source" in row else "batteries", element),
                )
            )
        if remote:
            self.case.assumptions.append(
                f"Generators that regulate another bus hold their own instead: {some(remote)}."
            )

    def _add_branch(self, element: str, first: Bus, second: Bus, ohms: complex, rho: float, **fields: Any) -> None:
        """Impedance and shunts are at the second bus's voltage, which is `rho` times the first's."""
        base_ohms = second.base_kv**2 / _BASE_MVA
        for name in ("from_shunt", "to_shunt"):
            fields[name] = fields.get(name, 0j) * base_ohms
        tap = second.base_kv / (first.base_kv * rho)
        self.case.branches.append(Branch(first.id, second.id, ohms / base_ohms, element, tap=tap, **fields))

    def _ratings(self, element: str, ends: dict[str, Bus]) -> dict[str, float]:
        """The lowest permanent limit of any end, and the lowest temporary one."""
        found: dict[str, list[float]] = {"normal_mva": [], "emergency_mva": []}
        for side, bus in ends.items():
            for limit in self.limits.get((element, _SIDES[side]), []):
                mva = limit["value"] * (math.sqrt(3) * bus.base_kv / 1000 if limit["type"] == "CURRENT" else 1.0)
                if real_rating(mva) > 0:
                    found["normal_mva" if limit["acceptable_duration"] == -1 else "emergency_mva"].append(mva)
        return {kind: min(values, default=0.0) for kind, values in found.items()}

    def _two_ended(self, element: str, row: Record, ohms: complex, rho: float, **fields: Any) -> None:
        ends = {side: self._bus(element, row, side) for side in "12"}
        fields |= self._ratings(element, ends) | {"in_service": row["connected1"] and row["connected2"]}
        if row["connected1"] != row["connected2"]:
            fields["energised_from"] = ends["1" if row["connected1"] else "2"].id
        self._add_branch(element, ends["1"], ends["2"], ohms, rho, name=row["name"], **fields)

    def _add_lines(self) -> None:
        for element, row in self._table("lines"):
            shunts = {"from_shunt": complex(row["g1"], row["b1"]), "to_shunt": complex(row["g2"], row["b2"])}
            self._two_ended(element, row, complex(row["r"], row["x"]), 1.0, origin=("lines", element), **shunts)

    def _add_transformers(self) -> None:
        for element, row in self._table("2_windings_transformers"):
            ohms, fields = _winding(row, "")
            self._two_ended(element, row, ohms, row["rho"], origin=("2_windings_transformers", element), **fields)
        for element, row in self._table("3_windings_transformers"):
            star = self._new_bus(Bus(element, row["name"], row["rated_u0"], is_internal=True))
            for side in "123":
                bus = self._bus(element, row, side)
                ohms, fields = _winding(row, side)
                fields |= self._ratings(element, {side: bus}) | {"in_service": row[f"connected{side}"]}
                fields["origin"] = "3_windings_transformers", element
                self._add_branch(f"{element}-w{side}", bus, star, ohms, row[f"rho{side}"], name=row["name"], **fields)

    def _add_boundary_lines(self) -> None:
        """A line to the border ends at the exchange, or at the bus that it shares with its other half."""
        generation = table(self.network, "boundary_lines_generation")
        for element, row in self._table("boundary_lines"):
            bus = self._bus(element, row)
            border_id = f"{row['tie_line_id'] or element}-border"
            border = self.buses.get(border_id) or self._new_bus(Bus(border_id, base_kv=bus.base_kv))
            if row["paired"]:
                border.is_internal = True
            else:
                border.voltage_pu, border.angle_deg = row["boundary_v_mag"] / bus.base_kv, row["boundary_v_angle"]
                border.load_mva = complex(number(row["p0"]), number(row["q0"])) * row["connected"]
                if row["connected"] and (unit := generation.get(element)):
                    border.load_mva -= complex(number(unit["target_p"]), number(unit["target_q"]))
                    border.compensated_pu = unit["target_v"] / bus.base_kv if unit["voltage_regulator_on"] else math.nan
            fields = self._ratings(element, {"": bus}) | {"name": row["name"], "in_service": row["connected"]}
            fields["origin"] = "boundary_lines", element
            shunt = complex(row["g"], row["b"])
            self._add_branch(element, bus, border, complex(row["r"], row["x"]), 1.0, from_shunt=shunt, **fields)


def _winding(row: Record, side: str) -> tuple[complex, Record]:
    r, x, g, b = (row[f"{name}{side}_at_current_tap"] for name in "rxgb")
    return complex(r, x), {"from_shunt": complex(g, b), "shift_deg": -row[f"alpha{side}"], "is_transformer": True}
