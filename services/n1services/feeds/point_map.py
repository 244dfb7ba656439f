"""A point map: which tag measures what."""

import difflib
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from n1engine.errors import InputError
from n1engine.grid import Grid
from n1engine.readers.files import Row, read_table

Table = Literal["bus", "branch", "machine"]


class Quantity(NamedTuple):
    table: Table
    measures: str  # one of these names, in whose unit the value is held
    factor: float = 1.0
    states: dict[float, float] | None = None  # of a status: 1 closed, 0 open, NaN not known


_SINGLE, _DOUBLE = {0.0: 0.0, 1.0: 1.0}, {0.0: math.nan, 1.0: 0.0, 2.0: 1.0, 3.0: math.nan}
QUANTITIES = {
    "injection_mw": Quantity("bus", "injection_mw"),
    "generation_mw": Quantity("bus", "generation_mw"),
    "load_mw": Quantity("bus", "load_mw"),
    "flow_mw": Quantity("branch", "flow_mw"),
    "flow_to_mw": Quantity("branch", "flow_to_mw"),
    "angle_deg": Quantity("bus", "angle_rad", math.pi / 180),
    "angle_rad": Quantity("bus", "angle_rad"),
    "voltage_pu": Quantity("bus", "voltage_pu"),
    "voltage_kv": Quantity("bus", "voltage_pu"),
    "rating_mva": Quantity("branch", "rating_mva"),
    "branch_status": Quantity("branch", "branch_in_service", states=_SINGLE),
    "branch_double_point": Quantity("branch", "branch_in_service", states=_DOUBLE),
    "machine_status": Quantity("machine", "machine_in_service", states=_SINGLE),
    "machine_double_point": Quantity("machine", "machine_in_service", states=_DOUBLE),
}
COLUMNS, OPTIONAL_COLUMNS = ("tag", "element", "quantity"), ("scale", "sign", "offset", "sigma", "stale_s")
_SIGNS = {"": 1, "+": 1, "-": -1, "−": -1}
_GUARDED = re.compile(r"'(?=[=+\-@'])")  # how a cell is kept from being a spreadsheet's formula


@dataclass(frozen=True, slots=True)
class Point:
    tag: str
    measures: str
    row: int  # in the table of its quantity
    factor: float  # value = factor × raw + offset, scale and sign included
    offset: float
    states: dict[float, float] | None  # instead, for a status
    sigma: float | None  # None: the feed's accuracy
    stale_s: float | None  # None: the feed's
    filed_mva: float | None = None  # of a rating: the grid file's, if it has one


def element_ids(grid: Grid) -> dict[Table, tuple[str, ...]]:
    return {"bus": grid.buses.ids, "branch": grid.branches.ids, "machine": grid.machines.ids}


def read_point_map(path: Path, grid: Grid) -> list[Point]:
    """Raises InputError naming the line. A row without a tag is a point that the feed does not have."""
    rows = {table: {name: at for at, name in enumerate(ids)} for table, ids in element_ids(grid).items()}
    points: dict[str, tuple[Point, int]] = {}
    for line in read_table(path, COLUMNS, OPTIONAL_COLUMNS):
        if line.has("tag"):
            point = _point(line, grid, rows)
            first, where = points.setdefault(point.tag, (point, line.line))
            if first != point:
                raise line.error(f"the tag {point.tag!r} has another meaning on line {where}", "Keep one of the rows")
    if not points:
        raise InputError(
            str(path), "the map has no points", "Write a starter map with n1 inspect GRID --point-map FILE"
        )
    return [point for point, _ in points.values()]


def _text(line: Row, column: str) -> str:
    text = line.text(column)
    return text[1:] if _GUARDED.match(text) else text


def _point(line: Row, grid: Grid, rows: dict[Table, dict[str, int]]) -> Point:
    name = re.sub(r"[\W_]+", "_", line.text("quantity").lower()).strip("_")
    if name not in QUANTITIES:
        close = difflib.get_close_matches(name, QUANTITIES, n=2)
        remedy = f"Perhaps you meant {' or '.join(close)}" if close else f"Use one of {', '.join(QUANTITIES)}"
        raise line.error(f"{line.text('quantity')!r} is not a quantity", remedy)
    quantity, element = QUANTITIES[name], _text(line, "element")
    known = rows[quantity.table]
    if element not in known:
        remedy = f"Use the ids of n1 inspect, such as {next(iter(known), '')}; a spreadsheet must keep them as text"
        raise line.error(f"{grid.name} has no {quantity.table} {element!r}", remedy)
    sign = _SIGNS.get(line.text("sign", "")) or line.number("sign")
    if sign not in (1, -1):
        raise line.error(f"sign is {line.text('sign')!r}", "Write 1 or -1")
    scale, unit = line.number("scale", 1.0), quantity.factor
    if scale == 0 or (quantity.states and scale != 1):
        raise line.error(f"{name} cannot have the scale {scale:g}", "Leave it empty for 1")
    if name == "voltage_kv":
        if not (base_kv := float(grid.buses.base_kv[known[element]])) > 0:
            raise line.error(f"the grid file gives bus {element} no base voltage", "Use voltage_pu with a scale")
        unit = 1 / base_kv
    states = quantity.states
    if states and sign < 0:
        states = {raw: state if math.isnan(state) else 1 - state for raw, state in states.items()}
    sigma, stale_s = _positive(line, "sigma"), _positive(line, "stale_s")
    filed_mva = float(grid.operation.rating_mva[known[element]]) if name == "rating_mva" else math.nan
    return Point(
        tag=_text(line, "tag"),
        measures=quantity.measures,
        row=known[element],
        factor=sign * scale * unit,
        offset=line.number("offset", 0.0) * unit,
        states=states,
        sigma=sigma and sigma * unit,
        stale_s=stale_s,
        filed_mva=None if math.isnan(filed_mva) else filed_mva,
    )


def _positive(line: Row, column: str) -> float | None:
    if not line.has(column):
        return None
    if (value := line.number(column)) <= 0:
        raise line.error(f"{column} is {value:g}", "Write a positive number, or leave it empty for the feed's")
    return value
