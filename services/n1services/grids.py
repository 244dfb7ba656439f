"""The grids that a deployment serves, and their states as messages."""

import hashlib
import math
from collections.abc import Iterator, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from n1engine.arrays import Flags, Floats
from n1engine.errors import InputError
from n1engine.grid import Grid, Operation, State
from n1engine.settings import Settings
from n1schemas import GridState
from n1schemas.state import OperationValues, SomeValues
from n1services.config import Config
from n1services.config.sections.grids import GridSection
from n1services.runtime.refusal import Refusal


def digest(*parts: object) -> str:
    """32 hexadecimal digits that depend on the parts alone."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class ServedGrid:
    name: str
    model: Grid
    settings: Settings
    options: GridSection
    entries_not_assessed: str = ""  # of its PSS/E lists, in words

    @cached_property
    def bus_rows(self) -> dict[str, int]:
        return _rows(self.model.buses.ids)

    @cached_property
    def branch_rows(self) -> dict[str, int]:
        return _rows(self.model.branches.ids)

    @cached_property
    def machine_rows(self) -> dict[str, int]:
        return _rows(self.model.machines.ids)

    @cached_property
    def fingerprint(self) -> str:
        """Equal wherever positions in a state mean the same."""
        return digest(self.model.buses.ids, self.model.branches.ids, self.model.machines.ids)

    @cached_property
    def screening_fingerprint(self) -> str:
        """Equal wherever the same risks are estimated. How hard a worker tries is its own affair."""
        branches, machines, settings = self.model.branches, self.model.machines, self.settings
        columns = (branches.reactance_pu, branches.tap, machines.mva, machines.h_s, machines.d_pu, machines.xd_pu)
        return digest(
            self.fingerprint,
            [[f"{value:.6g}" for value in column] for column in columns],
            branches.is_contingency.tolist(),
            None if branches.fault_rate_per_year is None else branches.fault_rate_per_year.tolist(),
            [str(law or settings.duration_law) for law in branches.duration],
            (settings.model, settings.fault_noise, settings.threshold, settings.horizon),
            *self._beyond_the_default_fault(),
        )

    def _beyond_the_default_fault(self) -> Iterator[object]:
        """Nothing for a configuration that an earlier release could run, so that its results still merge with ours."""
        branches, settings = self.model.branches, self.settings
        if ((factors := np.nan_to_num(branches.limit_factor, nan=settings.limit_factor)) != 1).any():
            yield factors.tolist()
        if (settings.fault_kind, settings.fault_physics) != ("weakened", "linear"):
            yield settings.fault_kind, settings.fault_physics
            yield [str(law or settings.clearing_law) for law in branches.clearing]
            yield np.nan_to_num(branches.zero_ratio, nan=settings.zero_ratio).tolist()
        if branches.is_listed_transformer.any():
            yield branches.is_listed_transformer.tolist()
        if settings.fault_physics == "ac":
            yield _ac_data(self.model)

    def columns(self, state: State) -> dict[str, Any]:
        """The fields of a GridState that hold the state itself."""
        return {
            "fingerprint": self.fingerprint,
            "branches_out": np.flatnonzero(~state.branch_in_service).tolist(),
            "machines_out": np.flatnonzero(~state.machine_in_service).tolist(),
            "voltage_pu": state.voltage_pu.tolist(),
            "flow_mw": state.flow_mw.tolist(),
            "limit_mw": _with_nulls(state.limit_mw),
            "operation": state.operation and self._operation_values(state.operation),
            "flow_mvar": _measured(state.flow_mvar),
            "loading_mva": _measured(state.loading_mva),
        }

    def state(self, message: GridState) -> State:
        """The inverse of `columns`."""
        if not self._fits(message):
            raise InputError(
                f"grid {self.name}", "the state was made from another grid model", "Give every service the same files"
            )
        model, given, operation = self.model, message.operation, None
        buses, branches = len(model.buses.ids), len(model.branches.ids)
        closed = _all_but(branches, message.branches_out)
        running = _all_but(len(model.machines.ids), message.machines_out)
        voltage_pu = np.array(message.voltage_pu)
        if given:
            operation = Operation(
                injection_mw=np.array(given.injection_mw),
                branch_in_service=closed,
                machine_in_service=running,
                rating_mva=_overlaid(model.operation.rating_mva, given.rating_mva),
                voltage_pu=voltage_pu,
                injection_mvar=_column(buses, given.injection_mvar),
                measured_voltage_pu=_column(buses, given.measured_voltage_pu),
            )
        return State(
            branch_in_service=closed,
            machine_in_service=running,
            voltage_pu=voltage_pu,
            flow_mw=np.array(message.flow_mw),
            limit_mw=np.array(message.limit_mw, dtype=float),
            operation=operation,
            flow_mvar=_column(branches, message.flow_mvar),
            loading_mva=_column(branches, message.loading_mva),
        )

    def _operation_values(self, operation: Operation) -> OperationValues:
        # A reader whose file has other ratings is not misled by these differences, since a state's limits prevail.
        # Nothing would correct another file's injections, so all are sent.
        rating, filed = operation.rating_mva, self.model.operation.rating_mva
        return OperationValues(
            injection_mw=operation.injection_mw.tolist(),
            rating_mva=_some(rating, (rating != filed) & ~(np.isnan(rating) & np.isnan(filed))),
            injection_mvar=_measured(operation.injection_mvar),
            measured_voltage_pu=_measured(operation.measured_voltage_pu),
        )

    def _fits(self, message: GridState) -> bool:
        buses, branches, machines = map(len, (self.model.buses.ids, self.model.branches.ids, self.model.machines.ids))
        whole: list[tuple[Sized, int]]
        whole = [(message.voltage_pu, buses), (message.flow_mw, branches), (message.limit_mw, branches)]
        partial = [(message.flow_mvar, branches), (message.loading_mva, branches)]
        if given := message.operation:
            whole.append((given.injection_mw, buses))
            partial += [(given.rating_mva, branches), (given.injection_mvar, buses), (given.measured_voltage_pu, buses)]
        whole += [(some.values, len(some.positions)) for some, _ in partial if some]
        positions = [(message.branches_out, branches), (message.machines_out, machines)]
        positions += [(some.positions, count) for some, count in partial if some]
        return (
            message.fingerprint == self.fingerprint
            and all(len(column) == count for column, count in whole)
            and all(min(rows) >= 0 and max(rows) < count for rows, count in positions if rows)
        )


def _ac_data(grid: Grid) -> list[object]:
    """What only AC physics reads. Single precision hides the last digits, in which processors differ."""
    buses, branches = grid.buses, grid.branches
    columns = (
        *(buses.load_mva, buses.inverter_mva, buses.shunt_mva, buses.setpoint_pu, buses.has_inverter),
        *(branches.resistance_pu, branches.shift_rad, branches.from_shunt_pu, branches.to_shunt_pu, branches.can_trip),
        *(grid.machines.output_mva, grid.operation.machine_in_service, grid.operation.voltage_pu),
    )
    rounded = [np.asarray(column, np.complex64).tolist() for column in columns]
    return [grid.base_mva, grid.frequency_hz, grid.flow_basis.kind, grid.options.slack, *rounded]


def _with_nulls(column: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in column.tolist()]


def _some(column: Floats, chosen: Flags) -> SomeValues | None:
    if not chosen.any():
        return None
    return SomeValues(positions=np.flatnonzero(chosen).tolist(), values=_with_nulls(column[chosen]))


def _measured(column: Floats | None) -> SomeValues | None:
    return None if column is None else _some(column, ~np.isnan(column))


def _overlaid(column: Floats, some: SomeValues | None) -> Floats:
    column = column.copy()
    if some:
        column[some.positions] = np.array(some.values, dtype=float)
    return column


def _column(count: int, some: SomeValues | None) -> Floats | None:
    return None if some is None else _overlaid(np.full(count, np.nan), some)


def _rows(ids: tuple[str, ...]) -> dict[str, int]:
    return {name: row for row, name in enumerate(ids)}


def _all_but(count: int, rows: list[int]) -> Flags:
    flags = np.ones(count, dtype=bool)
    flags[rows] = False
    return flags


class Grids(dict[str, ServedGrid]):
    """The served grids by name."""

    def require(self, name: str) -> ServedGrid:
        if name not in self:
            remedy = f"Name one of {', '.join(self)}, or add it to the configuration"
            raise Refusal("unknown_grid", "grid", f"{name[:80]!r} is not served here", remedy)
        return self[name]


def grid_sections(config: Config) -> dict[str, GridSection]:
    """The configured grids, in the order of their names."""
    sections = config.named(GridSection)
    if not sections:
        raise InputError(
            config.place("grids"), "no grid is configured", 'Give --config a file with [grids.NAME] and source = "FILE"'
        )
    return dict(sorted(sections.items()))
