"""A .con file. Only the outage of one line or transformer can be screened; every other contingency is named."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from n1engine.arrays import Flags
from n1engine.grid.case import Generator
from n1engine.readers.lists.equipment import Equipment
from n1engine.readers.lists.statements import UNKNOWN, Omissions, Statement, UnusableError, block, read_statements
from n1engine.readers.lists.subsystems import SCOPE, Subsystems

_OPEN = re.compile(r"(?:OPEN|TRIP|DISCONNECT) (.+)")
_REMOVE_MACHINE = re.compile(r"(?:REMOVE|TRIP|DISCONNECT) (?:MACHINE|UNIT) (\S+) (?:FROM|AT) BUS (\S+)")
_MACHINES = re.compile(rf"(?:MACHINE|UNIT|GENERATOR)S? (?:OUTAGE )?(?:IN|FROM) {SCOPE}")
_DISPATCH = re.compile(r"DEFAULT DISPATCH.*|(.+ )?(?<!SYSTEM )DISPATCH")  # a subsystem may have that name
_FIRST_ACTION = re.compile(r"CONTINGENCY \S+ ((?:OPEN|TRIP|DISCONNECT|REMOVE) .*\bFROM BUS .+)")
_MULTIPLE = "DOUBLE", "BUSDOUBLE", "PARALLEL"
_OPENINGS = "CONTINGENCY", "SINGLE", *_MULTIPLE  # inside a block, one of these shows that its END is missing

_NOT_ASSESSED = "Listed contingencies are NOT ASSESSED, since {}"
_SEVERAL = "they take out several elements at once"
_OTHER_EVENT = "they are not the outage of a line, a transformer or a machine"
_MACHINE = "Listed outages of machines are NOT ASSESSED for swings, and are only in the ordinary N-1"
_TRANSFORMER = (
    "Listed outages of transformers are NOT ASSESSED for swings unless the kind of fault is trip, and are otherwise "
    "only in the ordinary N-1"
)


def read_contingencies(path: Path, equipment: Equipment, subsystems: Subsystems) -> Flags:
    """The lines and transformers whose single outage it lists."""
    return _Reader(path, equipment, subsystems).listed


class _Reader:
    def __init__(self, path: Path, equipment: Equipment, subsystems: Subsystems) -> None:
        self._path, self._equipment, self._subsystems = path, equipment, subsystems
        self._omissions, branches = Omissions(path), equipment.case.branches
        self._is_transformer = np.array([branch.is_transformer for branch in branches], dtype=bool)
        self._is_switch = np.array([branch.is_switch for branch in branches], dtype=bool)
        self.listed, self._skipped, self._is_winding = np.zeros((3, len(branches)), dtype=bool)
        self._is_winding[[row for rows in equipment.windings.values() for row in rows]] = True
        for statement in self._read_cases(read_statements(path)):
            try:
                self._expand(statement)
            except UnusableError as cause:
                self._not_assessed(str(cause), statement)
        if not self.listed.any():
            raise self._omissions.nothing_left(
                "it lists no outage of a single line or transformer of this grid",
                "Check that it is a .con file for this grid. Without one, every line is faulted",
            )
        self._omissions.name_in(equipment.case)

    def _read_cases(self, statements: Iterator[Statement]) -> list[Statement]:
        """Returns the other statements, which must wait for every SKIP."""
        others = []
        for statement in statements:
            if statement.words == "END":
                self._not_assessed("they follow the file's END", *(each for each in statements if each.words != "END"))
            elif statement.words.split()[0] == "CONTINGENCY":
                self._add_case(statement, statements)
            elif statement.words == "SKIP":
                for each in block(self._path, statement, statements, *_OPENINGS):
                    self._skip(each)
            elif dispatch := _DISPATCH.fullmatch(statement.words):
                self._skip_dispatch(statement, statements)
                others += [statement._replace(words=dispatch[1].strip())] if dispatch[1] else []
            else:
                others.append(statement)
        return others

    def _skip(self, statement: Statement) -> None:
        try:
            if not (rows := self._equipment.branch(statement.words)):
                raise UnusableError(UNKNOWN)
            self._skipped[rows] = True
        except UnusableError as cause:
            self._omissions.skip(f"Lines of a SKIP block, since {cause}", statement)

    def _skip_dispatch(self, opening: Statement, rest: Iterator[Statement]) -> None:
        start = "Rules of dispatch, since running machines make up lost power by their ratings"
        self._omissions.skip(start, opening, *block(self._path, opening, rest, *_OPENINGS))

    def _add_case(self, opening: Statement, rest: Iterator[Statement]) -> None:
        rows, units, is_usable = set[int](), list[Generator](), True
        first = [opening._replace(words=found[1])] if (found := _FIRST_ACTION.fullmatch(opening.words)) else []
        for action in chain(first, block(self._path, opening, rest, *_OPENINGS)):
            if dispatch := _DISPATCH.fullmatch(action.words):
                self._skip_dispatch(action, rest)
            words = (dispatch[1] or "").strip() if dispatch else action.words
            try:
                if machine := _REMOVE_MACHINE.fullmatch(words):
                    units.append(self._equipment.generator(machine[2], machine[1]))
                elif (opened := _OPEN.fullmatch(words)) and (named := self._equipment.branch(opened[1])):
                    rows.update(named)
                elif words:
                    raise UnusableError(_OTHER_EVENT)
            except UnusableError as cause:
                is_usable = False
                text = f"{_name(opening)}: {action.text}"
                self._not_assessed(str(cause), action._replace(text=text, entry_line=opening.line))
        if not is_usable:
            return
        if not rows and not units:
            self._omissions.skip("Contingencies without any event", opening)
        elif len(units) + len(rows) > 1 and (units or sorted(rows) not in self._equipment.windings.values()):
            self._not_assessed(_SEVERAL, opening)
        else:
            chosen = np.zeros_like(self.listed)
            chosen[list(rows)] = True
            self._add_singles(opening, chosen, units)

    def _expand(self, statement: Statement) -> None:
        order, _, words = statement.words.partition(" ")
        if order != "SINGLE":
            raise UnusableError(_SEVERAL if order in _MULTIPLE else UNKNOWN)
        place = f"{self._path}, line {statement.line}"
        if machines := _MACHINES.fullmatch(words):
            if not (units := self._equipment.generators_at(self._subsystems.buses(place, machines[1]))):
                raise UnusableError("no machine of the grid matches the statement")
            self._add_singles(statement, np.zeros_like(self.listed), units)
        else:
            self._add_singles(statement, self._subsystems.branches(place, words) & ~self._skipped, [])

    def _add_singles(self, statement: Statement, branches: Flags, units: list[Generator]) -> None:
        """Each of these is a contingency of its own."""
        usable = branches & ~self._is_switch & ~self._is_winding
        self.listed |= usable
        # The ordinary N-1 does with these two what PSS/E would, so they leave the status as it is.
        if (usable & self._is_transformer).any():
            self._omissions.warn(_TRANSFORMER, statement)
        if any(not unit.is_inverter for unit in units):
            self._omissions.warn(_MACHINE, statement)
        for applies, start in (
            (any(unit.is_inverter for unit in units), "Listed outages of inverters are NOT ASSESSED"),
            ((branches & self._is_switch).any(), "Listed openings of switches are NOT ASSESSED"),
            ((branches & self._is_winding).any(), "Listed outages of three-winding transformers are NOT ASSESSED"),
        ):
            if applies:
                self._omissions.not_assessed(start, statement)

    def _not_assessed(self, cause: str, *statements: Statement) -> None:
        self._omissions.not_assessed(_NOT_ASSESSED.format(cause), *statements)


def _name(opening: Statement) -> str:
    return opening.text.partition(" ")[2][:40] or "without a name"
