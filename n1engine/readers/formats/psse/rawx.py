"""RAWX, the JSON form of a PSS/E case, as tables of records."""

import re
from pathlib import Path
from typing import Any

from n1engine.errors import InputError
from n1engine.grid.case import some
from n1engine.readers.files import read_json
from n1engine.readers.formats.psse.layouts import REVISIONS, layout
from n1engine.readers.formats.psse.records import Record, Tables

_REMEDY = "Save the case again as RAWX"
_SYNONYMS = {"dgenf": "dgenm", "iatransfer": "iatrans"}
_SOLUTION_OPTIONS = {"general", "gauss", "newton", "adjust", "tysl", "solver", "rating"}
# The tables whose every field is in a layout, so that any other is a stranger.
_COMPLETE = (
    *("bus", "load", "fixshunt", "generator", "acline", "sysswd", "transformer", "twotermdc", "vscdc", "swshunt"),
    *("subnode", "subswd", "subterm"),
)
_BESIDES_LAYOUTS = re.compile(r"isub|name|swrem|[snb][1-8]")  # the last are the steps of a switched shunt


def parse_rawx(path: Path) -> Tables:
    document = read_json(path)
    network = document.get("network") if isinstance(document, dict) else None
    if not isinstance(network, dict) or not (header := _records(path, "caseid", network.get("caseid", {}))):
        raise InputError(str(path), "there is no network with a caseid, as in a RAWX file", _REMEDY)
    tables = Tables(str(path), header[0])
    for name, table in network.items():
        name = _SYNONYMS.get(name.lower(), name.lower())
        if name != "caseid" and name not in _SOLUTION_OPTIONS:
            tables[name].extend(records := _records(path, name, table))
            known = {field for revision in REVISIONS for line in layout(name, revision) for field in line}
            given = {field for record in records for field in record.values if record.has(field)}
            strangers = sorted(field for field in given - known if not _BESIDES_LAYOUTS.fullmatch(field))
            if name in _COMPLETE and strangers:
                tables.warnings.append(f"Fields of the table {name} that are not read: {some(strangers)}.")
    if others := [name for name in document if name not in ("network", "general")]:
        tables.skipped.append(f"Parts of the file besides the network: {some(others)}.")
    return tables


def _records(path: Path, name: str, table: Any) -> list[Record]:
    fields, rows = (table.get("fields", []), table.get("data", [])) if isinstance(table, dict) else (None, None)
    if not isinstance(fields, list) or not isinstance(rows, list) or (rows and not fields):
        raise InputError(f"{path}, table {name}", "it does not consist of the lists fields and data", _REMEDY)
    fields = [_SYNONYMS.get(field := str(given).strip().lower(), field) for given in fields]
    if len(set(fields)) < len(fields):
        raise InputError(f"{path}, table {name}", "a field is named twice", _REMEDY)
    records = []
    for number, row in enumerate([rows] if rows and not isinstance(rows[0], list) else rows, 1):
        place = f"{path}, table {name}, row {number}"
        # Rows may be short, but values without a field mean that the others could be shifted.
        if not isinstance(row, list) or any(row[len(fields) :]):
            raise InputError(place, f"the row is not a list of the table's {len(fields)} fields", _REMEDY)
        records.append(Record(place, dict(zip(fields, row, strict=False))))
    return records
