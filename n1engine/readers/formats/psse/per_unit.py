"""Loads, shunts, lines and transformers on the system base, which powerio works out from their several units."""

import io
import json
import re
from typing import Any

import powerio

from n1engine.errors import InputError
from n1engine.readers.formats.psse.records import REMEDY, Record, Tables

_WINDINGS = " ".join(f"windv{side} nomv{side} ang{side}" for side in "123")
_PAIRS = " ".join(f"r{pair} x{pair} sbase{pair}" for pair in ("1_2", "2_3", "3_1"))
_NOT_FINITE = re.compile(r'"-?(Infinity|NaN)"')
# By table: the field for an id, the buses, the codes with their default and range, and the numbers.
_WANTED: dict[str, tuple[str, str, dict[str, tuple[int, int, int]], str]] = {
    "bus": ("name", "ibus", {}, "baskv"),
    "load": ("loadid", "ibus", {"stat": (1, 1, 0), "dgenm": (0, 1, 0)}, "pl ql ip iq yp yq dgenp dgenq"),
    "acline": ("ckt", "ibus jbus", {}, "rpu xpu bpu gi bi gj bj"),
    "transformer": (
        "ckt",
        "ibus jbus kbus",
        {"cw": (1, 3, 1), "cz": (1, 3, 1), "cm": (1, 2, 1)},
        f"mag1 mag2 {_PAIRS} {_WINDINGS}",
    ),
}


def convert(tables: Tables, base_mva: float) -> dict[str, Any]:
    """powerio's network, in the order of the records. Its Python tables lack some values, so this is its JSON."""
    network = {"caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, base_mva, 35]}}
    for name, (id_field, buses, codes, numbers) in _WANTED.items():
        fields = [id_field, *buses.split(), *codes, *numbers.split()]
        rows = [
            [
                str(at),
                *(_bus(tables, record, field) for field in buses.split()),
                *(record.code(field, *limits) for field, limits in codes.items()),
                *(record.number(field) if record.has(field) else None for field in numbers.split()),
            ]
            for at, record in enumerate(tables[name])
        ]
        network[name] = {"fields": fields, "data": rows}
    try:
        module = powerio.parse(io.BytesIO(json.dumps({"network": network}).encode()), format="psse-rawx")
        text = powerio.serialize(module).text or ""
    except powerio.PowerIOError as error:
        raise InputError(tables.source, re.sub(r"^[A-Z._]+: (.*read error: )?", "", str(error)), REMEDY) from None
    converted = dict(json.loads(text)["value"]["data"])
    if _NOT_FINITE.search(text):
        _refuse_overflow(tables, converted)
    return converted


def _refuse_overflow(tables: Tables, network: dict[str, Any]) -> None:
    transformers = sorted(tables["transformer"], key=lambda record: bool(record.bus("kbus")))
    elements = network["loads"] + network["branches"] + network["transformers_3w"]
    for record, values in zip(tables["load"] + tables["acline"] + transformers, elements, strict=True):
        if _NOT_FINITE.search(json.dumps(values)):
            raise InputError(record.place, "its values have no finite size in per unit", "Check its ratios and bases")


def _bus(tables: Tables, record: Record, field: str) -> int:
    if field != "kbus" or record.bus(field):
        tables.bus_id(record, field)
    return record.bus(field)
