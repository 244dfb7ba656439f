"""Screens states that are not the present one: a what-if beside the present state, or a forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from n1engine import FlowSolver, InputError, Screener, State, WhatIf
from n1engine.grid.flows import active_limits
from n1engine.grid.what_if import changed_state, lost_load, require_operation
from n1schemas import Forecast
from n1services.grids import ServedGrid
from n1services.views.findings import Finding, findings_of

_NOTED_MW = 0.5


class Suppositions:
    """For one grid and kind of fault. Its screener is its own, so no live ranking is touched."""

    def __init__(self, grid: ServedGrid) -> None:
        settings = grid.settings.model_copy(update={"threads": 1, "safe_durations": "none"})
        self._grid, self._solver, self._screener = grid, FlowSolver(grid.model), Screener(grid.model, settings)

    def what_if(self, present: State, changes: Mapping[str, Any], budget_s: float) -> dict[str, Any]:
        """The findings that are abnormal before or after, on both sides. The two share their trajectories."""
        what_if = WhatIf(**changes)
        try:
            supposed = what_if.applied(self._solver, present)
        except InputError as error:
            return {"refused": str(error)}
        before, after = self._findings(present, budget_s, keep=True), self._findings(supposed, budget_s, keep=False)
        after += self._splits(present, supposed)
        listed = {each.key for each in before + after if each.is_abnormal}
        return {
            "before": [each for each in before if each.key in listed],
            "after": [each for each in after if each.key in listed],
            "out_before": self._out_of_service(present),
            "out_after": self._out_of_service(supposed),
            "notes": list(self._notes(what_if, present, supposed)),
        }

    def forecast(self, present: State, forecast: Forecast, budget_s: float) -> dict[str, Any]:
        state = self._expected(present, forecast)
        findings = self._findings(state, budget_s, keep=True) + self._splits(present, state)
        return {"findings": [each for each in findings if each.is_abnormal]}

    def _findings(self, state: State, budget_s: float, keep: bool) -> list[Finding]:
        screen = self._screener.screen if keep else self._screener.evaluate
        return list(findings_of(screen(state, budget_s, traces=False), self._grid.settings))

    def _expected(self, present: State, forecast: Forecast) -> State:
        grid, now = self._grid, require_operation(self._grid.model, present)
        filed_mw, scale = grid.model.operation.injection_mw, forecast.load_scale
        injection_mw = now.injection_mw.copy() if scale is None else scale * filed_mw
        closed, running, rating_mva = now.branch_in_service.copy(), now.machine_in_service.copy(), now.rating_mva.copy()
        named = [grid.bus_rows[bus.id] for bus in forecast.buses]
        injection_mw[named] = [bus.p_mw for bus in forecast.buses]
        for branch in forecast.branches:
            if branch.in_service is not None:
                closed[grid.branch_rows[branch.id]] = branch.in_service
            if branch.limit_mva is not None:
                rating_mva[grid.branch_rows[branch.id]] = branch.limit_mva
        for machine in forecast.machines:
            running[grid.machine_rows[machine.id]] = machine.in_service
        operation = replace(
            now, injection_mw=injection_mw, branch_in_service=closed, machine_in_service=running, rating_mva=rating_mva
        )
        operation = replace(operation, load_scale=scale or now.load_scale)
        if scale is not None or not np.delete((filed_mw != 0) | (now.injection_mw != 0), named).any():
            # It gives every injection, so the flows and Mvar that are measured now say nothing of its hour.
            return self._solver.solve(replace(operation, injection_mvar=None, measured_voltage_pu=None))
        limit_mw = active_limits(grid.model, rating_mva, present.voltage_pu, present.flow_mvar)
        return replace(changed_state(self._solver, present, operation), machine_in_service=running, limit_mw=limit_mw)

    def _splits(self, present: State, supposed: State) -> list[Finding]:
        """One for each part that is cut off. Load that is lost relieves the grid, which must not pass for safe."""
        model = self._grid.model
        old, new = (self._solver.flow_matrices(require_operation(model, each)).island for each in (present, supposed))
        found = []
        for island in np.unique(old):
            buses = np.flatnonzero(old == island)
            _, firsts, sizes = np.unique(new[buses], return_index=True, return_counts=True)
            for row in buses[np.delete(firsts, sizes.argmax())]:
                found.append(Finding("split", model.buses.ids[row], model.buses.names[row], None, "warning"))
        return found

    def _out_of_service(self, state: State) -> list[str]:
        return [self._grid.model.branches.ids[row] for row in np.flatnonzero(~state.branch_in_service)]

    def _notes(self, what_if: WhatIf, present: State, supposed: State) -> Iterator[str]:
        yield from lost_load(self._solver, supposed)
        if (what_if.open or what_if.close) and (present.branch_in_service == supposed.branch_in_service).all():
            yield "The branches are in those positions already."
        if abs(surplus_mw := sum(what_if.inject.values())) > _NOTED_MW:
            yield f"The changes in power add up to {surplus_mw:+g} MW, which the generators are taken to balance."
        if unmonitored := int((np.isnan(supposed.limit_mw) & supposed.branch_in_service).sum()):
            yield f"Unmonitored, and so not assessed: {unmonitored} of the branches."
