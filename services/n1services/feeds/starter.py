"""A starter point map: a row for all that could be measured, with tags of the shape that a format gives."""

import csv
from collections.abc import Iterator
from pathlib import Path

from n1engine.errors import InputError
from n1engine.grid import Grid
from n1services.feeds.formats import PMU_DECODERS

_HEADER = ("tag", "element", "quantity", "scale", "sign", "name")
_SOGNO = {"mw": ("activepower", 3e-6), "pu": ("voltmagnitude", 1.0)}  # watts of one phase


def write_starter_map(path: Path, grid: Grid, form: str) -> int:
    """Returns the number of points. An existing file is someone's work, and is left alone."""
    rows = [_row(form, number, *place) for number, place in enumerate(_places(grid, form), 1)]
    try:
        # The mark makes Excel read the names as UTF-8.
        with path.open("x", encoding="utf-8-sig", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([_HEADER, *rows])
    except OSError as error:
        raise InputError(str(path), f"cannot be written ({error.strerror})", "Name a new file") from None
    return len(rows)


def _places(grid: Grid, form: str) -> Iterator[tuple[str, str, str]]:
    status = "double_point" if form == "fledgepower" else "status"
    for bus, name in zip(grid.buses.ids, grid.buses.names, strict=True):
        for quantity in ("angle_deg",) if form in PMU_DECODERS else ("injection_mw", "voltage_pu"):
            yield bus, quantity, name
    if form not in PMU_DECODERS:
        for branch, name in zip(grid.branches.ids, grid.branches.names, strict=True):
            yield from ((branch, quantity, name) for quantity in ("flow_mw", "flow_to_mw", f"branch_{status}"))
        yield from ((machine, f"machine_{status}", "") for machine in grid.machines.ids)


def _row(form: str, number: int, element: str, quantity: str, name: str) -> tuple[str, ...]:
    plain, scale = f"{quantity}.{element}".replace("/", "_"), 1.0
    if form == "sogno":
        measurand, scale = _SOGNO.get(quantity[-2:], ("status", 1.0))
        tag = f"rtu/{plain}/{measurand}/A"
    elif form == "gridappsd" and quantity.endswith("_mw"):
        tag, scale = f"{plain}/real", 1e-6
    elif form.startswith("openpdc"):
        tag = str(number)
    else:
        tag = {"telegraf": f"scada/{plain}", "fledgepower": f"1/{number}", "c37118": f"{number}/V/angle"}.get(
            form, plain
        )
    return _as_text(tag), _as_text(element), quantity, f"{scale:g}", "1", _as_text(name)


def _as_text(cell: str) -> str:
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "'")) else cell
