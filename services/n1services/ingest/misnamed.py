"""What a snapshot may have meant by ids that are not the grid file's."""

import re
from collections.abc import Container, Mapping
from functools import cached_property

from n1services.grids import ServedGrid

_PARTS = re.compile(r"[^\W_]+")


class Misnamed:
    def __init__(self, grid: ServedGrid) -> None:
        self._grid = grid
        self._last_powers: Mapping[str, float] = {}

    def branches(self, name: str) -> list[str]:
        """Those between the buses that it names, in either order: its own circuit, or else all."""
        parts = _PARTS.findall(name)
        parallels = self._by_ends.get(frozenset(parts[:2]), []) if len(parts) <= 3 else []
        return [each for each in parallels if [each.rpartition("-")[2]] == parts[2:]] or parallels

    def renamed_buses(self, powers: Mapping[str, float], held: Mapping[str, object]) -> set[str]:
        """The buses whose place new ids have taken, from one whole snapshot to the next."""
        known: Container[str] = self._grid.bus_rows
        last, self._last_powers = self._last_powers, powers or self._last_powers
        if not len(powers) >= len(last) >= len(held) or powers.keys() == last.keys():
            return set()
        if not any(powers[name] and name not in known for name in powers.keys() - last.keys()):
            return set()
        return {name for name in last.keys() - powers.keys() if name in known}

    @cached_property
    def _by_ends(self) -> dict[frozenset[str], list[str]]:
        buses, branches = self._grid.model.buses.ids, self._grid.model.branches
        found: dict[frozenset[str], list[str]] = {}
        for name, first, second in zip(branches.ids, branches.from_bus, branches.to_bus, strict=True):
            found.setdefault(frozenset((buses[first], buses[second])), []).append(name)
        return found
