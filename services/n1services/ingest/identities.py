"""Finds the branches and machines of a checkpoint in a grid file that may have changed since.

An id is not enough: FROM-TO-CIRCUIT changes when the ends are swapped, and passes to the next parallel circuit when
one is removed.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from typing import Literal, NamedTuple

from n1engine.grid import Grid

Element = Literal["branch", "machine"]


class Identity(NamedTuple):
    buses: tuple[str, ...]  # sorted
    name: str = ""
    size: float = 0.0  # a branch's reactance, or a machine's MVA
    detail: float = 0.0  # its rating, or its inertia


Identities = dict[str, Identity]


def identities(grid: Grid) -> dict[Element, Identities]:
    buses, branches, machines = grid.buses.ids, grid.branches, grid.machines
    columns = branches.from_bus, branches.to_bus, branches.reactance_pu, grid.operation.rating_mva
    of_branches = zip(branches.ids, branches.names, *(each.tolist() for each in columns), strict=True)
    of_machines = zip(machines.ids, machines.bus.tolist(), machines.mva.tolist(), machines.h_s.tolist(), strict=True)
    return {
        "branch": {
            key: Identity(tuple(sorted((buses[first], buses[second]))), name, _rounded(x), _rounded(rating))
            for key, name, first, second, x, rating in of_branches
        },
        "machine": {key: Identity((buses[bus],), "", _rounded(mva), _rounded(h)) for key, bus, mva, h in of_machines},
    }


def with_parallels(ids: Iterable[str], known: Identities) -> Identities:
    """What `match` needs to find these elements again."""
    places = {known[key].buses for key in ids if key in known}
    return {key: each for key, each in known.items() if each.buses in places}


def match(old: Identities, new: Identities, statuses: Mapping[str, float]) -> dict[str, str]:
    """The new id of each old element that can be told apart from its parallels, or need not be, by its `statuses`."""
    pairs: dict[str, str] = {}
    before, after = _by_buses(old), _by_buses(new)
    for buses, group in before.items():
        pairs |= _match_parallels(group, after.get(buses, {}), statuses)
    # Buses may have been renumbered.
    taken = set(pairs.values())
    moved = {key: each for key, each in old.items() if each.buses not in after}
    free = {key: each for key, each in new.items() if key not in taken}
    pairs |= _take_unique(moved, free, lambda key, each: each.name or None)
    return pairs | _take_unique(moved, free, lambda key, each: (key, each.size))


def from_ids(ids: Iterable[str], new: Identities, buses: Container[str]) -> Identities:
    """For a checkpoint that has only ids: their buses, as far as the ids show them."""
    found = {}
    for key in ids:
        parts = key.split("-")[:-1]
        splits = [("-".join(parts[:at]), "-".join(parts[at:])) for at in range(1, len(parts))] + [("-".join(parts),)]
        named = next((tuple(sorted(ends)) for ends in splits if all(bus in buses for bus in ends)), (key,))
        found[key] = Identity(new[key].buses if key in new else named)
    return found


def match_by_ids(old: Identities, new: Identities) -> dict[str, str]:
    """Where one of several parallels has gone, the others' ids may have shifted, so none is matched."""
    pairs: dict[str, str] = {}
    after = _by_buses(new)
    for buses, group in _by_buses(old).items():
        parallels = after.get(buses, {})
        by_circuit = {key.rpartition("-")[2]: key for key in parallels}
        found = {key: key if key in parallels else by_circuit.get(key.rpartition("-")[2], "") for key in group}
        if all(found.values()):
            # A checkpoint from before an earlier change may name a branch both ways, and then its own id counts.
            pairs |= {key: to for key, to in found.items() if key == to or to not in group}
    return pairs


def _match_parallels(old: Identities, new: Identities, statuses: Mapping[str, float]) -> dict[str, str]:
    if old == new:
        return {key: key for key in old}
    old, new = dict(old), dict(new)
    pairs = _take_unique(old, new, lambda key, each: each.name or None)
    pairs |= _take_unique(old, new, lambda key, each: (each.size, each.detail))
    pairs |= _take_unique(old, new, lambda key, each: each.size)
    same_status = len({statuses.get(key) for key in old}) == 1
    same_size = len({each.size for each in (*old.values(), *new.values())}) == 1
    if (same_size and len(new) >= len(old)) or (same_status and len(new) <= len(old)):
        pairs |= _take_unique(old, new, lambda key, each: key)
        pairs |= dict(zip(old, new, strict=False))
    return pairs


def _take_unique(old: Identities, new: Identities, mark: Callable[[str, Identity], Hashable]) -> dict[str, str]:
    """Pair the elements whose mark is once on each side, and remove them from both."""
    marked: dict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, elements in enumerate((old, new)):
        for key, each in elements.items():
            marked[mark(key, each)][side].append(key)
    marked.pop(None, None)
    pairs = {was[0]: now[0] for was, now in marked.values() if len(was) == len(now) == 1}
    for key, to in pairs.items():
        del old[key], new[to]
    return pairs


def _by_buses(elements: Identities) -> dict[tuple[str, ...], Identities]:
    groups: dict[tuple[str, ...], Identities] = {}
    for key, each in elements.items():
        groups.setdefault(each.buses, {})[key] = each
    return groups


def _rounded(value: float) -> float:
    return float(f"{value:.6g}") if math.isfinite(value) else 0.0
