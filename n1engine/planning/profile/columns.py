"""What each column of a profile sets."""

import difflib
import re
from dataclasses import dataclass, field
from typing import Literal

from n1engine.errors import InputError
from n1engine.grid.case import some
from n1engine.planning.profile.names import Names, Part
from n1engine.planning.profile.times import needless_roles
from n1engine.readers.files.columns import key
from n1engine.readers.files.table import is_commented

Quantity = Literal["mw", "scale", "in_service", "mva"]
Subject = Part | Literal["load", "rating"]  # the last two are of the whole grid

_TIMES = {
    **dict.fromkeys(("time", "timestamp", "datetime", "snapshot", "start", "starttime"), "time"),
    **dict.fromkeys(("timeh", "timehours", "hourofyear"), "time"),
    **dict.fromkeys(("timeutc", "timestamputc", "datetimeutc", "utctimestamp"), "utc"),
    **{name: name for name in ("date", "year", "month", "day", "period", "hour", "minute", "hours")},
    "hourending": "hour_ending",
}
_WHOLE: dict[str, tuple[Subject, Quantity]] = {
    **dict.fromkeys(("load_scale", "load_scaling", "load_factor", "load_multiplier"), ("load", "scale")),
    **dict.fromkeys(("load_mw", "demand_mw", "total_load_mw", "system_load_mw"), ("load", "mw")),
    "rating_scale": ("rating", "scale"),
}
_PARTS: dict[str, Part] = {
    "area": "area",
    "region": "area",
    "zone": "zone",
    "bus": "bus",
    "generator": "gen",
    "gen": "gen",
    "machine": "gen",
    "branch": "branch",
    "line": "branch",
    "trafo": "branch",
    "transformer": "branch",
}
_QUANTITIES: dict[str, Quantity] = {
    "mw": "mw",
    "scale": "scale",
    "inservice": "in_service",
    "status": "in_service",
    "mva": "mva",
}
_ALLOWED: dict[Part, tuple[Quantity, ...]] = {
    "area": ("mw", "scale"),
    "zone": ("mw", "scale"),
    "bus": ("mw", "scale"),
    "gen": ("mw", "in_service"),
    "branch": ("in_service", "mva"),
}
_NAMED = re.compile(
    rf"(?:load[ _:-]*)?(?P<part>{'|'.join(_PARTS)})[ _:-]*(?P<id>.+?)(?:[ _:-]+load)?"
    r"[ _:(\[-]*(?P<quantity>mw|scale|in[ _-]?service|status|mva)[)\]]?",
    re.IGNORECASE,
)
_NOTE = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)
_DATED = re.compile(r"\d{4}.*|\d+[-/.:]\d.*")
_UNNAMED = re.compile(r"|Unnamed: \d+")
_INDEX = re.compile(r"index|Unnamed: 0(\.\d)?")  # what pandas calls an index that has become a column
_TOTAL = re.compile(r"\D*(load|demand|scal)\D*", re.IGNORECASE)
_REMEDY = "Name it like load_scale, area_1_mw, bus_5_scale, gen_10-1_mw or branch_1-2-1_in_service"


@dataclass(frozen=True)
class Column:
    name: str
    at: int  # in the header
    subject: Subject
    quantity: Quantity
    rows: tuple[int, ...] = ()  # of the buses, the generator or the branch


@dataclass
class Layout:
    times: dict[str, int] = field(default_factory=dict)  # positions of the columns that give a row's time and hours
    values: list[Column] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[int] = field(default_factory=list)  # positions of the columns that are passed over


def is_time(name: str) -> bool:
    return _TIMES.get(key(name), "hours") != "hours" or bool(_INDEX.fullmatch(name))


def is_header(cells: list[str]) -> bool:
    """A title such as `Year,2030` is not."""
    keys = set(map(key, cells))
    roles = {_TIMES[each] for each in keys & _TIMES.keys()}
    has_value = any(map(_NAMED.fullmatch, cells)) or not keys.isdisjoint(map(key, _WHOLE))
    is_title = len(roles) == 1 and len(keys - {""}) == 2 and bool(_DATED.fullmatch("".join(cells[1:])))
    return (has_value or (bool(roles) and not is_title)) and not cells[0].startswith("#")


