"""A .mon file. Branches are monitored; interfaces and voltages are not."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from n1engine.arrays import Flags
from n1engine.grid.case import some
from n1engine.readers.lists.equipment import Equipment
from n1engine.readers.lists.statements import Omissions, Statement, UnusableError, block, read_statements
from n1engine.readers.lists.subsystems import Subsystems

_NOT_MONITORED = "Listed elements are NOT MONITORED, since {}"


def read_monitored(path: Path, equipment: Equipment, subsystems: Subsystems) -> Flags:
    case, omissions = equipment.case, Omissions(path)
    monitored = np.zeros(len(case.branches), dtype=bool)
    for statement in _about_branches(path, omissions):
        words, place = statement.words.removeprefix("MONITOR "), f"{path}, line {statement.line}"
        try:
            if words in ("ALL BRANCHES", "ALL LINES"):
                monitored[:] = True
            else:
                monitored[equipment.branch(words) or subsystems.branches(place, words)] = True
        except UnusableError as cause:
            omissions.not_assessed(_NOT_MONITORED.format(cause), statement)
    if not monitored.any():
        remedy = "Check that it is a .mon file for this grid. Without one, every rated branch is monitored"
        raise omissions.nothing_left("it lists no branch of this grid", remedy)
    omissions.name_in(case)
    listed = [case.branches[row] for row in np.flatnonzero(monitored)]
    if 0 < len(unrated := [each.id for each in listed if not (each.normal_mva or each.emergency_mva)]) < len(listed):
        case.warnings.append(f"{_NOT_MONITORED.format('they have no rating')}: {some(unrated)}.")
    return monitored


def _about_branches(path: Path, omissions: Omissions) -> Iterator[Statement]:
    """With those inside blocks of branches. The others are passed over."""
    statements = read_statements(path)
    for statement in statements:
        words = statement.words.removeprefix("MONITOR ")
        if words == "END":
            rest = (each for each in statements if each.words != "END")
            omissions.not_assessed(_NOT_MONITORED.format("they follow the file's END"), *rest)
        elif words in ("BRANCHES", "LINES", "BREAKERS"):
            yield from block(path, statement, statements)
        elif words.split()[0] in ("INTERFACE", "FLOWGATE"):
            members = (each._replace(entry_line=statement.line) for each in block(path, statement, statements))
            omissions.not_assessed("Flows through interfaces and flowgates are NOT ASSESSED", statement, *members)
        elif words.split()[0] == "VOLTAGE":
            omissions.skip("Limits on voltage, which are not assessed", statement)
        else:
            yield statement
