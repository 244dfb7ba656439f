"""PSS/E RAW files of revisions 32 to 35, parsed by powerio.

Its Python tables lack circuit and machine ids, so this reads its serialised form, and pins its version.
"""

import io
import itertools
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import powerio

from n1engine.errors import InputError
from n1engine.grid.case import Branch, Bus, Case, DcLink, Generator, real_rating
from n1engine.readers.files import read_text
from n1engine.readers.formats.raw_text import line_of, normalise, vsc_links

Record = dict[str, Any]

_BOOKKEEPING = re.compile("OWNER|ZONE|AREA|MULTI-SECTION|VSC|VOLTAGE SOURCE")


def read_raw(path: Path) -> Case:
    text = normalise(str(path), read_text(path, lenient=True))
    network, unread = _parse(path, text)
    case = Case("PSS/E RAW", network["base_mva"], [_bus(bus) for bus in network["buses"]], [], [])
    case.frequency_hz = network["base_frequency"]
    _add_loads(path, case, network)
    details = (network.get("detailed_connectivity") or {}).get("component_metadata", [])
    extras = {
        item["component"]["local_id"]: item["properties"]
        for item in details
        if item["component"]["component_type"] == "generator"
    }
    case.generators = [_generator(unit, extras.get(unit["uid"], {})) for unit in network["generators"]]
    _restore_unit_ids(case.generators)
    case.branches = [_branch(branch) for branch in network["branches"]]
    case.branches += [_switch(switch) for switch in network["switches"]]
    for transformer in network["transformers_3w"]:
        _add_star(case, transformer.get("value", transformer))
    case.dc_links = [
        DcLink(str(link["from"]), str(link["to"]), link["pf"], link["pt"])
        for link in network["hvdc"]
        if link["in_service"]
    ] + vsc_links(str(path), text)
    case.unread = [f"{section} data" for section in unread if not _BOOKKEEPING.search(section)]
    return case


def _parse(path: Path, text: str) -> tuple[Record, list[str]]:
    try:
        module = powerio.parse(io.BytesIO(text.encode()), format="psse")
        network = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except powerio.PowerIOError as error:
        cause = re.sub(r"^[A-Z._]+: (PSS/E \.raw read error: )?", "", str(error))
        raise InputError(
            line_of(str(path), text, cause),
            cause,
            "Correct the record, or save the case again as RAW revision 32 to 35",
        ) from None
    sections = (re.match(r"PSS/E (.+?) section", note.message) for note in module.diagnostics)
    return network, [section[1] for section in sections if section]


def _bus(bus: Record) -> Bus:
    return Bus(
        str(bus["id"]),
        name=(bus.get("name") or "").strip(),
        base_kv=bus["base_kv"],
        is_reference=bus["kind"] == "REF",
        in_service=bus["kind"] != "ISOLATED",
        holds_voltage=bus["kind"] != "PQ",
        voltage_pu=bus["vm"],
        angle_deg=bus["va"],
    )


def _add_loads(path: Path, case: Case, network: Record) -> None:
    buses = {bus.id: bus for bus in case.buses}
    for item in network["loads"] + network["shunts"]:
        bus = buses.get(str(item["bus"]))
        if bus is None:
            raise InputError(str(path), f"a load or shunt is at bus {item['bus']}, which is not defined", "Add the bus")
        if not item["in_service"]:
            continue
        if "g" in item:
            bus.shunt_mva += complex(item["g"], item["b"])
            continue
        bus.load_mva += complex(item["p"], item["q"])
        if parts := item.get("voltage_model"):
            for kind, power in (("current", 1), ("impedance", 2)):
                at_nominal = complex(parts[f"p_constant_{kind}"], parts[f"q_constant_{kind}"])
                bus.load_mva += at_nominal * (bus.voltage_pu**power - 1)


