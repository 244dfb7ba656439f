"""The grid's lines as a log names them, with their lengths, their voltages and the time that each was watched."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.errors import InputError
from n1engine.fitting.notes import Notes, counted
from n1engine.fitting.stamps import DAY_S, seconds
from n1engine.frames import Frame
from n1engine.grid.case import some
from n1engine.grid.model import Grid
from n1engine.readers.files import Row, read_table
from n1engine.readers.files.dates import is_day_first

BRANCH_ALIASES = "line", "circuit", "element", "branch_id", "line_id", "line_name", "circuit_name"

_OHM_PER_KM = 0.47  # the median of RTS-GMLC's overhead lines
_USUAL_KV = 230.0
_LONGEST_ESTIMATE_KM = 500.0  # a branch that seems longer is a network equivalent
_LONGEST_KM = 3000.0
_KM_PER_MILE = 1.609344


class Names:
    """Finds a branch by its id or its name, or by its buses' ids or names from either end, with or without circuit."""

    def __init__(self, grid: Grid) -> None:
        branches, buses = grid.branches, grid.buses
        self._ids = branches.ids
        self._exact = {name: at for at, name in enumerate(branches.ids)}
        self._loose: list[dict[str, set[int]]] = [defaultdict(set) for _ in range(3)]
        by_id, by_name, by_ends = self._loose
        for at, (name, *ends) in enumerate(zip(branches.ids, branches.from_bus, branches.to_bus, strict=True)):
            by_id[_key(name)].add(at)
            by_name[_key(branches.names[at])].add(at)
            circuit = name.removeprefix(f"{buses.ids[ends[0]]}-{buses.ids[ends[1]]}-")
            for labels in buses.ids, buses.names:
                for one, other in (ends, ends[::-1]) if all(labels[end] for end in ends) else ():
                    for suffix in "", circuit:
                        by_ends[_key(f"{labels[one]} {labels[other]} {suffix}")].add(at)

    def matches(self, name: str) -> list[int]:
        if name in self._exact:
            return [self._exact[name]]
        key = _key(name)
        return next((sorted(index[key]) for index in self._loose if key and key in index), [])

    def find(self, row: Row) -> int | None:
        found = self.matches(name := row.text("branch"))
        if len(found) > 1:
            ids = some([self._ids[at] for at in found])
            raise row.error(f"{name!r} could be any of {ids}", "Write the id, or give each its own name with --names")
        return found[0] if found else None

    def identify(self, row: Row) -> int | None:
        return next(iter(self.matches(row.text("branch", ""))), None)


def _key(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


@dataclass
class Lines:
    """Columns with a row for each line."""

    branch: Ints  # its row among the grid's branches
    ids: list[str]
    kv: Floats
    length_km: Floats
    is_estimated: Flags  # its length
    is_logged: Flags
    since_s: Floats  # infinite where no date is given
    until_s: Floats


def describe_lines(grid: Grid, table: Path | Frame | None, names: Names, day_first: bool | None, notes: Notes) -> Lines:
    branches = grid.branches
    rows = np.flatnonzero(branches.can_trip & ~branches.is_transformer)
    if not len(rows):
        raise InputError(grid.source, "the grid has no lines", "Give a grid with lines; only they are faulted")
    kv, count = grid.buses.base_kv[branches.from_bus[rows]], len(rows)
    ids, never = [branches.ids[at] for at in rows], np.full(count, np.inf)
    lines = Lines(rows, ids, kv, branches.length_km[rows], np.zeros(count, bool), np.ones(count, bool), -never, never)
    if table:
        _apply_table(lines, table, names, day_first, notes)
    if (unknown := kv <= 0).any():
        kv[unknown] = _USUAL_KV if unknown.all() else np.median(kv[~unknown])
        notes.assumptions.append(f"The voltage of {counted(unknown.sum(), 'line')} is taken as {kv[unknown][0]:g} kV.")
    lines.is_estimated = ~(lines.length_km > 0)
    if lines.is_estimated.any():
        ohm = np.maximum(branches.reactance_pu[rows], 0) * kv**2 / grid.base_mva
        lines.length_km[lines.is_estimated] = np.minimum(ohm / _OHM_PER_KM, _LONGEST_ESTIMATE_KM)[lines.is_estimated]
        notes.assumptions.append(
            f"The length of {counted(lines.is_estimated.sum(), 'line')} is estimated from reactance and voltage, at "
            f"{_OHM_PER_KM} ohm a km, which is too short for a cable or a compensated line. --lines gives real ones."
        )
    return lines


def _apply_table(lines: Lines, table: Path | Frame, names: Names, day_first: bool | None, notes: Notes) -> None:
    optional = "length_km", "length_miles", "first_date", "last_date", "logged"
    aliases = {
        "branch": BRANCH_ALIASES,
        "length_km": ("km",),
        "length_miles": ("length_mi", "miles"),
        "first_date": ("commissioned", "commissioning_date", "in_service_date"),
        "last_date": ("retired", "decommissioned"),
    }
    slips = {"length_km": ("length", "len", "length_m", "distance")}
    rows = read_table(table, ["branch"], optional, aliases=aliases, slips=slips, sheet="lines", identify=names.identify)
    if not rows or len(rows[0].cells) == 1:
        raise InputError(str(table), "the table says nothing about any line", f"Give any of {', '.join(optional)}")
    notes.skipped += rows[0].remarks
    notes.warnings += rows[0].warnings
    if day_first is None:
        day_first = is_day_first(row.text(column, "") for row in rows for column in ("first_date", "last_date"))
    position, seen = {int(branch): at for at, branch in enumerate(lines.branch)}, dict[int, int]()
    for row in rows:
        if (branch := names.find(row)) is None:
            raise row.error(f"the grid has no branch {row.text('branch')!r}", "`n1 inspect --branches` lists the ids")
        if seen.setdefault(branch, row.line) != row.line:
            raise row.error(f"{row.text('branch')} is also on {row.name_of(seen[branch])}", "Keep one row")
        if (at := position.get(branch)) is None:
            continue
        if row.has("length_km") or row.has("length_miles"):
            km = row.number("length_km") if row.has("length_km") else row.number("length_miles") * _KM_PER_MILE
            if not 0 <= km <= _LONGEST_KM:
                raise row.error(f"the length is {km:g} km", f"Give 0 to {_LONGEST_KM:g} km, or leave it empty")
            lines.length_km[at] = km
        lines.is_logged[at] = row.flag("logged", True)
        if row.has("first_date"):
            lines.since_s[at] = _date(row, "first_date", day_first)
        if row.has("last_date"):
            lines.until_s[at] = _date(row, "last_date", day_first) + DAY_S
        if lines.until_s[at] <= lines.since_s[at]:
            raise row.error("last_date is before first_date", "Correct one of them")


def _date(row: Row, column: str, day_first: bool | None) -> float:
    try:
        return seconds(row.text(column), day_first)
    except ValueError:
        raise row.error(f"{column} is {row.text(column)!r}, which is no clear date", "Write it as 2021-06-30") from None
