"""Lines, transformers and switching devices."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from n1engine.errors import InputError
from n1engine.grid.case import Branch, Bus, Case, real_rating, some
from n1engine.readers.formats.psse.records import Record, Tables

_SIDES = {"1": "ibus", "2": "jbus", "3": "kbus"}
_STATUS_WITH_SIDE_OUT = {"1": 4, "2": 2, "3": 3}
_RATINGS = [f"rate{n}" for n in range(1, 13)]
_RATIOS = 0.5, 1.5  # a correction table that goes beyond these is one of angles


def _length(record: Record) -> float:
    """No flow depends on it, so a bad one is no reason to refuse the case."""
    try:
        return record.number("len", math.nan)
    except InputError:
        return math.nan


class Branches:
    """Adds a case's branches from its records and from powerio's per-unit values for them."""

    def __init__(self, case: Case, tables: Tables, network: dict[str, Any]) -> None:
        self.case, self.tables = case, tables
        self.base_kv = {bus.id: bus.base_kv for bus in case.buses}
        self.corrections: dict[int, list[tuple[float, complex]]] = defaultdict(list)
        for point in tables["impcor"]:
            if factor := complex(point.number("refact"), point.number("imfact")):
                self.corrections[point.whole("itable")].append((point.number("tap"), factor))
        self.remarks: dict[str, list[str]] = defaultdict(list)
        self.further_ratings: list[str] = []
        stars = [record for record in tables["transformer"] if record.bus("kbus")]
        pairs = [record for record in tables["transformer"] if not record.bus("kbus")]
        for at, (record, values) in enumerate(zip(tables["acline"] + pairs, network["branches"], strict=True)):
            self._add_two_ended(record, values, is_transformer=at >= len(tables["acline"]))
        self._add_switches()
        for record, values in zip(stars, network["transformers_3w"], strict=True):
            self._add_star(record, values.get("value", values))
        case.warnings += [f"{start}: {some(ids)}." for start, ids in self.remarks.items()]
        if self.further_ratings:
            case.skipped.append(f"The rating sets 4 to 12 of {some(self.further_ratings)}.")

    def _add(self, record: Record, rated: Record, prefix: str, **fields: Any) -> None:
        normal, *others = (real_rating(mva) if (mva := rated.number(prefix + name)) else 0.0 for name in _RATINGS)
        fields = {"id": record.id, "name": record.text("name")} | fields
        self.further_ratings += [fields["id"]] * any(others[2:])
        self.case.branches.append(Branch(normal_mva=normal, emergency_mva=others[0] or others[1], **fields))

    def _ends(self, record: Record) -> dict[str, Any]:
        live_end = record.text("energised")
        return {
            "from_bus": self.tables.bus_id(record, "ibus"),
            "to_bus": self.tables.bus_id(record, "jbus"),
            "energised_from": live_end and self.tables.bus_id(record, live_end),
        }

    def _add_two_ended(self, record: Record, values: dict[str, Any], *, is_transformer: bool) -> None:
        record.number("x1_2" if is_transformer else "xpu", None)  # the one value without a default
        impedance = complex(values["r"], values["x"]) * self._correction(record, "1")
        if record.code("bp", 0):
            self.remarks["Branches that the file marks as bypassed have no series impedance"].append(record.id)
            impedance = 0j
        shunts = values.get("charging") or {"g_fr": 0, "b_fr": values["b"] / 2, "g_to": 0, "b_to": values["b"] / 2}
        self._add(
            record,
            record,
            "wdg1" if is_transformer else "",
            **self._ends(record),
            impedance=impedance,
            from_shunt=complex(shunts["g_fr"], shunts["b_fr"]),
            to_shunt=complex(shunts["g_to"], shunts["b_to"]),
            tap=values["tap"] if is_transformer else 1.0,
            shift_deg=values["shift"],
            is_transformer=is_transformer,
            in_service=bool(record.code("stat")),
            length_km=_length(record),  # in the file's unit, until `convert_lengths`
        )

    def _add_switches(self) -> None:
        sets = {record.text("rsetnam").upper(): record for record in self.tables["swdratset"]}
        for record in self.tables["sysswd"]:
            name = record.text("rsetnam").upper()
            if name and name not in sets:
                self.remarks["Switching devices whose rating set is not in the file are unrated"].append(record.id)
            self._add(
                record,
                sets.get(name, record),
                "",
                **self._ends(record),
                impedance=1j * record.number("xpu"),
                is_switch=True,
                in_service=bool(record.code("stat", most=2)),  # 2: stuck closed
            )

    def _add_star(self, record: Record, values: dict[str, Any]) -> None:
        """A three-winding transformer as three branches to a star point."""
        magnetising = complex(values["mag_g"], values["mag_b"]) * self.case.base_mva * bool(record.whole("stat", 1))
        self.case.buses.append(Bus(record.id, is_internal=True, shunt_mva=magnetising))
        for pair in ("1_2", "2_3", "3_1"):
            record.number(f"x{pair}", None)
        z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in values["z"])
        legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
        for (side, field), winding, impedance in zip(_SIDES.items(), values["windings"], legs, strict=True):
            self._add(
                record,
                record,
                f"wdg{side}",
                id=f"{record.id}-w{side}",
                from_bus=self.tables.bus_id(record, field),
                to_bus=record.id,
                impedance=impedance * self._correction(record, side),
                tap=winding["tap"],
                shift_deg=winding["shift"],
                is_transformer=True,
                in_service=record.code("stat", most=4) not in (0, _STATUS_WITH_SIDE_OUT[side]),
            )

    def _correction(self, record: Record, side: str) -> complex:
        """The factor on a winding's impedance at its present ratio or angle."""
        if not (table := record.whole(f"tab{side}")):
            return 1.0
        if table not in self.corrections or (record.bus("kbus") and record.whole("zcod")):
            cause = "has ZCOD = 1" if table in self.corrections else "table is not in the file"
            self.remarks[f"Transformers are not corrected where the impedance correction {cause}"].append(record.id)
            return 1.0
        positions, factors = zip(*sorted(self.corrections[table], key=lambda point: point[0]), strict=True)
        if positions[0] < _RATIOS[0] or positions[-1] > _RATIOS[1] or abs(record.whole(f"cod{side}")) in (3, 5):
            return complex(np.interp(record.number(f"ang{side}"), positions, factors))
        kv = self.base_kv[self.tables.bus_id(record, _SIDES[side])] or 1.0
        unit = {2: 1 / kv, 3: (record.number(f"nomv{side}") or kv) / kv}.get(record.whole("cw"), 1.0)
        ratio = record.number(f"windv{side}", kv if record.whole("cw") == 2 else 1.0) * unit
        return complex(np.interp(ratio, positions, factors))
