"""Carries a checkpoint's values over to the grid file that is now served."""

import logging
from collections.abc import Mapping

from n1services.grids import ServedGrid
from n1services.ingest.identities import Element, Identities, from_ids, identities, match, match_by_ids, with_parallels
from n1services.ingest.measured import STATUSES, Measured, rows_of
from n1services.ingest.update import Quantity

log = logging.getLogger(__name__)


class GridEdition:
    def __init__(self, grid: ServedGrid) -> None:
        self._grid, self._identities = grid, identities(grid.model)
        self._saved: dict[Element, tuple[int, Identities]] = {}

    def to_save(self, measured: Measured) -> dict[Element, Identities]:
        for element, known in self._identities.items():
            # Ids are only ever added, so their number shows a change.
            count = sum(len(measured.points.get(key, ())) for key in _quantities(element))
            if element not in self._saved or self._saved[element][0] != count:
                self._saved[element] = count, with_parallels(_held_ids(measured, element), known)
        return {element: saved for element, (_, saved) in self._saved.items()}

    def carry_over(self, measured: Measured) -> tuple[list[str], dict[Quantity, set[str]]]:
        """Give the held values this file's ids.

        Returns the old ids of the statuses that found no place, and the statuses that are therefore unknown.
        """
        lost, unknown = [], {}
        for element, key in STATUSES.items():
            new, statuses = self._identities[element], _values(measured, key)
            old, pairs = self._pairs(measured, element)
            unmatched = [name for name in statuses if name not in pairs and name in old]
            if measured.identities is None:  # it may hold ids that went with an earlier file, and do no harm
                unmatched = [name for name in unmatched if not statuses[name]]
                pairs = {name: name for name in old if name in new and statuses.get(name)} | pairs
            if unmatched:
                lost += unmatched
                unknown[key] = self._candidates(element, {name: old[name] for name in unmatched}, pairs)
            _rename(measured, element, old, new, pairs)
            if renamed := {was: now for was, now in pairs.items() if was != now}:
                fields = {"grid": self._grid.name, "count": len(renamed), "ids": list(renamed.items())[:10]}
                log.warning("the grid file has new ids for some held values", extra=fields)
        self._drop_missing(measured)
        return lost, unknown

    def _pairs(self, measured: Measured, element: Element) -> tuple[Identities, dict[str, str]]:
        new = self._identities[element]
        if measured.identities is not None:
            old = measured.identities.get(element, {})
            return old, match(old, new, _values(measured, STATUSES[element]))
        ids = [*_held_ids(measured, element), *(measured.flows_mw if element == "branch" else ())]
        old = from_ids(ids, new, self._grid.bus_rows)
        return old, match_by_ids(old, new)

    def _candidates(self, element: Element, unmatched: Identities, pairs: Mapping[str, str]) -> set[str]:
        """What the unmatched elements may have become: their parallels, or else their neighbours, or else anything."""
        new, taken, found = self._identities[element], set(pairs.values()), set()
        places: dict[tuple[str, ...], set[str]] = {}
        at_bus: dict[str, set[str]] = {}
        for name, each in new.items():
            places.setdefault(each.buses, set()).add(name)
            for bus in each.buses:
                at_bus.setdefault(bus, set()).add(name)
        anything = False
        for name, each in unmatched.items():
            parallels = places.get(each.buses, set())
            near = (parallels | {name} & new.keys()) - taken
            if not near and element == "branch":
                near = parallels or {other for bus in each.buses for other in at_bus.get(bus, ())}
            anything |= not near and not any(bus in self._grid.bus_rows for bus in each.buses)
            found |= near
        return found | (new.keys() - taken if anything else set())

    def _drop_missing(self, measured: Measured) -> None:
        rows = rows_of(self._grid)
        if measured.identities is not None:
            powers = _values(measured, "injection_mw")
            gone = (bus for bus, mw in powers.items() if mw and bus not in self._grid.bus_rows)
            measured.lost_bus = next(gone, measured.lost_bus)
        for key, held in measured.points.items():
            measured.points[key] = {name: point for name, point in held.items() if name in rows[key]}
        measured.flows_mw = {name: mw for name, mw in measured.flows_mw.items() if name in self._grid.branch_rows}


def _quantities(element: Element) -> tuple[Quantity, ...]:
    return ("branch_in_service", "rating_mva") if element == "branch" else ("machine_in_service",)


def _held_ids(measured: Measured, element: Element) -> list[str]:
    return [name for key in _quantities(element) for name in measured.points.get(key, ())]


def _values(measured: Measured, key: Quantity) -> dict[str, float]:
    return {name: value for name, (value, _) in measured.points.get(key, {}).items()}


def _rename(measured: Measured, element: Element, old: Identities, new: Identities, pairs: Mapping[str, str]) -> None:
    taken = set(pairs.values())
    for key in _quantities(element):
        if (held := measured.points.get(key)) is None:
            continue
        measured.points[key] = carried = {pairs[name]: point for name, point in held.items() if name in pairs}
        if key == "rating_mva":  # of parallels that cannot be told apart, each gets the lowest
            lowest: dict[tuple[str, ...], tuple[float, float]] = {}
            for name in held.keys() & old.keys() - pairs.keys():
                lowest[old[name].buses] = min(held[name], lowest.get(old[name].buses, held[name]))
            carried |= {name: lowest[at.buses] for name, at in new.items() if at.buses in lowest and name not in taken}
    if element == "branch":  # a flow's sign depends on the order of the ends, so it stays only with its own id
        flows = measured.flows_mw.items()
        measured.flows_mw = {name: mw for name, mw in flows if name not in old or pairs.get(name) == name}
