"""MATPOWER cases, as scripts or MAT-files."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from n1engine.errors import InputError
from n1engine.grid.case import Branch, Bus, Case, DcLink, Generator, group_label, real_rating, some
from n1engine.readers.files import read_bytes, read_text
from n1engine.readers.formats.matlab import read_case_script
from n1engine.readers.formats.size import SizeCheck, any_size

# The fewest that say all that is needed. `switch` and `storage` are PowerModels' tables.
_COLUMNS = {"bus": 10, "gen": 9, "branch": 11, "dcline": 7, "switch": 7, "storage": 16}
_STATUS_COLUMN = {"gen": 7, "branch": 10, "dcline": 2, "switch": 6}
_TEXTS = {"bus_name": "bus", "gentype": "gen", "genfuel": "gen"}
_DC_GRID = ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch", "vsc")  # MatACDC and its descendants
# Costs, labels, and what a solver leaves behind.
_WITHOUT_EFFECT = re.compile(
    r"version|baseMVA|areas|dcpol|\w*cost|\w*names?|\w*coords?|reserves|time_elapsed|__\w+__|order|success|et|iterations"
    r"|om|x|mu|f|var|lin|nl[nei]|qdc|raw|N|Cw|H|fparm|z[0lu]"
)
_INVERTERS = {"wind", "solar", "ess", "wt", "ws", "w1", "w2", "w3", "w4", "pv", "ba"}  # of genfuel and gentype


def read_m(path: Path, check_size: SizeCheck = any_size) -> Case:
    return from_tables(str(path), read_case_script(str(path), read_text(path, lenient=True), check_size))


def read_mat(path: Path, check_size: SizeCheck = any_size) -> Case:
    read_bytes(path)  # for its message when the file is missing
    try:
        variables = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy raises many types on a damaged file.
        raise InputError(
            str(path), f"not a MAT-file of version 7 or older ({error})", "In MATLAB: save('case.mat', 'mpc', '-v7')"
        ) from None
    cases = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1:
        raise InputError(str(path), f"the file holds {len(cases)} cases", "Save the one to screen by itself")
    mpc = cases[0] if cases else variables
    if isinstance(buses := mpc.get("bus"), np.ndarray):
        check_size("buses", len(np.atleast_2d(buses)))
    return from_tables(str(path), mpc)


def from_tables(source: str, mpc: Mapping[str, Any]) -> Case:
    """A case from MATPOWER's struct."""
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in mpc:
            raise InputError(source, f"there is no mpc.{name}", "Check that the file is a complete MATPOWER case")
    if np.size(mpc["baseMVA"]) != 1 or np.asarray(mpc["baseMVA"]).dtype.kind not in "iuf":
        raise InputError(source, "mpc.baseMVA is not one number", "Correct it")
    case = Case(
        format="MATPOWER",
        base_mva=float(np.ravel(mpc["baseMVA"])[0]),
        buses=[_bus(row) for row in _rows(source, mpc, "bus")],
        branches=[_branch(row) for row in _rows(source, mpc, "branch")],
        generators=[_generator(row) for row in _rows(source, mpc, "gen")],
        references_hold_angles=True,
    )
    tables: dict[str, Sequence[Bus | Branch | Generator]]
    tables = {"bus": case.buses, "branch": case.branches, "gen": case.generators}
    for table, rows in tables.items():
        for at, row in enumerate(rows):
            row.origin = table, at
    case.branches += [_switch(row) for row in _rows(source, mpc, "switch")]
    _add_storage(source, case, _rows(source, mpc, "storage"))
    _add_dc_lines(case, _rows(source, mpc, "dcline"))
    for bus, name in zip(case.buses, _texts(case, mpc, "bus_name"), strict=False):
        bus.name = name
    for column in ("gentype", "genfuel"):
        for generator, kind in zip(case.generators, _texts(case, mpc, column), strict=False):
            generator.is_inverter |= kind.lower() in _INVERTERS
    _name_what_is_left(source, case, mpc)
    return case


def _add_storage(source: str, case: Case, rows: list[list[float]]) -> None:
    """Positive power charges it."""
    buses = {bus.id: bus for bus in case.buses}
    for row in rows:
        if _id(row[0]) not in buses:
            raise InputError(f"{source}, mpc.storage", f"there is no bus {_id(row[0])}", "Correct the number")
        if row[:17][-1] > 0:  # older files have one column of losses, not two
            buses[_id(row[0])].load_mva += complex(row[1], row[2])
    if rows:
        ids = [_id(row[0]) for row in rows]
        case.assumptions.append(f"The units of mpc.storage are fixed loads or infeeds, at bus {some(ids)}.")


def _add_dc_lines(case: Case, rows: list[list[float]]) -> None:
    """As in MATPOWER's power flow, PT follows from PF and the losses, and both ends hold their voltage."""
    buses, recomputed = {bus.id: bus for bus in case.buses}, []
    for row in rows:
        first, second, status, sent, stored, from_mvar, to_mvar = row[:7]
        if status <= 0:
            continue
        ends = _id(first), _id(second)
        received = sent - row[15] - row[16] * sent if len(row) > 16 else stored or sent
        if not math.isclose(received, stored, rel_tol=1e-3, abs_tol=0.01):
            recomputed.append("-".join(ends))
        case.dc_links.append(DcLink(*ends, complex(sent, -from_mvar), complex(received, to_mvar)))
        for end, setpoint_pu in zip(ends, row[7:9], strict=False):
            if end in buses:
                buses[end].compensated_pu = setpoint_pu
    if recomputed:
        case.assumptions.append(f"DC lines deliver PF less their losses, and not the stored PT: {some(recomputed)}.")


