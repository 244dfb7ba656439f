"""The Mvar, MVA and ampere points of a grid, fused once its active flows are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from n1engine.arrays import Floats, Ints, sums
from n1engine.fusion import Estimate, Estimator
from n1engine.fusion.reactive import ReactiveEstimate, ReactiveEstimator, ReactiveKind, ReactiveReadings
from n1engine.grid import Grid, Operation
from n1services.feeds.readings import DRIFT, FLOOR, LONGEST_DRIFT_S, UNMETERED
from n1services.feeds.table import PointTable, Values

KINDS = {
    "injection_mvar": ReactiveKind.INJECTION,
    "flow_mvar": ReactiveKind.FLOW_FROM,
    "flow_to_mvar": ReactiveKind.FLOW_TO,
    "voltage_pu": ReactiveKind.VOLTAGE,
    "flow_mva": ReactiveKind.APPARENT_FROM,
    "flow_to_mva": ReactiveKind.APPARENT_TO,
    "current_mva": ReactiveKind.CURRENT_FROM,
    "current_to_mva": ReactiveKind.CURRENT_TO,
}
_VOLTAGE_SIGMA_PU, _DRIFT_PU = 0.005, 0.0005
_LIVE_PU = 0.5  # below it, a bus is dead or its meter has failed


@dataclass(frozen=True, eq=False)
class FusedReactive:
    estimate: ReactiveEstimate
    rejected: Ints  # positions of points
    held: dict[str, float]  # for the next fusion


class ReactiveMeters:
    """It changes nothing of its own, so `fuse` may run off the event loop."""

    def __init__(self, grid: Grid, table: PointTable, active: Estimator, threshold: float) -> None:
        self._table, self._estimator = table, ReactiveEstimator(grid, active, threshold)
        whole = [table.measuring(quantity) for quantity in KINDS]
        self._whole = np.concatenate(whole)
        generation, load = table.measuring("generation_mvar"), table.measuring("load_mvar")
        buses = grid.buses
        generates, has_generation = buses.has_inverter.copy(), np.isin(np.arange(len(buses.ids)), table.row[generation])
        generates[grid.machines.bus] = True
        # The grid file says nothing of what a generator supplies now, so a load beside an unmetered one is of no use.
        load = load[(has_generation | ~generates)[table.row[load]]]
        self._parts, self._sign = np.concatenate([generation, load]), np.repeat([1, -1], [len(generation), len(load)])
        self._buses, self._bus_of_part = np.unique(table.row[self._parts], return_inverse=True)
        self._filed_mvar = -buses.load_mva.imag[self._buses] * ~np.isin(self._buses, table.row[load])

        kinds = np.repeat(list(KINDS.values()), [len(each) for each in whole])
        self._kind = np.concatenate([kinds, np.full(len(self._buses), ReactiveKind.INJECTION)])
        self._row = np.concatenate([table.row[self._whole], self._buses])
        size = self._estimator.size(self._kind, self._row)
        self._size = np.concatenate([size[: len(kinds)], size[len(kinds) :][self._bus_of_part]])
        self._names = ["/".join(table.names[at]) for at in self._whole] + [f"/{buses.ids[at]}" for at in self._buses]

    def fuse(
        self, operation: Operation, values: Values, switched: float, held: Mapping[str, float], active: Estimate
    ) -> FusedReactive | None:
        """None if no such point is mapped. What was measured before `switched` describes another grid."""
        if (self._kind == ReactiveKind.VOLTAGE).all():
            return None
        last = np.array([held.get(name, np.nan) for name in self._names])
        value, sigma = self._readings(values, switched)
        found = self._estimator.estimate(operation, active, ReactiveReadings(self._kind, self._row, value, sigma, last))
        count, rejected = len(self._whole), found.rejected
        parts = self._parts[np.isin(self._bus_of_part, rejected - count)]
        kept = {name: each for name, each in zip(self._names, found.held.tolist(), strict=True) if each == each}
        return FusedReactive(found, np.concatenate([self._whole[rejected[rejected < count]], parts]), kept)

    def _readings(self, values: Values, switched: float) -> tuple[Floats, Floats]:
        table, count, at = self._table, len(self._whole), np.concatenate([self._whole, self._parts])
        value, time, kind = values.value[at], values.time[at], self._kind[:count]
        is_voltage = np.zeros(len(at), dtype=bool)
        is_voltage[:count] = kind == ReactiveKind.VOLTAGE
        value[:count][(kind != ReactiveKind.INJECTION) & (time[:count] < switched)] = np.nan
        value[is_voltage & (value < _LIVE_PU)] = np.nan
        usual = table.accuracy[at] * np.hypot(np.nan_to_num(value), FLOOR * self._size)
        sigma = np.where(np.isnan(table.sigma[at]), np.where(is_voltage, _VOLTAGE_SIGMA_PU, usual), table.sigma[at])
        is_usable = ~np.isnan(value)
        age_s = np.where(is_usable, time[is_usable].max(initial=0.0) - time, 0.0)
        sigma = np.hypot(
            sigma, np.minimum(age_s, LONGEST_DRIFT_S) * np.where(is_voltage, _DRIFT_PU, DRIFT * self._size)
        )

        buses, filed = len(self._buses), self._filed_mvar
        total = sums(self._bus_of_part, self._sign * value[count:], buses) + filed
        variance = sums(self._bus_of_part, sigma[count:] ** 2, buses) + (UNMETERED * filed) ** 2
        return np.concatenate([value[:count], total]), np.concatenate([sigma[:count], np.sqrt(variance)])
