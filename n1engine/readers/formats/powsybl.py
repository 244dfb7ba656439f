"""CGMES and XIIDM, read by pypowsybl. Its tables are in kV, ohms and siemens, and its ids are kept."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any

from n1engine.errors import InputError
from n1engine.grid.case import Branch, Bus, Case, Generator, real_rating, some
from n1engine.readers.files import read_bytes
from n1engine.readers.formats.extras import import_extra, number

Record = dict[str, Any]

_BASE_MVA = 100.0
_SIDES = {"1": "ONE", "2": "TWO", "3": "THREE", "": "NONE"}


def read_powsybl(path: Path) -> Case:
    data = b"" if path.is_dir() else read_bytes(path)
    if path.is_dir() and not any(path.glob("*.xml")):
        raise InputError(str(path), "this is a folder without CGMES files", "Name a grid file")
    reader = import_extra(path, "pypowsybl.network", "cgmes")
    try:
        if path.is_dir():
            network = reader.load_from_binary_buffer(_zipped(path))
        else:
            network = reader.load_from_binary_buffer(io.BytesIO(data)) if data[:2] == b"PK" else reader.load(path)
    except Exception as error:  # Java's exceptions come through as several types.
        raise InputError(
            str(path),
            f"pypowsybl cannot read it ({str(error).strip()[:200]})",
            "Name an XIIDM file, or a zip or folder with the CGMES profiles EQ, TP, SSH and SV and their boundary set",
        ) from None
    is_cgmes = network.source_format == "CGMES" and not path.suffix.lower().endswith("iidm")
    return _Converter(network, "CGMES" if is_cgmes else "XIIDM").case


def _zipped(folder: Path) -> io.BytesIO:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for file in sorted(folder.glob("*.xml")):
            archive.writestr(file.name, read_bytes(file))
    buffer.seek(0)
    return buffer


class _Converter:
    def __init__(self, network: Any, format_name: str) -> None:
        self.network = network
        self.case = Case(format_name, _BASE_MVA, [], [], [])
        self.case.usual_frequency_hz = 50.0
        self.buses: dict[str, Bus] = {}
        self.limits: dict[tuple[str, str], list[Record]] = {}
        for limit in network.get_operational_limits().reset_index().to_dict("records"):
            self.limits.setdefault((limit["element_id"], limit["side"]), []).append(limit)
        self._add_buses()
        self._add_injections()
        self._add_generators()
        self._add_lines()
        self._add_transformers()
        self._add_boundary_lines()

    def _table(self, name: str) -> list[tuple[str, Record]]:
        return list(getattr(self.network, f"get_{name}")(all_attributes=True).to_dict("index").items())

    def _add_buses(self) -> None:
        """Buses joined by closed switches become one, named after the first."""
        levels = dict(self._table("voltage_levels"))
        slacks = self.network.get_extensions("slackTerminal")
        references = set(slacks.bus_id) if len(slacks) else set()
        merged: dict[str, Bus] = {}
        for bus_id, row in self._table("bus_breaker_view_buses"):
            kv = levels[row["voltage_level_id"]]["nominal_v"]
            bus = Bus(bus_id, row["name"], kv, voltage_pu=row["v_mag"] / kv, angle_deg=row["v_angle"])
            bus.is_reference = bool(row["bus_id"]) and row["bus_id"] in references
            self.buses[bus_id] = merged.setdefault(row["bus_id"] or bus_id, bus)
        self.case.buses = list(merged.values())
        self.levels = levels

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

    def _add_injections(self) -> None:
        for element, row in self._table("loads"):
            self._bus(element, row).load_mva += _drawn(row, row["p0"], row["q0"]) * row["connected"]
        for element, row in self._table("shunt_compensators"):
            bus = self._bus(element, row)
            bus.shunt_mva += complex(number(row["g"]), row["b"]) * bus.base_kv**2 * row["connected"]
        compensators = self._table("static_var_compensators")
        for element, row in compensators:
            self._bus(element, row).load_mva += _drawn(row, 0.0, 0.0) * row["connected"]
        stations = dict(self._table("vsc_converter_stations") + self._table("lcc_converter_stations"))
        devices = [*compensators, *stations.items()]
        if ids := [element for element, row in devices if row["connected"] and math.isnan(row["q"])]:
            self.case.assumptions.append(f"Converters and compensators without a solved Mvar get none: {some(ids)}.")
        for _, line in self._table("hvdc_lines"):
            sent = line["target_p"] * (1 if line["converters_mode"].startswith("SIDE_1_RECTIFIER") else -1)
            for side, mw in (("1", sent), ("2", -sent)):
                station = line[f"converter_station{side}_id"]
                if line["connected1"] and line["connected2"]:
                    self._bus(station, stations[station]).load_mva += _drawn(stations[station], mw, 0.0)

    def _add_generators(self) -> None:
        for element, row in self._table("generators") + self._table("batteries"):
            bus = self._bus(element, row)
            bus.holds_voltage |= row.get("voltage_regulator_on", False)
            # One that regulates another bus is taken to hold the voltage at its own, if the file gives that.
            is_local = row.get("regulated_bus_id") == row["bus_id"]
            self.case.generators.append(
                Generator(
                    bus.id,
                    -_drawn(row, -row["target_p"], -row["target_q"]),
                    id=element,
                    in_service=row["connected"],
                    max_mw=row["max_p"],
                    base_mva=number(row.get("rated_s")),
                    setpoint_pu=row["target_v"] / bus.base_kv if is_local else bus.voltage_pu,
                    is_inverter=row.get("energy_source", "BATTERY") in ("WIND", "SOLAR", "BATTERY"),
                )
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
        self._add_branch(element, ends["1"], ends["2"], ohms, rho, name=row["name"], **fields)

    def _add_lines(self) -> None:
        for element, row in self._table("lines"):
            shunts = {"from_shunt": complex(row["g1"], row["b1"]), "to_shunt": complex(row["g2"], row["b2"])}
            self._two_ended(element, row, complex(row["r"], row["x"]), 1.0, **shunts)

    def _add_transformers(self) -> None:
        for element, row in self._table("2_windings_transformers"):
            ohms, fields = _winding(row, "")
            self._two_ended(element, row, ohms, row["rho"], **fields)
        for element, row in self._table("3_windings_transformers"):
            star = self._new_bus(Bus(element, row["name"], row["rated_u0"], is_internal=True))
            for side in "123":
                bus = self._bus(element, row, side)
                ohms, fields = _winding(row, side)
                fields |= self._ratings(element, {side: bus}) | {"in_service": row[f"connected{side}"]}
                self._add_branch(f"{element}-w{side}", bus, star, ohms, row[f"rho{side}"], name=row["name"], **fields)

    def _add_boundary_lines(self) -> None:
        """A line to the border ends at the exchange, or at the bus that it shares with its other half."""
        for element, row in self._table("boundary_lines"):
            bus = self._bus(element, row)
            border_id = f"{row['tie_line_id'] or element}-border"
            border = self.buses.get(border_id) or self._new_bus(Bus(border_id, base_kv=bus.base_kv))
            if row["paired"]:
                border.is_internal = True
            else:
                border.voltage_pu, border.angle_deg = row["boundary_v_mag"] / bus.base_kv, row["boundary_v_angle"]
                border.load_mva = complex(number(row["p0"]), number(row["q0"])) * row["connected"]
            fields = self._ratings(element, {"": bus}) | {"name": row["name"], "in_service": row["connected"]}
            shunt = complex(row["g"], row["b"])
            self._add_branch(element, bus, border, complex(row["r"], row["x"]), 1.0, from_shunt=shunt, **fields)


def _drawn(row: Record, set_mw: float, set_mvar: float) -> complex:
    """The solved power into a terminal, else its set point."""
    return complex(number(row["p"], number(set_mw)), number(row["q"], number(set_mvar)))


def _winding(row: Record, side: str) -> tuple[complex, Record]:
    r, x, g, b = (row[f"{name}{side}_at_current_tap"] for name in "rxgb")
    return complex(r, x), {"from_shunt": complex(g, b), "shift_deg": -row[f"alpha{side}"], "is_transformer": True}
