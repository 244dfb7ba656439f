"""A case's buses and branches, found as PSS/E's lists name them."""

import math
import re
from collections import defaultdict
from functools import cached_property
from itertools import permutations

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.grid.case import Case, Generator
from n1engine.readers.lists.statements import BLANK, UNKNOWN, UnusableError

_CIRCUIT = r"(?: (?:CIRCUITS?|CIRCUT|CKT) (\S+))?"
_SPELT_OUT = re.compile(
    r"(?:(?:BRANCH|LINE|TRANSFORMER|THREEWINDING) )?(?:(?:FROM|AT) )?(?:BUS )?(\S+) TO (?:BUS )?(\S+)"
    rf"(?: TO (?:BUS )?(\S+))?{_CIRCUIT}"
)
_BARE = re.compile(rf"(\d+|\S+{BLANK}\S+) (\d+|\S+{BLANK}\S+)(?: (\d+)(?= \S))?(?: (\S+))?")
_KV_TOLERANCE = 1e-3


class Equipment:
    """Methods raise UnusableError."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def ends(self) -> Ints:
        """(first, second) × branches, as rows of the buses."""
        rows = self.case.bus_rows()
        return np.array([(rows[branch.from_bus], rows[branch.to_bus]) for branch in self.case.branches]).T

    @cached_property
    def base_kv(self) -> Floats:
        return np.array([bus.base_kv for bus in self.case.buses])

    @cached_property
    def windings(self) -> dict[str, list[int]]:
        """The branches of each three-winding transformer. Their second end is its star point."""
        found = defaultdict(list)
        for row, branch in enumerate(self.case.branches):
            if branch.is_transformer and self.case.buses[self.ends[1, row]].is_internal:
                found[branch.to_bus.upper()].append(row)
        return dict(found)

    @cached_property
    def _branch_rows(self) -> dict[str, list[int]]:
        return {branch.id.upper(): [row] for row, branch in enumerate(self.case.branches)} | self.windings

    @cached_property
    def _numbers(self) -> list[str]:
        """A bus that open breakers have parted answers to the number in the file."""
        return [re.sub(r"^(\d+)_\d+$", r"\1", bus.id).upper() for bus in self.case.buses]

    @cached_property
    def _units(self) -> dict[tuple[str, str], Generator]:
        rows = self.case.bus_rows()
        return {(self._numbers[rows[unit.bus]], unit.id.upper()): unit for unit in self.case.generators}

    @cached_property
    def _named(self) -> dict[str, list[int]]:
        """Under a name without its blanks, alone and with the base voltage."""
        found = defaultdict(list)
        for row, bus in enumerate(self.case.buses):
            name = "".join(bus.name.upper().split())
            for key in (name, f"{name}{bus.base_kv:g}") if name else ():
                found[key].append(row)
        return dict(found)

    def bus_number(self, word: str) -> str:
        if word.isdecimal():
            return str(int(word))
        name = re.sub(r"(\.\d*[1-9])0+$|\.0*$", r"\1", word.replace(BLANK, ""))
        numbers = {self._numbers[row] for row in self._named.get(name, ())}
        if len(numbers) > 1:
            raise UnusableError("several buses have that name")
        return numbers.pop() if numbers else word

    def branch(self, words: str) -> list[int] | None:
        """One row, or those of a transformer's three windings. None if the words are not those for a branch."""
        if not (found := _SPELT_OUT.fullmatch(words) or _BARE.fullmatch(words)):
            return None
        buses, circuit = [self.bus_number(word) for word in found.groups()[:3] if word], (found[4] or "").strip(BLANK)
        for order in permutations(buses):
            if rows := self._branch_rows.get("-".join([*order, circuit or "1"])):
                return rows
        raise UnusableError("the grid has no such branch")

    def generator(self, bus: str, unit: str) -> Generator:
        if not (found := self._units.get((self.bus_number(bus), unit))):
            raise UnusableError("the grid has no such machine")
        return found

    def generators_at(self, buses: Flags) -> list[Generator]:
        rows = self.case.bus_rows()
        return [unit for unit in self.case.generators if buses[rows[unit.bus]]]

    def buses(self, family: str, first: str, last: str | None = None) -> Flags:
        """Those of one BUS, AREA, ZONE, OWNER or KV, or of a range of them."""
        if family == "BUS":
            first, last = self.bus_number(first), last and self.bus_number(last)
        low, high = _number(first), _number(last or first)
        if math.isnan(low) and not last and family != "KV":
            return np.asarray(self._labels[family] == first)
        if not low <= high:
            raise UnusableError(UNKNOWN)
        values, tolerance = self._values[family], _KV_TOLERANCE * (family == "KV")
        return np.asarray((values >= low - tolerance) & (values <= high + tolerance))

    @cached_property
    def _labels(self) -> dict[str, np.typing.NDArray[np.str_]]:
        groups = {
            family.upper(): [BLANK.join(getattr(bus, family).upper().split()) for bus in self.case.buses]
            for family in ("area", "zone", "owner")
        }
        return {family: np.array(labels) for family, labels in (groups | {"BUS": self._numbers}).items()}

    @cached_property
    def _values(self) -> dict[str, Floats]:
        numbers = {family: np.array([_number(label) for label in labels]) for family, labels in self._labels.items()}
        return numbers | {"KV": self.base_kv}


def _number(word: str) -> float:
    return float(word) if re.fullmatch(r"\d+\.?\d*|\.\d+", word) else math.nan
