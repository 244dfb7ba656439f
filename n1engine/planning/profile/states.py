"""From a row of a profile, and the outages of its time, to a state."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from n1engine.ac.injections import load_mva
from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.grid.flows import FlowSolver, active_limits, implied_ratings
from n1engine.grid.model import Grid
from n1engine.grid.operation import Operation
from n1engine.grid.state import State
from n1engine.grid.what_if import WhatIf, changed_state, require_operation
from n1engine.planning.profile.columns import Column, Quantity, Subject
from n1engine.planning.profile.loads import Loads, UnusableRowError
from n1engine.planning.profile.outages import OutOfService

_MOST_MISMATCH = 0.05  # of an island's load; a dispatch that includes losses is within it


class Dispatch(NamedTuple):
    operation: Operation
    running: Flags  # by generator, as is the output
    output_mw: Floats
    doubt: str | None


class States:
    def __init__(self, grid: Grid, base: State | None, columns: Sequence[Column], place: str) -> None:
        self._grid, self._columns, self._solver = grid, columns, FlowSolver(grid)
        self._base = base = base or self._solver.solve(grid.operation)
        self._operation = operation = require_operation(grid, base)
        self._rating_mva = implied_ratings(grid, base)
        units, count = grid.generators, len(grid.buses.ids)
        self._machines = np.flatnonzero(units.machine >= 0)
        self._running = units.running.copy()
        self._running[self._machines] = base.machine_in_service[units.machine[self._machines]]
        self._has_unit = sums(units.bus, self._running.astype(float), count) > 0
        self.load_mw = np.where(self._has_unit, load_mva(grid, operation).real, -operation.injection_mw)
        filed_mw = units.output_mw * self._running
        change_mw = self._solver.balanced_injection_mw(operation) + self.load_mw - sums(units.bus, filed_mw, count)
        weight = (np.abs(filed_mw) + 1e-9) * self._running
        self._output_mw = (
            filed_mw + weight * (change_mw / np.maximum(sums(units.bus, weight, count), 1e-300))[units.bus]
        )
        self.loads = Loads(self.load_mw, columns, place)
        self._load_scale, self._rating_scale = self._of("load", "scale")[0], self._of("rating", "scale")[0]
        self._dispatched, self._committed = self._of("gen", "mw"), self._of("gen", "in_service")
        self._switched, self._rated = self._of("branch", "in_service"), self._of("branch", "mva")
        self._is_uniform = all(
            column.subject in ("branch", "rating") or (column.subject, column.quantity) == ("load", "scale")
            for column in columns
        )

    def _of(self, subject: Subject, quantity: Quantity) -> tuple[Ints, Ints]:
        """The positions of such columns, and the rows that they set."""
        own = [at for at, each in enumerate(self._columns) if (each.subject, each.quantity) == (subject, quantity)]
        return np.array(own, np.int64), np.array([row for at in own for row in self._columns[at].rows], np.int64)

    def state(self, values: Floats, out: OutOfService) -> tuple[State, str | None]:
        """With the reason why it is in doubt, if it is. Raises UnusableRowError."""
        operation, _, _, doubt = self.dispatch(values, out)
        base, limit_mw = self._base, self._base.limit_mw
        if len(self._rating_scale) or len(self._rated[0]):
            rating_mva = self._rating_mva * values[self._rating_scale].prod()
            rating_mva[self._rated[1]] = values[self._rated[0]]
            operation = replace(operation, rating_mva=rating_mva)
            limit_mw = active_limits(self._grid, rating_mva, base.voltage_pu, base.flow_mvar)
        state = changed_state(self._solver, base, operation)
        return replace(state, machine_in_service=operation.machine_in_service, limit_mw=limit_mw), doubt

    def dispatch(self, values: Floats, out: OutOfService) -> Dispatch:
        """Raises UnusableRowError."""
        if (is_unknown := np.isnan(values)).any():
            raise UnusableRowError(f"the profile gives no value for {self._columns[int(is_unknown.argmax())].name}")
        closed, running = self._operation.branch_in_service.copy(), self._running.copy()
        closed[self._switched[1]] = values[self._switched[0]] > 0
        closed[out.branches] = False
        given, given_mw = self._dispatched[1], values[self._dispatched[0]]
        # A schedule gives 0 MW for a unit that is off, but a synchronous condenser runs at 0 MW.
        running[given] = (given_mw != 0) | (running[given] & (self._grid.generators.output_mw[given] == 0))
        running[self._committed[1]] = values[self._committed[0]] > 0
        running[out.generators] = False
        scale = float(values[self._load_scale].prod())
        operation = replace(WhatIf(load_scale=scale).operation(self._grid, self._operation), branch_in_service=closed)
        if self._is_uniform and not len(out.generators):
            return Dispatch(operation, running, scale * self._output_mw, None)
        load_mw = self.loads.of_row(values)
        output_mw = scale * self._output_mw
        output_mw[given] = given_mw
        follows = running & (output_mw > 0)
        follows[given] = False
        output_mw, doubt = self._balanced(operation, load_mw, output_mw * running, running, follows)
        return Dispatch(self._with(operation, load_mw, output_mw, running), running, output_mw, doubt)

    def _balanced(
        self, operation: Operation, load_mw: Floats, output_mw: Floats, running: Flags, follows: Flags
    ) -> tuple[Floats, str | None]:
        """The generators that follow keep their shares, and cover each island's load and losses between them."""
        matrices = self._solver.flow_matrices(operation)
        island, count = matrices.island[self._grid.generators.bus], len(matrices.reference_bus)
        demand_mw = sums(matrices.island, load_mw + matrices.injection_offset_mw)
        needed_mw = demand_mw - sums(island, output_mw * ~follows, count)
        shared_mw = sums(island, output_mw * follows, count)
        covered_mw = np.maximum(needed_mw, 0) * (shared_mw > 0)
        output_mw = np.where(follows, output_mw * (covered_mw / np.maximum(shared_mw, 1e-9))[island], output_mw)
        is_off = np.abs(needed_mw - covered_mw) > _MOST_MISMATCH * np.abs(demand_mw) + 1
        doubt = f"the profile's generation and load differ by more than {100 * _MOST_MISMATCH:g} %"
        return output_mw, doubt if is_off[island[running]].any() else None

    def _with(self, operation: Operation, load_mw: Floats, output_mw: Floats, running: Flags) -> Operation:
        """A net injection does not tell load from generation, so the operation carries both."""
        grid, units, mvar = self._grid, self._grid.generators, operation.injection_mvar
        generation_mw, machine_in_service = (
            sums(units.bus, output_mw, len(load_mw)),
            operation.machine_in_service.copy(),
        )
        machine_in_service[units.machine[self._machines]] = running[self._machines]
        if mvar is not None and self._operation.injection_mvar is not None:
            is_load = ~self._has_unit & (self.load_mw > 0)
            mvar = np.where(
                is_load, self._operation.injection_mvar * load_mw / np.where(is_load, self.load_mw, 1), mvar
            )
        return replace(
            operation,
            injection_mw=generation_mw - load_mw,
            injection_mvar=mvar,
            machine_in_service=machine_in_service,
            extra_load_mw=load_mw - operation.load_scale * grid.buses.load_mva.real,
            raised_mw=generation_mw,
        )
