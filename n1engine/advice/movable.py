"""What may move in one state, how far and at what cost, and what that does to the flows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from n1engine.advice.result import Move
from n1engine.arrays import Floats, Ints, sums
from n1engine.grid.case import some
from n1engine.grid.controls import Controls
from n1engine.grid.flows import FlowSolver, added_load_mw
from n1engine.grid.state import State
from n1engine.grid.what_if import changed_state, require_operation

STEP_MW = 0.1  # moves are given in whole steps
_JITTER = 0.01  # of a measured output


class Movable:
    """The running generators, and then the loads that may be shed. A positive change raises a bus's injection."""

    def __init__(self, solver: FlowSolver, state: State, controls: Controls) -> None:
        grid, units = solver.grid, solver.grid.generators
        self._solver, self._state, self._operation = solver, state, require_operation(grid, state)
        running = np.where(units.machine >= 0, np.append(state.machine_in_service, False)[units.machine], units.running)
        self.units, loads = np.flatnonzero(running), np.flatnonzero(controls.shed_mw > 0)
        self.bus: Ints = np.append(units.bus[self.units], loads)
        self.is_load = np.arange(len(self.bus)) >= len(self.units)
        self.island = solver.flow_matrices(self._operation).island[self.bus]
        injection_mw = solver.balanced_injection_mw(self._operation)
        output_mw, load_mw = self._outputs_mw(injection_mw), self._loads_mw(injection_mw)[loads]
        self._from_mw = np.append(output_mw, load_mw)

        rows, ramp_mw = self.units, controls.ramp_mw[self.units]
        self._held = rows[~units.controllable[rows] & (ramp_mw == 0)]
        self._unbounded = rows[np.isnan(controls.max_mw[rows]) & (units.machine[rows] >= 0) & (ramp_mw > 0)]
        least_mw = np.where(controls.min_mw[rows] == 0, -np.inf, controls.min_mw[rows])  # 0 also stands for none
        self._outside = rows[(output_mw > controls.max_mw[rows] + 1) | (output_mw < least_mw - 1)]
        up_mw = np.clip(np.nan_to_num(controls.max_mw[rows] - output_mw), 0, ramp_mw)
        down_mw = np.clip(output_mw - controls.min_mw[rows], 0, ramp_mw) * ~controls.must_run[rows]
        self.up_mw = _whole_steps(np.append(up_mw, np.minimum(controls.shed_mw[loads], load_mw)))
        self.down_mw = _whole_steps(np.append(down_mw, 0 * load_mw))
        self.up_cost = np.append(controls.raise_cost[rows], controls.shed_cost[loads])
        self.down_cost = np.append(controls.lower_cost[rows], 0 * load_mw)
        self.shift_factors = solver.shift_factors(self._operation, self.bus)  # branches × movable

    def moved(self, change_mw: Floats) -> State:
        count = len(self._operation.injection_mw)
        injection_mw = self._operation.injection_mw + sums(self.bus, change_mw, count)
        raised_mw = sums(self.bus, np.maximum(change_mw, 0) * ~self.is_load, count)
        if self._operation.raised_mw is not None:
            raised_mw = np.maximum(self._operation.raised_mw + sums(self.bus, change_mw * ~self.is_load, count), 0)
        operation = replace(self._operation, injection_mw=injection_mw, raised_mw=raised_mw)
        return changed_state(self._solver, self._state, operation)

    def cost(self, change_mw: Floats) -> float:
        return float(self.up_cost @ np.maximum(change_mw, 0) + self.down_cost @ np.maximum(-change_mw, 0))

    def moves(self, change_mw: Floats) -> tuple[Move, ...]:
        """The largest first."""
        grid, rows = self._solver.grid, np.flatnonzero(change_mw)
        room_mw = np.where(change_mw > 0, self.up_mw, self.down_mw) - np.abs(change_mw)
        return tuple(
            Move(
                machine=None if self.is_load[row] else grid.generators.ids[self.units[row]],
                bus=grid.buses.ids[self.bus[row]],
                name=grid.buses.names[self.bus[row]],
                change_mw=round(float(change_mw[row]), 1),
                from_mw=round(float(self._from_mw[row]), 1),
                at_limit=bool(room_mw[row] < 1.5 * STEP_MW),
            )
            for row in rows[np.argsort(-np.abs(change_mw[rows]), kind="stable")].tolist()
        )

    def changes_of(self, moves: Sequence[Move]) -> Floats | None:
        """The inverse of `moves`; None if any of them can no longer be made."""
        grid, change_mw = self._solver.grid, np.zeros(len(self.bus))
        machines = [grid.generators.ids[unit] for unit in self.units.tolist()] + [None] * int(self.is_load.sum())
        rows = {
            (machine, grid.buses.ids[bus]): row
            for row, (machine, bus) in enumerate(zip(machines, self.bus, strict=True))
        }
        for move in moves:
            if (row := rows.get((move.machine, move.bus))) is None:
                return None
            change_mw[row] = move.change_mw
        slack_mw = STEP_MW + _JITTER * np.abs(self._from_mw)
        fits = (change_mw <= self.up_mw + slack_mw) & (-change_mw <= self.down_mw + slack_mw)
        return change_mw if fits.all() and np.abs(sums(self.island, change_mw)).max(initial=0) < STEP_MW else None

    def assumptions(self) -> tuple[str, ...]:
        remarks = (
            ("are not controllable by the grid file, so they are not moved", self._held),
            ("have no upper limit in the files, so they are not raised", self._unbounded),
            ("are outside their limits already, and the plan need not bring them back", self._outside),
        )
        ids = self._solver.grid.generators.ids
        return tuple(
            f"These generators {words}: {some([ids[row] for row in rows.tolist()])}."
            for words, rows in remarks
            if len(rows)
        )

    def _outputs_mw(self, injection_mw: Floats) -> Floats:
        """A feed gives net injections, so a change at a generator's bus is taken to be its generators'."""
        grid, units, count = self._solver.grid, self._solver.grid.generators, len(injection_mw)
        bus, filed_mw = units.bus[self.units], units.output_mw[self.units]
        generation_mw = grid.buses.generation_mw + sums(units.bus, np.minimum(units.output_mw, 0), count)
        change_mw = generation_mw + injection_mw - grid.operation.injection_mw - sums(bus, filed_mw, count)
        change_mw += added_load_mw(grid, self._operation)
        weight = np.abs(filed_mw) + 1e-9
        output_mw = filed_mw + change_mw[bus] * weight / sums(bus, weight, count)[bus]
        # What a unit cannot consume is more load at its bus.
        can_consume = np.minimum(filed_mw, units.min_mw[self.units]) < 0
        return np.where(can_consume, output_mw, np.maximum(output_mw, 0))

    def _loads_mw(self, injection_mw: Floats) -> Floats:
        grid = self._solver.grid
        has_unit = np.isin(np.arange(len(injection_mw)), grid.generators.bus[self.units])
        load_mw = grid.buses.load_mva.real + added_load_mw(grid, self._operation)
        return np.maximum(np.where(has_unit, load_mw, -injection_mw), 0)


def _whole_steps(mw: Floats) -> Floats:
    return np.floor(mw / STEP_MW + 1e-6) * STEP_MW
