"""A point map: which tag measures what."""

import difflib
import logging
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from n1engine.errors import InputError
from n1engine.grid import Grid
from n1engine.readers.files import Row, read_table

log = logging.getLogger(__name__)

Table = Literal["bus", "branch", "machine"]
States = dict[float | str, float]  # by code or casefolded word: 1 closed, 0 open, NaN not known


class Quantity(NamedTuple):
    table: Table | None  # None: it is about its link
    measures: str  # one of these names, in whose unit the value is held
    factor: float = 1.0
    states: States | None = None  # of a status


_SINGLE: States = {0.0: 0.0, 1.0: 1.0}
_DOUBLE: States = {0.0: math.nan, 1.0: 0.0, 2.0: 1.0, 3.0: math.nan}
QUANTITIES = {
    "injection_mw": Quantity("bus", "injection_mw"),
    "generation_mw": Quantity("bus", "generation_mw"),
    "load_mw": Quantity("bus", "load_mw"),
    "flow_mw": Quantity("branch", "flow_mw"),
    "flow_to_mw": Quantity("branch", "flow_to_mw"),
    "injection_mvar": Quantity("bus", "injection_mvar"),
    "generation_mvar": Quantity("bus", "generation_mvar"),
    "load_mvar": Quantity("bus", "load_mvar"),
    "flow_mvar": Quantity("branch", "flow_mvar"),
    "flow_to_mvar": Quantity("branch", "flow_to_mvar"),
    "flow_mva": Quantity("branch", "flow_mva"),
    "flow_to_mva": Quantity("branch", "flow_to_mva"),
    "current_a": Quantity("branch", "current_mva"),
    "current_to_a": Quantity("branch", "current_to_mva"),
    "angle_deg": Quantity("bus", "angle_rad", math.pi / 180),
    "angle_rad": Quantity("bus", "angle_rad"),
    "voltage_pu": Quantity("bus", "voltage_pu"),
    "voltage_kv": Quantity("bus", "voltage_pu"),
    "rating_mva": Quantity("branch", "rating_mva"),
    "branch_status": Quantity("branch", "branch_in_service", states=_SINGLE),
    "branch_double_point": Quantity("branch", "branch_in_service", states=_DOUBLE),
    "machine_status": Quantity("machine", "machine_in_service", states=_SINGLE),
    "machine_double_point": Quantity("machine", "machine_in_service", states=_DOUBLE),
    "heartbeat": Quantity(None, "heartbeat"),
    "watchdog": Quantity(None, "watchdog"),
    "link_status": Quantity(None, "link_up", states=_SINGLE),
}
COLUMNS = ("tag", "element", "quantity")
OPTIONAL_COLUMNS = ("scale", "sign", "offset", "sigma", "stale_s", "link", "end", "bit", "open", "closed")
# What other systems call these columns. Passing them over would leave values a thousand times too large, or inverted.
_SLIPS = {
    "scale": ("multiplier", "factor", "gain", "scaling", "scale_factor"),
    "sign": ("invert", "inverted", "negate", "polarity", "reverse"),
    "offset": ("bias",),
}
_WORD_BITS = 32
_TRUTH = {"true": 1.0, "false": 0.0}  # as the decoders give them
_SIGNS = {"": 1, "+": 1, "-": -1, "−": -1}
_GUARDED = re.compile(r"'(?=[=+\-@'])")  # how a cell is kept from being a spreadsheet's formula


@dataclass(frozen=True, slots=True)
class Point:
    tag: str
    measures: str
    row: int  # in the table of its quantity; 0 if it has none
    factor: float  # value = factor × raw + offset, scale and sign included
    offset: float
    states: States | None  # instead, for a status
    sigma: float | None  # None: the feed's accuracy
    stale_s: float | None  # None: the feed's
    filed_mva: float | None = None  # of a rating: the grid file's, if it has one
    link: str = ""
    end: int | None = None  # of a breaker: the bus at which it is in parallel with the element's others
    bit: int | None = None  # of a status within a word: its lowest bit
    mask: int = 1  # 3 for a double point

    @property
    def is_analogue(self) -> bool:
        return not self.states and self.measures not in ("rating_mva", "heartbeat", "watchdog")


def element_ids(grid: Grid) -> dict[Table, tuple[str, ...]]:
    return {"bus": grid.buses.ids, "branch": grid.branches.ids, "machine": grid.machines.ids}


def read_point_map(path: Path, grid: Grid) -> list[Point]:
    """Raises InputError naming the line. A row without a tag is a point that the feed does not have."""
    rows = {table: {name: at for at, name in enumerate(ids)} for table, ids in element_ids(grid).items()}
    lines = read_table(path, COLUMNS, OPTIONAL_COLUMNS, slips=_SLIPS, sheet="points")
    points: dict[str, list[tuple[Point, int]]] = {}
    links: dict[str, str] = {}  # each one's first spelling
    for line in lines:
        if line.has("tag"):
            point = _point(line, grid, rows)
            if (link := links.setdefault(point.link.casefold(), point.link)) != point.link:
                point = replace(point, link=link)
            earlier = points.setdefault(point.tag, [])
            if any(point == other for other, _ in earlier):
                continue
            for other, where in earlier:
                if not _may_share(point, other):
                    cause = f"the tag {point.tag!r} has another meaning on line {where}"
                    raise line.error(cause, "Keep one of the rows; only a word's bits and a shared breaker may repeat")
            earlier.append((point, line.line))
    if not points:
        raise InputError(
            str(path), "the map has no points", "Write a starter map with n1 inspect GRID --point-map FILE"
        )
    for remark in lines[0].remarks:
        log.info("passed over part of a point map", extra={"detail": remark})
    for warning in lines[0].warnings:
        log.warning("check the point map", extra={"detail": warning})
    return [point for own in points.values() for point, _ in own]