def _generator(unit: Record, extras: Record) -> Generator:
    return Generator(
        str(unit["bus"]),
        complex(unit["pg"], unit["qg"]),
        id=extras.get("psse_eqid", "").strip(),
        in_service=unit["in_service"],
        max_mw=unit["pmax"],
        base_mva=unit["mbase"],
        setpoint_pu=unit["vg"],
        source_x_pu=float(extras.get("psse_zx", 1.0)),
        step_up_x_pu=float(extras.get("psse_xt", 0.0)),
        is_inverter=extras.get("psse_wmod", "0") in ("1", "2", "3"),
    )


def _restore_unit_ids(units: list[Generator]) -> None:
    """powerio leaves out an id that is the lowest number not yet used at its bus."""
    used: set[tuple[str, str]] = set()
    for unit in units:
        unit.id = unit.id or next(str(n) for n in itertools.count(1) if (unit.bus, str(n)) not in used)
        used.add((unit.bus, unit.id))


def _ratings(record: Record) -> dict[str, Any]:
    emergency = real_rating(record["rate_b"]) or real_rating(record["rate_c"])
    return {"normal_mva": real_rating(record["rate_a"]), "emergency_mva": emergency}


def _branch(record: Record) -> Branch:
    first, second, extras = str(record["from"]), str(record["to"]), record["extras"]
    shunts = record.get("charging") or {"g_fr": 0, "b_fr": record["b"] / 2, "g_to": 0, "b_to": record["b"] / 2}
    return Branch(
        first,
        second,
        complex(record["r"], record["x"]) * _correction(record),
        id=f"{first}-{second}-{extras.get('id', '1').strip()}",
        name=(record.get("name") or "").strip(),
        from_shunt=complex(shunts["g_fr"], shunts["b_fr"]),
        to_shunt=complex(shunts["g_to"], shunts["b_to"]),
        tap=record["tap"] or 1.0,
        shift_deg=record["shift"],
        is_transformer=record["tap"] != 0,
        in_service=record["in_service"],
        **_ratings(record),
    )


def _correction(record: Record) -> complex:
    """The factor on a transformer's impedance at its present ratio or angle."""
    table = record["extras"].get("impedance_correction")
    if not table:
        return 1.0
    points = table["points"]
    position = record["shift"] if table["variable"] == "angle" else record["tap"]
    factors = [complex(point["factor_re"], point["factor_im"]) for point in points]
    return complex(np.interp(position, [point["value"] for point in points], factors))


def _switch(record: Record) -> Branch:
    first, second, extras = str(record["from"]), str(record["to"]), record["extras"]
    return Branch(
        first,
        second,
        1j * extras.get("psse_xpu", 0.0),
        id=f"{first}-{second}-{extras.get('psse_ckt', '1').strip()}",
        name=extras.get("psse_name", "").strip(),
        is_switch=True,
        in_service=record["closed"],
        normal_mva=real_rating(record.get("thermal_rating") or 0.0),
        emergency_mva=real_rating(extras.get("psse_rate2", 0.0)),
    )


def _add_star(case: Case, record: Record) -> None:
    """A three-winding transformer as three branches to a star point."""
    windings, extras = record["windings"], record["extras"]
    star = "-".join([*(str(winding["bus"]) for winding in windings), extras.get("id", "1").strip()])
    magnetising = complex(record["mag_g"], record["mag_b"]) * case.base_mva
    closed = [record["in_service"] and state for state in extras.get("winding_in_service", [True] * 3)]
    case.buses.append(Bus(star, is_internal=True, shunt_mva=magnetising if any(closed) else 0j))
    z12, z23, z31 = (complex(pair["r"], pair["x"]) for pair in record["z"])
    legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
    for number, (winding, impedance, in_service) in enumerate(zip(windings, legs, closed, strict=True), 1):
        case.branches.append(
            Branch(
                str(winding["bus"]),
                star,
                impedance,
                id=f"{star}-w{number}",
                name=(record.get("name") or "").strip(),
                tap=winding["tap"],
                shift_deg=winding["shift"],
                is_transformer=True,
                in_service=in_service,
                **_ratings(winding),
            )
        )
    if any("correction" in key or "tab" in key for key in extras):
        case.skipped.append(f"The impedance correction of the three-winding transformer {star}.")