def read_layout(header: list[str], names: Names, place: str) -> Layout:
    layout, bare, whole = Layout(), [], {key(name): meaning for name, meaning in _WHOLE.items()}
    indexes = []
    for at, name in enumerate(header):
        if _INDEX.fullmatch(name) or not (at or name):
            indexes.append(at)
        elif _NOTE.fullmatch(name) or is_commented(name):
            layout.notes.append(at)
        elif role := _TIMES.get(key(name)):
            if (first := layout.times.setdefault(role, at)) != at:
                raise InputError(place, f"the columns {header[first]} and {name} both give the time", "Keep one")
        elif key(name) in whole:
            layout.values.append(Column(name, at, *whole[key(name)]))
        elif found := _NAMED.fullmatch(name):
            layout.values.append(_named(found, at, names, f"{place}, column {name}"))
        elif not _UNNAMED.fullmatch(name):
            bare.append(at)
    if indexes and not layout.times.keys() - {"hours"}:
        layout.times["time"] = indexes.pop()  # each saving puts a further one in front
    layout.notes += [*indexes, *(layout.times.pop(role) for role in needless_roles(layout.times))]
    if bare:
        part = _part_of([header[at] for at in bare], names, place, is_regional="period" in layout.times)
        layout.values += [Column(header[at], at, part, "mw", tuple(names.find(part, header[at]))) for at in bare]
        listed = some([header[at] for at in bare])
        layout.assumptions.append(f"The profile's columns {listed} each give the load of that {part}, in MW.")
    buses = [each.name for each in layout.values if each.subject == "bus" and names.is_other_index(each.rows[0])]
    if buses:
        layout.warnings.append(
            f"These columns are taken to give a bus's name in the pandapower net, and not its index: {some(buses)}."
        )
    seen: dict[object, Column] = {}
    for column in layout.values:
        if (other := seen.setdefault((column.subject, column.quantity, column.rows), column)) is not column:
            raise InputError(place, f"the columns {other.name} and {column.name} set the same thing", "Keep one")
    return layout


def _named(found: re.Match[str], at: int, names: Names, place: str) -> Column:
    part, quantity = _PARTS[found["part"].lower()], _QUANTITIES[key(found["quantity"])]
    if quantity not in _ALLOWED[part]:
        cause = f"a profile cannot set the {quantity} of any {found['part'].lower()}"
        raise InputError(place, cause, f"End the name with {' or '.join(_ALLOWED[part])}")
    rows = names.find(part, found["part"] + found["id"]) if part == "branch" else []  # as in pandapower's "line 3"
    return Column(found[0], at, part, quantity, tuple(rows or names.require(part, found["id"], place)))


def _part_of(bare: list[str], names: Names, place: str, *, is_regional: bool) -> Part:
    """What the columns that have only an id stand for. In RTS-GMLC's layout, they are areas."""
    parts: tuple[Part, ...] = "area", "zone", "bus"
    found = {part: [names.find(part, name) for name in bare] for part in parts}
    fits = [part for part in parts if all(found[part])]
    if not fits:
        nearest = max(parts, key=lambda part: sum(map(bool, found[part])))
        name = bare[found[nearest].index([])]
        if any(found[nearest]) or name.isdigit():
            names.require(nearest, name, f"{place}, column {name}")
        close = difflib.get_close_matches(name.lower(), ["load_scale", "load_mw", "rating_scale", "time"], 1, 0.8)
        remedy = f"Rename it if it means {close[0]}" if close else _REMEDY
        if not close and _TOTAL.fullmatch(name):
            remedy = "If it is the whole grid's load, name it load_scale for factors or load_mw for MW"
        raise InputError(place, f"the column {name!r} is unknown", f"{remedy}. To leave it out, start its name with #")
    others = [part for part in fits if found[part] != found[fits[0]]]
    if others and not (is_regional and fits[0] == "area"):
        cause = f"the column {bare[0]!r} could mean the {fits[0]} or the {others[0]} of that id"
        raise InputError(place, cause, f"Name such columns like {fits[0]}_{bare[0]}_mw or {others[0]}_{bare[0]}_mw")
    if names.is_pandapower and fits[0] == "bus" and bare[0].isdigit():
        cause = f"the column {bare[0]!r} could mean a bus, or a row of the net's table load"
        raise InputError(place, cause, f"Sum the loads of each bus, and name such columns like bus_{bare[0]}_mw")
    return fits[0]
