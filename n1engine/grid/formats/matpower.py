"""MATPOWER cases."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from n1engine.files import read_text
from n1engine.grid.case import Branch, Bus, Case, Generator


def read_m(path: Path) -> Case:
    text = re.sub(r"%.*", "", read_text(path))
    mpc: dict[str, Any] = {"baseMVA": float(re.findall(r"mpc\.baseMVA\s*=\s*([\d.]+)", text)[0])}
    for name, body in re.findall(r"mpc\.(bus|gen|branch)\s*=\s*\[(.*?)\]", text, re.DOTALL):
        mpc[name] = np.array([row.split() for row in re.split(r"[;\n]", body) if row.strip()], dtype=float)
    return from_tables(str(path), mpc)


def from_tables(source: str, mpc: Mapping[str, Any]) -> Case:
    buses = [
        Bus(f"{r[0]:.0f}", "", r[9], r[1] == 3, r[1] != 4, r[7], r[8], complex(r[2], r[3]), complex(r[4], r[5]))
        for r in mpc["bus"].tolist()
    ]
    generators = [
        Generator(f"{r[0]:.0f}", complex(r[1], r[2]), "", r[7] > 0, r[8], r[6], r[5]) for r in mpc["gen"].tolist()
    ]
    branches = [
        Branch(
            f"{r[0]:.0f}",
            f"{r[1]:.0f}",
            complex(r[2], r[3]),
            from_shunt=0.5j * r[4],
            to_shunt=0.5j * r[4],
            tap=r[8] or 1.0,
            shift_deg=r[9],
            is_transformer=r[8] != 0,
            in_service=r[10] > 0,
            normal_mva=r[5],
            emergency_mva=r[7] or r[6],
        )
        for r in mpc["branch"].tolist()
    ]
    return Case("MATPOWER", float(mpc["baseMVA"]), buses, branches, generators)
