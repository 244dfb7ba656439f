"""Measured reactive power and voltages. Each is kept until the active power beside it has moved on without it.

An AC power flow meets them exactly, so an old voltage would act as a source of reactive power, and hide a collapse.
What is fused from raw feeds stands until the next fusion. Where a snapshot gives a value too, the worse one counts.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from n1engine.arrays import Flags, Floats, sums
from n1engine.fusion.reactive import ReactiveEstimate
from n1engine.grid import State
from n1engine.grid.flows import active_limits
from n1services.grids import ServedGrid

ReactiveQuantity = Literal["injection_mvar", "measured_voltage_pu", "flow_mvar"]
ReactiveValues = Mapping[ReactiveQuantity, Mapping[str, float]]  # by bus or branch id; NaN withdraws a value

# A value outlasts the jitter of the MW beside it, but not a change in load or dispatch.
_MOVED_SHARE, _MOVED_MW = 0.02, 1.0
_FUSED = -1.0  # in place of a snapshot's order: a fused value that was saved, which the next fusion replaces


class Reading(NamedTuple):
    value: float
    order: float  # that of its snapshot
    injection_mw: float  # at its bus, when it was measured; 0 for a branch
    flow_mw: float  # likewise on its branch, or the mean size on its bus's branches


SavedReadings = dict[ReactiveQuantity, dict[str, Reading]]


class ReactiveReadings:
    def __init__(self, grid: ServedGrid, saved: SavedReadings) -> None:
        self._grid = model = grid.model
        self.rows: dict[ReactiveQuantity, dict[str, int]] = {
            "injection_mvar": grid.bus_rows,
            "measured_voltage_pu": grid.bus_rows,
            "flow_mvar": grid.branch_rows,
        }
        self._ends = np.concatenate([model.branches.from_bus, model.branches.to_bus])
        self._degree = np.maximum(np.bincount(self._ends, minlength=len(grid.bus_rows)), 1)
        self._is_load = ~model.buses.has_inverter
        self._is_load[model.machines.bus] = False
        self._last: State | None = None
        self._tables: dict[ReactiveQuantity, Floats] = {}  # the fields of Reading by row, while any value is held
        self._fused: dict[ReactiveQuantity, Floats] = {}
        self._estimate: ReactiveEstimate | None = None
        for key, readings in saved.items():
            for name in readings.keys() & self.rows[key].keys():
                self._table(key)[:, self.rows[key][name]] = readings[name]

    def save(self) -> SavedReadings:
        tables = dict(self._tables)
        for key, fused in self._fused.items():
            assert self._last is not None
            table = np.array([fused, np.full(len(fused), _FUSED), *self._beside(key, self._last)])
            own = tables.get(key, table)
            tables[key] = np.where(_worse(key, own[0], fused) == own[0], own, table)
        return {
            key: {
                name: Reading(*fields)
                for name, fields, lacks in zip(self.rows[key], table.T.tolist(), np.isnan(table[0]), strict=True)
                if not lacks
            }
            for key, table in tables.items()
        }

    def take(self, values: ReactiveValues, order: float, state: State) -> None:
        """Note a snapshot's values, with the state that it has led to."""
        for key, column in values.items():
            rows = self.rows[key]
            if known := {rows[name]: value for name, value in column.items() if name in rows}:
                (value, orders, injection_mw, _), at = self._table(key), list(known)
                value[at], orders[at], injection_mw[at] = list(known.values()), order, self._beside(key, state)[0][at]
        # A snapshot may come in several messages with one time, and its flows are known only with the last.
        for key, (_, orders, _, flow_mw) in self._tables.items():
            np.copyto(flow_mw, self._beside(key, state)[1], where=orders == order)

    def adopt(self, fused: ReactiveEstimate | None) -> None:
        for value, orders, _, _ in self._tables.values():
            value[orders == _FUSED] = np.nan
        columns: dict[ReactiveQuantity, Floats] = {}
        if fused:
            columns["injection_mvar"], columns["measured_voltage_pu"] = fused.injection_mvar, fused.voltage_pu
            columns["flow_mvar"] = fused.flow_mvar
        self._estimate = fused
        self._fused = {key: column for key, column in columns.items() if not np.isnan(column).all()}

    def withdraw_voltage(self, row: int) -> None:
        if "measured_voltage_pu" in self._tables:
            self._tables["measured_voltage_pu"][0, row] = np.nan

    def complete(self, state: State, order: float = np.nan) -> State:
        """Drop the values that the state has left behind, and add the others to it. `order` is its snapshot's."""
        last, self._last = self._last or state, state
        if not (self._tables or self._fused) or state.operation is None:
            return state
        switched = (state.branch_in_service != last.branch_in_service).any()
        switched |= (state.machine_in_service != last.machine_in_service).any()
        held: dict[ReactiveQuantity, Floats] = {}
        for key, (value, orders, injection_mw, flow_mw) in list(self._tables.items()):
            now = self._beside(key, state)
            outdated = _moved(flow_mw, now[1]) | switched & (orders != order)
            if key == "injection_mvar":  # a load's does not depend on the network
                outdated &= ~self._is_load
            value[outdated | _moved(injection_mw, now[0])] = np.nan
            if np.isnan(value).all():
                del self._tables[key]
            else:
                held[key] = value.copy()
        held |= {key: _worse(key, held.get(key, fused), fused) for key, fused in self._fused.items()}
        operation = replace(
            state.operation,
            injection_mvar=held.get("injection_mvar"),
            measured_voltage_pu=held.get("measured_voltage_pu"),
        )
        limit_mw = active_limits(self._grid, operation.rating_mva, state.voltage_pu, held.get("flow_mvar"))
        state = replace(state, operation=operation, flow_mvar=held.get("flow_mvar"), limit_mw=limit_mw)
        return replace(state, loading_mva=self._loading(state))

    def _loading(self, state: State) -> Floats | None:
        """The fused loadings, on the branches where no snapshot has since given other flows."""
        if (fused := self._estimate) is None or state.flow_mvar is None:
            return None
        stands = (state.flow_mvar == fused.flow_mvar) & np.isclose(state.flow_mw, fused.flow_mw)
        return np.where(stands, fused.loading_mva, np.nan)

    def _table(self, key: ReactiveQuantity) -> Floats:
        if key not in self._tables:
            self._tables[key] = np.full((len(Reading._fields), len(self.rows[key])), np.nan)
        return self._tables[key]

    def _beside(self, key: ReactiveQuantity, state: State) -> tuple[Floats, Floats]:
        """The `injection_mw` and `flow_mw` of readings taken in this state."""
        if key == "flow_mvar":
            return np.zeros(len(state.flow_mw)), state.flow_mw
        assert state.operation is not None
        total_mw = sums(self._ends, np.tile(np.abs(state.flow_mw), 2), len(self._degree))
        return state.operation.injection_mw, total_mw / self._degree


def _worse(key: ReactiveQuantity, one: Floats, other: Floats) -> Floats:
    """The larger flow, or the lower injection or voltage; NaN only where both are."""
    if key == "flow_mvar":
        return np.where(np.isnan(other) | (abs(one) >= abs(other)), one, other)
    return np.asarray(np.fmin(one, other))


def _moved(was_mw: Floats, now_mw: Floats) -> Flags:
    return np.asarray(np.abs(now_mw - was_mw) > np.maximum(_MOVED_SHARE * np.abs(was_mw), _MOVED_MW))
