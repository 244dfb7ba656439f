"""The ids by which a profile or a list of outages names parts of a grid."""

import difflib
from collections import defaultdict
from typing import Literal

from n1engine.errors import InputError
from n1engine.grid.case import some
from n1engine.grid.model import Grid
from n1engine.readers.files.apostrophes import without_apostrophe
from n1engine.readers.files.numbers import plain_id

Part = Literal["area", "zone", "bus", "gen", "branch"]


class Names:
    """An area or a zone stands for its buses' rows, and anything else for its own row."""

    def __init__(self, grid: Grid) -> None:
        buses, branches, units = grid.buses, grid.branches, grid.generators
        self._ids: dict[Part, tuple[str, ...]] = {
            "area": buses.area,
            "zone": buses.zone,
            "bus": buses.ids,
            "gen": units.ids,
            "branch": branches.ids,
        }
        self._exact = {part: _rows(ids) for part, ids in self._ids.items()}
        self._loose = {part: _rows(tuple(map(_spelt, ids))) for part, ids in self._ids.items()}
        for row, (name, first, second) in enumerate(zip(branches.ids, branches.from_bus, branches.to_bus, strict=True)):
            if name.startswith(start := f"{buses.ids[first]}-{buses.ids[second]}-"):
                backwards = f"{buses.ids[second]}-{buses.ids[first]}-{name.removeprefix(start)}"
                self._loose["branch"].setdefault(_spelt(backwards), [row])
        self.is_pandapower = grid.format == "pandapower"
        self._by_index = {f"{each.net_table}{each.net_index}": each.id for each in grid.origins if self.is_pandapower}
        for name, own in self._by_index.items():
            if name.startswith(("line", "trafo")) and own in self._exact["branch"]:
                self._loose["branch"].setdefault(name, self._exact["branch"][own])
        for bus, rows in _rows(tuple(_spelt(buses.ids[bus]) for bus in units.bus)).items():
            if self._by_index.get(f"gen{bus}") in (None, units.ids[rows[0]]):  # or it may be meant as an index
                self._loose["gen"].setdefault(bus, rows)

    def find(self, part: Part, name: str) -> list[int]:
        """Empty where there is none. A generator that is alone at its bus may go by the bus's id."""
        name = without_apostrophe(name)
        rows = self._exact[part].get(name) or self._loose[part].get(_spelt(name), [])
        return rows if part in ("area", "zone") or len(rows) == 1 else []

    def is_other_index(self, row: int) -> bool:
        """Whether this bus's id is also the index of another in a pandapower net."""
        bus = self._ids["bus"][row]
        return self._by_index.get(f"bus{bus}", bus) != bus

    def require(self, part: Part, name: str, place: str) -> list[int]:
        if rows := self.find(part, name):
            return rows
        known = list(self._exact[part])
        if not known:
            raise InputError(place, f"the grid's file puts no bus in any {part}", "Give the load by bus, or as a whole")
        cause = f"the grid has no {'generator' if part == 'gen' else part} {name!r}"
        raise InputError(place, cause, f"Use one like {some(difflib.get_close_matches(name, known, 3) or known)}")


def _rows(ids: tuple[str, ...]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, name in enumerate(ids):
        if name:
            rows[name].append(row)
    return dict(rows)


def _spelt(name: str) -> str:
    return plain_id(name.casefold().replace("–", "-").replace(" ", "").replace("_", ""))