def _name_what_is_left(source: str, case: Case, mpc: Mapping[str, Any]) -> None:
    others = [
        name
        for name, value in mpc.items()
        if name not in _COLUMNS | _TEXTS and not _WITHOUT_EFFECT.fullmatch(name) and not _is_empty(value)
    ]
    case.unread += [f"mpc.{name}" for name in others if name in _DC_GRID]
    if unknown := [name for name in others if name not in _DC_GRID]:
        case.skipped.append(f"The fields {', '.join(f'mpc.{name}' for name in unknown)}.")
    if tables := [f"mpc.{name}" for name in unknown if not _is_text(mpc[name])]:
        case.warnings.append(f"Any power, status or limit in these tables is not applied: {', '.join(tables)}.")
    angles = (row[11:13] for row in _rows(source, mpc, "branch"))
    if count := sum(any(0 < abs(limit) < 360 for limit in limits) for limits in angles):
        case.skipped.append(f"The limits on the angle across {count:,} of the branches (ANGMIN, ANGMAX).")


def _is_empty(value: Any) -> bool:
    return isinstance(value, np.ndarray) and not value.size


def _is_text(value: Any) -> bool:
    """A script's fields come as their source, in which text starts with a quote."""
    if isinstance(value, str):
        return not re.search(r"^[\[{]|^\w+\(", value) or not re.search(r"\d", re.sub(r"'[^']*'|\"[^\"]*\"", "", value))
    return isinstance(value, np.ndarray) and all(isinstance(cell, str) for cell in value.ravel())


def _rows(source: str, mpc: Mapping[str, Any], name: str) -> list[list[float]]:
    try:
        table = np.array(mpc.get(name, []), dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(source, f"mpc.{name} is not a table of numbers", "Save the case again with savecase") from None
    if table.size and table.shape[1] < _COLUMNS[name]:
        raise InputError(
            source,
            f"mpc.{name} has {table.shape[1]} columns, and at least {_COLUMNS[name]} are needed",
            "Complete it as MATPOWER's caseformat describes",
        )
    if not table.size:
        return []
    if name == "bus" and (wrong := ~np.isin(table[:, 1], (1, 2, 3, 4))).any():
        number, kind = table[wrong.argmax(), :2]
        raise InputError(f"{source}, bus {_id(number)}", f"its type is {kind:g}", "Give 1, 2, 3 or 4")
    if name in _STATUS_COLUMN and (wrong := np.isnan(table[:, _STATUS_COLUMN[name]])).any():
        raise InputError(f"{source}, row {wrong.argmax() + 1} of mpc.{name}", "its status is NaN", "Give 0 or 1")
    return list(table.tolist())


def _texts(case: Case, mpc: Mapping[str, Any], name: str) -> list[str]:
    texts = [" ".join(str(text).split()) for text in np.ravel(mpc.get(name, []))]
    count = len(case.buses if _TEXTS[name] == "bus" else case.generators)
    if len(texts) in (0, count):
        return texts
    remark = f"mpc.{name} is not used: it has {len(texts)} entries, and mpc.{_TEXTS[name]} has {count} rows."
    (case.skipped if name == "bus_name" else case.warnings).append(remark)
    return []


def _id(number: float) -> str:
    return f"{number:.15g}"


def _bus(row: list[float]) -> Bus:
    number, kind, load_mw, load_mvar, shunt_mw, shunt_mvar, area, voltage_pu, angle_deg, base_kv = row[:10]
    return Bus(
        _id(number),
        base_kv=base_kv,
        is_reference=kind == 3,
        in_service=kind != 4,
        holds_voltage=kind != 1,
        voltage_pu=voltage_pu,
        angle_deg=angle_deg,
        load_mva=complex(load_mw, load_mvar),
        shunt_mva=complex(shunt_mw, shunt_mvar),
        area=group_label(area),
        zone=group_label(row[10]) if len(row) > 10 else "",
    )


def _generator(row: list[float]) -> Generator:
    bus, mw, mvar, max_mvar, min_mvar, setpoint_pu, base_mva, status, max_mw = row[:9]
    return Generator(
        _id(bus),
        complex(mw, mvar),
        in_service=status > 0,
        min_mw=row[9] if len(row) > 9 else 0.0,
        max_mw=max_mw,
        base_mva=base_mva,
        setpoint_pu=setpoint_pu,
        mvar_limits=(min_mvar, max_mvar),
    )


def _switch(row: list[float]) -> Branch:
    first, second, _, _, state, rating_mva, status = row[:7]
    closed = state > 0 and status > 0
    return Branch(_id(first), _id(second), 0j, is_switch=True, in_service=closed, normal_mva=real_rating(rating_mva))


def _branch(row: list[float]) -> Branch:
    first, second, r, x, charging, rate_a, rate_b, rate_c, ratio, shift_deg, status = row[:11]
    return Branch(
        _id(first),
        _id(second),
        complex(r, x),
        from_shunt=0.5j * charging,
        to_shunt=0.5j * charging,
        tap=ratio or 1.0,
        shift_deg=shift_deg,
        is_transformer=ratio != 0,
        in_service=status > 0,
        normal_mva=real_rating(rate_a),
        emergency_mva=real_rating(rate_b) or real_rating(rate_c),
    )
