"""What is taken from the feeds as it stands, without fusion: statuses, ratings and voltages."""

from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.grid import Operation
from n1engine.grid.case import real_rating
from n1services.feeds.table import PointTable, Values

_CREDIBLE_PU = 0.8, 1.2
# Below this, a change of voltage is mostly noise, and would have the worker prepare the grid anew for nothing.
_VOLTAGE_BAND_PU = 0.01


@dataclass(frozen=True, eq=False)
class OperationChanges:
    columns: dict[str, dict[int, tuple[float, float]]]  # by column of the Operation and row: value and time
    doubtful_branches: Flags  # a status point has reported, and is not usable now
    rejected: Ints  # positions of voltages that are not credible


def read_changes(table: PointTable, values: Values, held: Operation) -> OperationChanges:
    changes, doubtful = {}, {}

    def note(column: str, at: Ints, said: Floats, changed: Flags) -> None:
        time = np.full(len(said), -np.inf)
        np.maximum.at(time, table.row[at], values.time[at])
        changes[column] = {row: (float(said[row]), float(time[row])) for row in np.flatnonzero(changed).tolist()}

    for column in ("branch_in_service", "machine_in_service"):
        at, was = table.measuring(column), getattr(held, column)
        value, rows = values.value[at], table.row[at]
        unknown = np.isnan(value) & np.isfinite(values.time[at])
        opened, closed, doubt = (
            sums(rows, each.astype(float), len(was)) > 0 for each in (value == 0, value == 1, unknown)
        )
        # One open breaker opens a branch; to close it, all must be known to be closed.
        note(column, at, (~opened).astype(float), np.where(was, opened, closed & ~opened & ~doubt))
        doubtful[column] = doubt & ~opened

    at = table.measuring("rating_mva")
    at = at[np.isfinite(values.time[at])]
    given = np.array([real_rating(mva) for mva in values.value[at].tolist()])
    # A dynamic rating that is stale, flagged or a placeholder keeps no credit above the grid file's.
    lapsed = np.fmin(held.rating_mva[table.row[at]], table.filed_mva[at])
    rating = np.full(len(held.rating_mva), np.inf)
    np.fmin.at(rating, table.row[at], np.where(given > 0, given, lapsed))
    note("rating_mva", at, rating, np.isfinite(rating) & (rating != held.rating_mva))

    at = table.measuring("voltage_pu")
    at = at[np.isfinite(values.value[at])]
    credible = (values.value[at] >= _CREDIBLE_PU[0]) & (values.value[at] <= _CREDIBLE_PU[1])
    rejected, at, buses = at[~credible], at[credible], len(held.voltage_pu)
    count = np.bincount(table.row[at], minlength=buses)
    voltage = sums(table.row[at], values.value[at], buses) / np.maximum(count, 1)
    note("voltage_pu", at, voltage, (count > 0) & (abs(voltage - held.voltage_pu) > _VOLTAGE_BAND_PU))
    return OperationChanges(changes, doubtful["branch_in_service"], rejected)
