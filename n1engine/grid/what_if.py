"""Supposed changes to a state."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from n1engine.errors import InputError
from n1engine.grid.case import some
from n1engine.grid.flows import FlowSolver
from n1engine.grid.model import Grid
from n1engine.grid.operation import Operation
from n1engine.grid.state import State

_MOST_SCALE, _MOST_MW = 100.0, 1e7


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    """Branches to open and close, a factor on all load and generation, and then changes in buses' injections, in MW."""

    open: Sequence[str] = ()
    close: Sequence[str] = ()
    inject: Mapping[str, float] = field(default_factory=dict)
    load_scale: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.open or self.close or self.inject or self.load_scale != 1)

    def __str__(self) -> str:
        parts = [*(f"{name} open" for name in self.open), *(f"{name} closed" for name in self.close)]
        parts += [f"load and generation at {100 * self.load_scale:g} %"] * bool(self.load_scale != 1)
        return ", ".join([*parts, *(f"{mw:+g} MW at bus {bus}" for bus, mw in self.inject.items())])

    def applied(self, solver: FlowSolver, state: State) -> State:
        """What does not balance is covered as in any state. Raises InputError."""
        operation = self.operation(solver.grid, require_operation(solver.grid, state))
        if not self:
            return state
        supposed = f"{state.what_if}, then {self}" if state.what_if else str(self)
        return replace(changed_state(solver, state, operation), what_if=supposed)

    def operation(self, grid: Grid, operation: Operation) -> Operation:
        """The changed injections and statuses, without their flows. Raises InputError."""
        if not 0 < self.load_scale <= _MOST_SCALE:
            raise InputError(f"load scale {self.load_scale:g}", "it is no usable factor", "Give one like 1.05")
        opened, closed = ([_branch(grid, name) for name in names] for names in (self.open, self.close))
        if both := set(opened) & set(closed):
            raise InputError(f"branch {grid.branches.ids[min(both)]}", "it is both opened and closed", "Keep one")
        in_service, injection_mw = operation.branch_in_service.copy(), self.load_scale * operation.injection_mw
        in_service[opened], in_service[closed] = False, True
        for bus, mw in self.inject.items():
            if bus not in grid.buses.ids:
                raise InputError(grid.name, f"it has no bus {bus!r}", _nearest(bus, grid.buses.ids))
            if not math.isfinite(mw) or abs(mw) > _MOST_MW:
                raise InputError(f"bus {bus}", f"{mw:g} is no usable change", "Give MW, negative for less generation")
            injection_mw[grid.buses.ids.index(bus)] += mw
        mvar, extra_mw, raised_mw = (
            None if column is None else self.load_scale * column
            for column in (operation.injection_mvar, operation.extra_load_mw, operation.raised_mw)
        )
        operation = replace(operation, branch_in_service=in_service, injection_mw=injection_mw, injection_mvar=mvar)
        load_scale = self.load_scale * operation.load_scale
        return replace(operation, load_scale=load_scale, extra_load_mw=extra_mw, raised_mw=raised_mw)


def lost_load(solver: FlowSolver, state: State) -> tuple[str, ...]:
    """A warning of the load that nothing supplies, since a change that cuts it off relieves every line."""
    operation = require_operation(solver.grid, state)
    lost_mw = np.maximum(-operation.injection_mw, 0) * ~solver.is_supplied(operation)
    ids = [solver.grid.buses.ids[row] for row in np.flatnonzero(lost_mw).tolist()]
    return (f"{lost_mw.sum():,.1f} MW of load is without supply, at bus {some(ids)}.",) if ids else ()


def require_operation(grid: Grid, state: State) -> Operation:
    if state.operation is None:
        raise InputError(grid.name, "the state has no injections", "Build it with FlowSolver or base_state")
    return state.operation


def changed_state(solver: FlowSolver, state: State, operation: Operation) -> State:
    """The state after a change in its operation. Measured flows keep their distance from those of the injections."""
    closed, before = operation.branch_in_service, solver.solve(require_operation(solver.grid, state))
    flow_mw = closed * (solver.solve(operation).flow_mw + state.flow_mw - before.flow_mw)
    loading_mva = state.loading_mva
    if loading_mva is not None:
        loading_mva = np.sqrt(np.maximum(loading_mva**2 - state.flow_mw**2, 0) + flow_mw**2) * closed
    return replace(
        state, branch_in_service=closed.copy(), flow_mw=flow_mw, operation=operation, loading_mva=loading_mva
    )


def _branch(grid: Grid, name: str) -> int:
    """FROM-TO-CIRCUIT may be written from the other end too."""
    first, second, circuit = [*name.split("-", 2), "", ""][:3]
    for each in name, f"{second}-{first}-{circuit}":
        if each in grid.branches.ids:
            return grid.branches.ids.index(each)
    raise InputError(grid.name, f"it has no branch {name!r}", _nearest(name, grid.branches.ids))


def _nearest(name: str, ids: Sequence[str]) -> str:
    close = difflib.get_close_matches(name, ids, 3)
    return f"Use an id that n1 inspect lists{', such as ' * bool(close)}{', '.join(close)}"
