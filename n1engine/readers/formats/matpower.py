"""MATPOWER cases, as scripts or MAT-files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from n1engine.errors import InputError
from n1engine.grid.case import Branch, Bus, Case, DcLink, Generator, real_rating
from n1engine.readers.files import read_bytes, read_text
from n1engine.readers.formats.matlab import read_case_script

_COLUMNS = {"bus": 10, "gen": 9, "branch": 11, "dcline": 7}  # the fewest that say all that is needed
_INVERTERS = {"wind", "solar", "ess", "wt", "ws", "w1", "w2", "w3", "w4", "pv", "ba"}  # of genfuel and gentype


def read_m(path: Path) -> Case:
    return from_tables(str(path), read_case_script(str(path), read_text(path, lenient=True)))


def read_mat(path: Path) -> Case:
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
    return from_tables(str(path), cases[0] if cases else variables)


def from_tables(source: str, mpc: Mapping[str, Any]) -> Case:
    """A case from MATPOWER's struct."""
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in mpc:
            raise InputError(source, f"there is no mpc.{name}", "Check that the file is a complete MATPOWER case")
    if np.size(mpc["baseMVA"]) != 1:
        raise InputError(source, "mpc.baseMVA is not one number", "Correct it")
    case = Case(
        format="MATPOWER",
        base_mva=float(np.ravel(mpc["baseMVA"])[0]),
        buses=[_bus(row) for row in _rows(source, mpc, "bus")],
        branches=[_branch(row) for row in _rows(source, mpc, "branch")],
        generators=[_generator(row) for row in _rows(source, mpc, "gen")],
        dc_links=[
            DcLink(_id(row[0]), _id(row[1]), complex(row[3], -row[5]), complex(row[4], row[6]))
            for row in _rows(source, mpc, "dcline")
            if row[2] > 0
        ],
    )
    for bus, name in zip(case.buses, _texts(mpc, "bus_name", len(case.buses)), strict=False):
        bus.name = name
    for column in ("gentype", "genfuel"):
        for generator, kind in zip(case.generators, _texts(mpc, column, len(case.generators)), strict=False):
            generator.is_inverter |= kind.lower() in _INVERTERS
    return case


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
    return list(table.tolist()) if table.size else []


def _texts(mpc: Mapping[str, Any], name: str, count: int) -> list[str]:
    texts = [" ".join(str(text).split()) for text in np.ravel(mpc.get(name, []))]
    return texts if len(texts) == count else []


def _id(number: float) -> str:
    return f"{number:.15g}"


def _bus(row: list[float]) -> Bus:
    number, kind, load_mw, load_mvar, shunt_mw, shunt_mvar, _, voltage_pu, angle_deg, base_kv = row[:10]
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
    )


def _generator(row: list[float]) -> Generator:
    bus, mw, mvar, _, _, setpoint_pu, base_mva, status, max_mw = row[:9]
    return Generator(
        _id(bus), complex(mw, mvar), in_service=status > 0, max_mw=max_mw, base_mva=base_mva, setpoint_pu=setpoint_pu
    )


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