def _may_share(point: Point, other: Point) -> bool:
    if not (point.states and other.states) or (point.bit is None) != (other.bit is None):
        return False
    return point.bit != other.bit or (point.measures, point.row, point.link) != (other.measures, other.row, other.link)


def _text(line: Row, column: str) -> str:
    text = line.text(column)
    return text[1:] if _GUARDED.match(text) else text


def _point(line: Row, grid: Grid, rows: dict[Table, dict[str, int]]) -> Point:
    name = re.sub(r"[\W_]+", "_", line.text("quantity").lower()).strip("_")
    if name not in QUANTITIES:
        close = difflib.get_close_matches(name, QUANTITIES, n=2)
        remedy = f"Perhaps you meant {' or '.join(close)}" if close else f"Use one of {', '.join(QUANTITIES)}"
        raise line.error(f"{line.text('quantity')!r} is not a quantity", remedy)
    quantity, row = QUANTITIES[name], 0
    if quantity.table:
        known, element = rows[quantity.table], _text(line, "element")
        if element not in known:
            remedy = f"Use the ids of n1 inspect, such as {next(iter(known), '')}; a spreadsheet must keep them as text"
            raise line.error(f"{grid.name} has no {quantity.table} {element!r}", remedy)
        row = known[element]
    elif line.has("element"):
        raise line.error(f"a {name} has no element", "Leave it empty, and name the link or RTU under link")
    for column in ("end", "bit", "open", "closed"):
        if line.has(column) and not quantity.states:
            raise line.error(f"{name} cannot have {column!r}, which is for statuses", "Leave it empty")
    sign = _SIGNS.get(line.text("sign", "")) or line.number("sign")
    if sign not in (1, -1):
        raise line.error(f"sign is {line.text('sign')!r}", "Write 1 or -1")
    scale, unit = line.number("scale", 1.0), quantity.factor
    if scale == 0 or (quantity.states and scale != 1):
        raise line.error(f"{name} cannot have the scale {scale:g}", "Leave it empty for 1")
    if name == "voltage_kv":
        unit = 1 / _base_kv(line, grid, row, "voltage_pu")
    elif name in ("current_a", "current_to_a"):
        bus = (grid.branches.from_bus if name == "current_a" else grid.branches.to_bus)[row]
        unit = math.sqrt(3) * _base_kv(line, grid, bus, "flow_mva") / 1000
    width = 2 if quantity.states is _DOUBLE else 1
    sigma, stale_s = _positive(line, "sigma"), _positive(line, "stale_s")
    filed_mva = float(grid.operation.rating_mva[row]) if name == "rating_mva" else math.nan
    return Point(
        tag=_text(line, "tag"),
        measures=quantity.measures,
        row=row,
        factor=sign * scale * unit,
        offset=line.number("offset", 0.0) * unit,
        states=quantity.states and _states(line, quantity.states, sign),
        sigma=sigma and sigma * unit,
        stale_s=stale_s,
        filed_mva=None if math.isnan(filed_mva) else filed_mva,
        link=_text(line, "link") if line.has("link") else "",
        end=_end(line, grid, quantity.table, row) if line.has("end") else None,
        bit=_bit(line, width) if line.has("bit") else None,
        mask=2**width - 1,
    )


def _base_kv(line: Row, grid: Grid, bus: int, instead: str) -> float:
    if not (base_kv := float(grid.buses.base_kv[bus])) > 0:
        raise line.error(
            f"the grid file gives bus {grid.buses.ids[bus]} no base voltage", f"Use {instead} with a scale"
        )
    return base_kv


def _states(line: Row, usual: States, sign: float) -> States:
    """Codes that the row names replace the usual ones. The sign inverts only the usual ones."""
    if line.has("open") != line.has("closed"):
        raise line.error("only one of open and closed is filled in", "Name the states of both, such as OPEN|TRIPPED")
    named: States = {}
    for column, state in (("open", 0.0), ("closed", 1.0)):
        for word in filter(None, map(str.strip, line.text(column, "").casefold().split("|"))):
            code = float(word) if re.fullmatch(r"-?\d+(\.0*)?", word) else _TRUTH.get(word, word)
            if named.setdefault(code, state) != state:
                raise line.error(f"{word!r} is both open and closed", "Keep it in one column")
    if any(isinstance(code, float) for code in named):
        return named
    return {code: state if sign > 0 or math.isnan(state) else 1 - state for code, state in usual.items()} | named


def _end(line: Row, grid: Grid, table: Table | None, row: int) -> int:
    if table is None:
        raise line.error("a link has no end", "Leave it empty")
    buses = [grid.branches.from_bus[row], grid.branches.to_bus[row]] if table == "branch" else [grid.machines.bus[row]]
    by_id, text = {grid.buses.ids[bus]: bus for bus in buses}, _text(line, "end")
    bus = by_id.get(text, dict(zip(("from", "to"), buses, strict=False)).get(text.lower()))
    if bus is None:
        raise line.error(f"{text!r} is no end of this {table}", f"Write the bus at that end: {' or '.join(by_id)}")
    return int(bus)


def _bit(line: Row, width: int) -> int:
    if (bit := line.number("bit")) not in range(_WORD_BITS - width + 1):
        raise line.error(f"bit is {bit:g}", f"Count from 0, the least significant, to {_WORD_BITS - width}")
    return int(bit)


def _positive(line: Row, column: str) -> float | None:
    if not line.has(column):
        return None
    if (value := line.number(column)) <= 0:
        raise line.error(f"{column} is {value:g}", "Write a positive number, or leave it empty for the feed's")
    return value
