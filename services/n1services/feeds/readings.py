"""The usable powers and angles, each with the error that it may have."""

import math
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Floats, Ints, sums
from n1engine.fusion import Estimator, Kind, Readings
from n1engine.grid import Grid
from n1services.feeds.table import PointTable, Values

_KINDS = {
    "injection_mw": Kind.INJECTION,
    "flow_mw": Kind.FLOW_FROM,
    "flow_to_mw": Kind.FLOW_TO,
    "angle_rad": Kind.ANGLE,
}
FLOOR = 0.2  # of a meter's range: below it, the error no longer shrinks with the value
# How far the grid may have moved since a value was taken: a share of the range, or radians, each second.
DRIFT, _DRIFT_RAD, LONGEST_DRIFT_S = 0.005, math.radians(0.05), 4.0
UNMETERED = 0.2  # the error of the file's generation or load, where only the other is measured
_SNAPSHOT = 0.02


@dataclass(frozen=True, eq=False)
class SourcedReadings:
    """Readings, and the point behind each: −1 for a bus's sum of parts, −2 for none."""

    readings: Readings
    point: Ints


class Meters:
    def __init__(self, grid: Grid, table: PointTable, estimator: Estimator) -> None:
        self._grid, self._table = grid, table
        self._kind = np.full(len(table.row), -1)
        for quantity, kind in _KINDS.items():
            self._kind[table.measuring(quantity)] = kind
        self._whole = np.flatnonzero(self._kind >= 0)
        self._parts = np.concatenate([table.measuring("generation_mw"), table.measuring("load_mw")])
        self._kind[self._parts] = Kind.INJECTION
        self._size_mw, metered = np.zeros(len(table.row)), self._kind >= 0
        self._size_mw[metered] = estimator.size_mw(self._kind[metered], table.row[metered])
        self._buses = np.arange(len(grid.buses.ids))
        self._bus_size_mw = estimator.size_mw(np.full_like(self._buses, Kind.INJECTION), self._buses)

    def readings(self, values: Values, switched: float, snapshot_mw: Floats | None) -> SourcedReadings:
        """Flows and angles from before `switched` describe another grid, and are left out."""
        table, sigma = self._table, self._sigma(values)
        at = self._whole[np.isfinite(values.value[self._whole])]
        at = at[(self._kind[at] == Kind.INJECTION) | (values.time[at] >= switched)]
        columns = [(self._kind[at], table.row[at], values.value[at], sigma[at], at), self._summed(values, sigma)]
        if snapshot_mw is not None:
            named = np.flatnonzero(np.isfinite(snapshot_mw))
            columns.append(_at_buses(named, snapshot_mw[named], _SNAPSHOT * FLOOR * self._bus_size_mw[named], -2))
        kind, row, value, error, point = (np.concatenate(column) for column in zip(*columns, strict=True))
        return SourcedReadings(Readings(kind, row, value, error, int(np.sum(point == -2))), point)

    def points(self, sourced: SourcedReadings, positions: Ints) -> Ints:
        """The points behind these readings."""
        point, row = sourced.point[positions], sourced.readings.row[positions]
        return np.concatenate([point[point >= 0], self._parts[np.isin(self._table.row[self._parts], row[point == -1])]])

    def _sigma(self, values: Values) -> Floats:
        table, is_angle = self._table, self._kind == Kind.ANGLE
        usual = np.where(
            is_angle, table.angle_sigma_rad, table.accuracy * np.hypot(values.value, FLOOR * self._size_mw)
        )
        newest = values.time[np.isfinite(values.value) & (self._kind >= 0)].max(initial=0.0)
        drift = np.clip(newest - values.time, 0, LONGEST_DRIFT_S) * np.where(
            is_angle, _DRIFT_RAD, DRIFT * self._size_mw
        )
        return np.asarray(np.hypot(np.where(np.isnan(table.sigma), usual, table.sigma), drift))

    def _summed(self, values: Values, sigma: Floats) -> tuple[Ints, Ints, Floats, Floats, Ints]:
        """Generation less load, at each bus whose parts are all usable."""
        table, grid, count = self._table, self._grid, len(self._buses)
        total, variance, metered = np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool)
        generation = grid.buses.generation_mw
        for name, sign, filed in (
            ("generation_mw", 1, generation),
            ("load_mw", -1, generation - grid.operation.injection_mw),
        ):
            at = table.measuring(name)
            has = np.bincount(table.row[at], minlength=count) > 0
            total += sign * np.where(has, sums(table.row[at], values.value[at], count), filed)
            variance += np.where(has, sums(table.row[at], sigma[at] ** 2, count), (UNMETERED * filed) ** 2)
            metered |= has
        rows = np.flatnonzero(metered & np.isfinite(total))
        return _at_buses(rows, total[rows], np.sqrt(variance[rows]), -1)


def _at_buses(rows: Ints, value: Floats, sigma: Floats, point: int) -> tuple[Ints, Ints, Floats, Floats, Ints]:
    return np.full_like(rows, Kind.INJECTION), rows, value, sigma, np.full_like(rows, point)
