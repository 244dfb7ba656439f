"""What is taken from the feeds as it stands, without fusion: statuses, ratings and voltages."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.grid import Grid, Operation
from n1engine.grid.case import real_rating
from n1services.feeds.statuses import Statuses, machines_by_output, read_statuses
from n1services.feeds.table import PointTable, Values

_USUAL_PU = 0.8, 1.2
_LOWEST_PU = 0.5  # a lower voltage is screened as this
_DEAD_PU = 0.1  # the bus is dead, or its voltage transformer's fuse has blown
# Below this, a change of voltage is mostly noise, and would have the worker prepare the grid anew for nothing.
_VOLTAGE_BAND_PU = 0.01


@dataclass(frozen=True, eq=False)
class OperationChanges:
    columns: dict[str, dict[int, tuple[float, float]]]  # by column of the Operation and row: value and time
    branches: Statuses
    machines: Statuses
    suspect_machines: Flags
    rejected: Ints  # positions of voltages that are not credible


def read_changes(grid: Grid, table: PointTable, values: Values, held: Operation) -> OperationChanges:
    changes = {}

    def note(column: str, at: Ints, said: Floats | Flags, changed: Flags) -> None:
        time = np.zeros(len(said))
        np.maximum.at(time, table.row[at], values.time[at])
        changes[column] = {row: (float(said[row]), float(time[row])) for row in np.flatnonzero(changed).tolist()}

    branches = read_statuses(table, values, "branch_in_service", held.branch_in_service)
    machines = read_statuses(table, values, "machine_in_service", held.machine_in_service)
    running, suspect_machines = machines_by_output(grid, table, values, machines)
    for column, said in (("branch_in_service", branches.in_service), ("machine_in_service", running)):
        note(column, table.measuring(column), said, said != getattr(held, column))

    at = table.measuring("rating_mva")
    at = at[np.isfinite(values.time[at])]
    given = np.array([real_rating(mva) for mva in values.value[at].tolist()])
    # A dynamic rating that is stale, flagged or a placeholder keeps no credit above the grid file's.
    lapsed = np.fmin(held.rating_mva[table.row[at]], table.filed_mva[at])
    rating = np.full(len(held.rating_mva), np.inf)
    np.fmin.at(rating, table.row[at], np.where(given > 0, given, lapsed))
    note("rating_mva", at, rating, np.isfinite(rating) & (rating != held.rating_mva))

    at, buses = table.measuring("voltage_pu"), len(held.voltage_pu)
    at = at[np.isfinite(values.value[at])]
    read, rows = values.value[at], table.row[at]
    usual = (read >= _USUAL_PU[0]) & (read <= _USUAL_PU[1])
    # A low voltage is believed, unless another meter at its bus reads far more.
    highest = np.zeros(buses)
    np.maximum.at(highest, rows[usual], read[usual])
    credible = usual | ((read >= _DEAD_PU) & (read < _USUAL_PU[0]) & (highest[rows] - read < _DEAD_PU))
    rejected, at = at[~credible], at[credible]
    count = np.bincount(table.row[at], minlength=buses)
    voltage = np.maximum(sums(table.row[at], values.value[at], buses) / np.maximum(count, 1), _LOWEST_PU)
    note("voltage_pu", at, voltage, (count > 0) & (abs(voltage - held.voltage_pu) > _VOLTAGE_BAND_PU))
    return OperationChanges(changes, branches, machines, suspect_machines, rejected)
