"""A starter point map: a row for all that could be measured, with tags of the shape that a format gives.

A PMU format gets angles. The others get MW, voltages and statuses.
"""

import csv
import math
from collections.abc import Iterator
from pathlib import Path

from n1engine.errors import InputError
from n1engine.grid import Grid
from n1engine.readers.files.apostrophes import with_apostrophe
from n1services.feeds.formats import PMU_DECODERS

HEADER = ("tag", "element", "quantity", "scale", "sign", "name")
# These senders give the watts of one phase and volts to earth; the grid has all three phases and kV between lines.
_BY_PHASE = ("sogno", "gridappsd")
_PHASE_SCALES = {"mw": 3e-6, "kv": math.sqrt(3) / 1000}
_SOGNO, _GRIDAPPSD = {"mw": "activepower", "kv": "voltmagnitude"}, {"mw": "/real", "kv": "/magnitude"}


def write_starter_map(path: Path, grid: Grid, form: str) -> int:
    """Returns the number of points. An existing file is someone's work, and is left alone."""
    rows = [[with_apostrophe(cell, formulas_only=True) for cell in row] for row in starter_rows(grid, form)]
    try:
        # The mark makes Excel read the names as UTF-8.
        with path.open("x", encoding="utf-8-sig", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([HEADER, *rows])
    except OSError as error:
        raise InputError(str(path), f"cannot be written ({error.strerror})", "Name a new file") from None
    return len(rows)


def starter_rows(grid: Grid, form: str) -> list[tuple[str, ...]]:
    return [_row(form, number, *place) for number, place in enumerate(_places(grid, form), 1)]


def _places(grid: Grid, form: str) -> Iterator[tuple[str, str, str]]:
    status = "double_point" if form == "fledgepower" else "status"
    voltage = "voltage_kv" if form in _BY_PHASE else "voltage_pu"
    for bus, name, base_kv in zip(grid.buses.ids, grid.buses.names, grid.buses.base_kv, strict=True):
        for quantity in ("angle_deg",) if form in PMU_DECODERS else ("injection_mw", voltage):
            if quantity != "voltage_kv" or base_kv > 0:
                yield bus, quantity, name
    if form not in PMU_DECODERS:
        for branch, name in zip(grid.branches.ids, grid.branches.names, strict=True):
            yield from ((branch, quantity, name) for quantity in ("flow_mw", "flow_to_mw", f"branch_{status}"))
        yield from ((machine, f"machine_{status}", "") for machine in grid.machines.ids)


def _row(form: str, number: int, element: str, quantity: str, name: str) -> tuple[str, ...]:
    plain, unit = f"{quantity}.{element}".replace("/", "_"), quantity[-2:]
    scale = _PHASE_SCALES.get(unit, 1.0) if form in _BY_PHASE else 1.0
    if form == "sogno":
        tag = f"rtu/{plain}/{_SOGNO.get(unit, 'status')}/A"
    elif form == "gridappsd":
        tag = plain + _GRIDAPPSD.get(unit, "")
    elif form.startswith("openpdc"):
        tag = str(number)
    elif form == "villas":
        tag = str(number - 1)
    else:
        tag = {"telegraf": f"scada/{plain}", "fledgepower": f"1/{number}", "c37118": f"{number}/V/angle"}.get(
            form, plain
        )
    return tag, element, quantity, f"{scale:g}", "1", name
