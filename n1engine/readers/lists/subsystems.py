"""Subsystems, which are named sets of buses, and the branches that a statement selects with them."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from n1engine.arrays import Flags
from n1engine.errors import InputError
from n1engine.readers.lists.equipment import Equipment
from n1engine.readers.lists.statements import (
    UNKNOWN,
    Omissions,
    Statement,
    UnusableError,
    read_statements,
    without_end,
)

SCOPE = r"((?:SUBSYSTEM|SYSTEM|AREA|ZONE|OWNER|KV|BUS) \S+|(?:AREAS|ZONES|OWNERS|KVRANGE|BUSES) \S+ \S+)"

_RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "OWNERS": "OWNER", "KVRANGE": "KV"}
_FOR_TRANSFERS = "SCALE", "PARTICIPATE"  # these say how a subsystem shifts power, and not which buses it has
_KEYWORDS = {*_RANGES, *_RANGES.values(), "JOIN", "END"}
_BRANCHES = re.compile(
    rf"(BRANCH|BRANCHES|LINES?|TIES?|TIELINES?) (IN|FROM) {SCOPE}(?: TO {SCOPE})?( 3WLOWVOLTAGE)?"
    r"(?: (?:IN )?KVRANGE (\S+) (\S+))?"
)

Group = dict[str, Flags]  # by family of selectors, the buses that any of them names


@dataclass
class _Subsystem:
    opening: Statement
    loose: Group = field(default_factory=dict)
    joins: list[Group] = field(default_factory=list)
    open_blocks: list[Group | None] = field(default_factory=list)  # innermost last; None is one that is passed over
    passed_over: list[tuple[str, Statement, bool]] = field(default_factory=list)  # with whether buses may be lost
    is_used: bool = False


class Subsystems:
    """Inside a JOIN, a bus must meet every family of selectors. Outside one, each selector adds its buses."""

    def __init__(self, equipment: Equipment, path: Path | None) -> None:
        self._equipment, self._path, self._by_name = equipment, path, dict[str, _Subsystem]()
        self._outside: list[Statement] = []
        if path:
            self._read(path)

    def _read(self, path: Path) -> None:
        current = None
        for statement in read_statements(path):
            first, *words = statement.words.split()
            if first in ("SUBSYSTEM", "SYSTEM") and words:
                if (name := words.pop(0)) in self._by_name:
                    cause = f"line {self._by_name[name].opening.line} defines this subsystem too"
                    raise InputError(f"{path}, line {statement.line}", cause, "Give each its own name")
                current = self._by_name[name] = _Subsystem(statement)
                current.open_blocks.append(current.loose)
                self._apply(current, statement, words)
            elif current and current.open_blocks:
                self._apply(current, statement, [first, *words])
            elif statement.words != "END":
                self._outside.append(statement)
        if not current:
            raise InputError(str(path), "it defines no subsystem", "Name a PSS/E .sub file, with SUBSYSTEM … END")
        if current.open_blocks:
            raise without_end(path, current.opening)

    def _apply(self, subsystem: _Subsystem, statement: Statement, words: list[str]) -> None:
        """A line may hold several selectors."""
        blocks = subsystem.open_blocks
        try:
            while words:
                word, group = words.pop(0), blocks[-1] if blocks else None
                may_select = word not in _FOR_TRANSFERS and None not in blocks
                if word == "END":
                    del blocks[-1:]
                elif group is not None and word == "JOIN":
                    subsystem.joins.append({})
                    blocks.append(subsystem.joins[-1])
                    words = words[1:] if words and words[0] not in _KEYWORDS else words
                elif group is not None and word in _KEYWORDS and len(words) >= (count := 1 + (word in _RANGES)):
                    family, values, words = _RANGES.get(word, word), words[:count], words[count:]
                    buses = self._equipment.buses(family, *values)
                    group[family] = group.get(family, False) | buses
                    if not buses.any():
                        subsystem.passed_over.append(("no bus of the grid matches them", statement, False))
                else:
                    blocks += [None] * (word == "PARTICIPATE")
                    raise UnusableError(UNKNOWN)
        except UnusableError as cause:
            subsystem.passed_over.append((str(cause), statement, may_select))
            if words[-1:] == ["END"]:
                del blocks[-1:]

    def buses(self, place: str, scope: str) -> Flags:
        """Those of a `SCOPE`, which the statement at this place gives."""
        kind, name, *last = scope.split()
        if kind not in ("SUBSYSTEM", "SYSTEM"):
            return self._equipment.buses(_RANGES.get(kind, kind), name, *last)
        if not self._path:
            raise InputError(place, "it names a subsystem, and none are given", "Give --subsystems the .sub file")
        if not (subsystem := self._by_name.get(name)):
            raise UnusableError(f"{self._path.name} has no such subsystem")
        subsystem.is_used = True
        joined = [np.all(list(group.values()), axis=0) for group in subsystem.joins if group]
        return np.asarray(np.any([self._equipment.base_kv < 0, *subsystem.loose.values(), *joined], axis=0))

    def branches(self, place: str, words: str) -> Flags:
        """Those that words such as TIES FROM AREA 1 select. A three-winding transformer is selected whole."""
        if not (found := _BRANCHES.fullmatch(words)):
            raise UnusableError(UNKNOWN)
        what, relation, scope, far_scope, by_low_side, least_kv, most_kv = found.groups()
        equipment, inside = self._equipment, self.buses(place, scope)
        near = inside & equipment.buses("KV", least_kv, most_kv) if least_kv else inside
        if far_scope:
            far = self.buses(place, far_scope)
        elif what.startswith("TIE"):
            far = ~inside
        else:
            far = near if relation == "IN" and not scope.startswith("BUS ") else np.ones_like(inside)
        first, second = equipment.ends
        chosen: Flags = near[first] & far[second] | near[second] & far[first]
        for rows in equipment.windings.values():
            buses = first[rows]
            if far is not near:
                chosen[rows] = near[buses].any() and far[buses].any()
            else:
                # As a line joins two buses, two windings are enough; the third is often a tertiary outside a kV range.
                low_side = buses[equipment.base_kv[buses].argmin()]
                chosen[rows] = near[buses].sum() > 1 or (bool(by_low_side) and near[low_side])
        if not chosen.any():
            raise UnusableError("no branch of the grid matches the statement")
        return chosen

    def name_what_is_passed_over(self) -> None:
        if not self._path:
            return
        case, omissions = self._equipment.case, Omissions(self._path)
        omissions.not_assessed("Statements outside any subsystem are passed over", *self._outside)
        for subsystem in self._by_name.values():
            if not subsystem.is_used:
                omissions.skip("Subsystems that no list uses", subsystem.opening)
            elif len(subsystem.loose) > 1:
                case.assumptions.append(
                    f"In {self._path.name}, line {subsystem.opening.line}, each of {', '.join(subsystem.loose)} adds "
                    "its buses to the subsystem; put them in a JOIN to keep only the buses that meet them all."
                )
            for cause, statement, may_select in subsystem.passed_over:
                note = omissions.not_assessed if may_select else omissions.warn
                note = note if subsystem.is_used else omissions.skip
                note(f"Statements in subsystems are passed over, since {cause}", statement)
        omissions.name_in(case)
