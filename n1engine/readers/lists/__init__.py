"""PSS/E's lists of contingencies (.con), monitored elements (.mon) and subsystems (.sub), applied to any grid.

powerio reads these files too, but binds them only to a network of its own and .mon files not at all, names at most 16
of the statements that it passes over, and intersects the selectors outside a JOIN, which PSS/E unites.
"""

from typing import NamedTuple

import numpy as np

from n1engine.arrays import Flags
from n1engine.grid.case import Case
from n1engine.grid.options import GridOptions
from n1engine.readers import side_tables
from n1engine.readers.lists.contingencies import read_contingencies
from n1engine.readers.lists.equipment import Equipment
from n1engine.readers.lists.monitored import read_monitored
from n1engine.readers.lists.statements import as_list
from n1engine.readers.lists.subsystems import Subsystems


class Chosen(NamedTuple):
    """By branch."""

    faulted_lines: Flags
    listed_transformers: Flags
    monitored: Flags


def choose_branches(case: Case, options: GridOptions) -> Chosen:
    """By the options' lists or tables. What a list's reader passes over is named in the case."""
    is_transformer = np.array([branch.is_transformer for branch in case.branches], dtype=bool)
    is_line = ~is_transformer & [not branch.is_switch for branch in case.branches]
    listed, monitored = is_line, np.ones_like(is_line)
    equipment = Equipment(case)
    subsystems = Subsystems(equipment, options.subsystems)
    if path := as_list(options.contingencies):
        listed = read_contingencies(path, equipment, subsystems)
    elif options.contingencies:
        listed = side_tables.read_selection(case, options.contingencies, lines_only=True)
    if path := as_list(options.monitored):
        monitored = read_monitored(path, equipment, subsystems)
    elif options.monitored:
        monitored = side_tables.read_selection(case, options.monitored, lines_only=False)
    subsystems.name_what_is_passed_over()
    return Chosen(listed & is_line, listed & is_transformer, monitored)
