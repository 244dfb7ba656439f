"""What a snapshot may have meant by ids that are not the grid file's."""

import re
from collections.abc import Container, Mapping
from functools import cached_property, lru_cache

import numpy as np

from n1engine.arrays import Floats
from n1services.grids import ServedGrid

_PARTS = re.compile(r"[^\W_]+")
_NUMBER = re.compile(r"\s*(?:bus|node|[bn])?[\W_]*0*(\d+)(?:\.0+)?\s*", re.IGNORECASE)
_UNBALANCED, _BALANCED = 0.05, 0.02  # of the power that the buses draw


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

    def machines(self, name: str) -> set[str]:
        """Those at the bus with which the id begins."""
        model, bus = self._grid.model, next(iter(_PARTS.findall(name)), "")
        at_bus = model.machines.bus == self._grid.bus_rows.get(bus, -1)
        return {model.machines.ids[row] for row in np.flatnonzero(at_bus)}

    def buses(self, unknown: Mapping[str, float], held: Mapping[str, tuple[float, float]], mw: Floats) -> set[str]:
        """Of the buses that no snapshot has named, those for which unknown ids' powers seem to be meant.

        A sender may also cover a wider area and leave out some of ours. So an id must resemble the bus's, or the
        powers as applied, `mw`, must lack just what it would add to their balance.
        """
        rows, filed = self._grid.bus_rows, self._grid.model.operation.injection_mw
        unnamed = [bus for bus in rows if not held.get(bus, (0.0, 0.0))[1]]
        if not unnamed:
            return set()
        spelt = {_plain(name) for name in unknown}
        if alike := {bus for bus in unnamed if _plain(bus) in spelt}:
            return alike
        drawn_mw, excess_mw = -mw[mw < 0].sum(), mw.sum() - filed.sum()
        if abs(excess_mw) <= _UNBALANCED * drawn_mw:
            return set()
        left_mw, within_mw = excess_mw + sum(unknown.values()), _BALANCED * max(drawn_mw, mw[mw > 0].sum())
        powers = {bus: filed[rows[bus]] for bus in unnamed if filed[rows[bus]]}
        if abs(left_mw - sum(powers.values())) <= within_mw:
            return set(powers)
        return {bus for bus, own_mw in powers.items() if abs(left_mw - own_mw) <= within_mw}

    @cached_property
    def _by_ends(self) -> dict[frozenset[str], list[str]]:
        buses, branches = self._grid.model.buses.ids, self._grid.model.branches
        found: dict[frozenset[str], list[str]] = {}
        for name, first, second in zip(branches.ids, branches.from_bus, branches.to_bus, strict=True):
            found.setdefault(frozenset((buses[first], buses[second])), []).append(name)
        return found


@lru_cache(maxsize=100_000)
def _plain(bus: str) -> str:
    """The same for 3, 003, 3.0 and Bus 3, and for names in other capitals."""
    number = _NUMBER.fullmatch(bus[:100])
    return number[1] if number else "".join(_PARTS.findall(bus[:100])).casefold()
