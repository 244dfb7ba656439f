"""Linear constraints on flows, and those of them that the steady state gives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from n1engine.advice.result import Cause, FlowLimit
from n1engine.arrays import Floats, Ints
from n1engine.compiled.threads import spans
from n1engine.fault_kinds import KindName
from n1engine.grid.model import Grid
from n1engine.screening.prepared_state import PreparedState

WITHIN = 0.995  # of a limit: what a plan may load a branch to, so that rounding does not overload it
_WATCHED = 0.9  # of a limit: a trip that leaves less gets no constraint until some plan raises it
_LEAST_SLOPE = 0.2  # a loading that is nearly all reactive hardly follows the active power, but does in the end
_TRIPS_AT_ONCE = 256


class Key(NamedTuple):
    """What a constraint is about. A later one with the same key takes its place."""

    cause: Cause
    fault_kind: KindName | None
    fault: str | None
    element: int  # −1 for synchronism
    variant: tuple[int, ...]  # the direction of the flow, and whatever else keeps two apart


class Cut(NamedTuple):
    """Σ coefficient × flow ≤ limit, scaled so that its excess is in MW on the element. A row may be listed twice."""

    key: Key
    rows: Ints
    coefficients: Floats
    limit_mw: float

    def excess_mw(self, flow_mw: Floats) -> float:
        return float(self.coefficients @ flow_mw[self.rows]) - self.limit_mw

    def named(self, grid: Grid) -> FlowLimit:
        ids, key, coefficients = grid.branches.ids, self.key, dict[str, float]()
        for row, coefficient in zip(self.rows.tolist(), self.coefficients.tolist(), strict=True):
            coefficients[ids[row]] = coefficients.get(ids[row], 0.0) + coefficient
        return FlowLimit(
            cause=key.cause,
            fault_kind=key.fault_kind,
            fault=key.fault,
            element=ids[key.element] if key.element >= 0 else None,
            coefficients={name: round(value, 6) for name, value in coefficients.items() if abs(value) >= 5e-7},
            limit_mw=round(self.limit_mw, 3),
        )


def slopes(prepared: PreparedState) -> Floats:
    """By branch, how the physics' own flow follows the active power. Under AC physics that flow is a loading."""
    flow_mw = prepared.state.flow_mw
    if prepared.settings.fault_physics != "ac":
        return np.ones(len(flow_mw))
    share = np.clip(np.abs(flow_mw) / np.maximum(prepared.flow_mw, 1e-9), _LEAST_SLOPE, 1)
    return np.asarray(np.copysign(share, flow_mw))


def overload_cuts(prepared: PreparedState, within: Floats | float = WITHIN) -> Iterator[Cut]:
    """Each monitored branch stays within this share of its limit."""
    slope, is_ac = slopes(prepared), prepared.settings.fault_physics == "ac"
    offset_mw, limit_mw = prepared.flow_mw - slope * prepared.state.flow_mw, within * prepared.limit_mw
    # One that is nearer its limit than that is no problem in itself.
    limit_mw = np.where(prepared.overloaded, limit_mw, np.maximum(limit_mw, np.abs(prepared.flow_mw)))
    for row in np.flatnonzero(prepared.monitored).tolist():
        for sign in (1,) if is_ac else (1, -1):
            key = Key("overload", None, None, row, (sign, is_ac))
            yield Cut(key, np.array([row]), np.array([sign * slope[row]]), limit_mw[row] - sign * offset_mw[row])


def export_of(grid: Grid, closed: Ints, buses: Ints) -> tuple[Ints, Floats]:
    """The branches, of these, whose flows add up to what leaves the buses, and their signs."""
    signs = np.isin(grid.branches.from_bus[closed], buses) * 1.0 - np.isin(grid.branches.to_bus[closed], buses)
    return closed[signs != 0], signs[signs != 0]


def trip_cuts(prepared: PreparedState, watched: float = _WATCHED) -> Iterator[Cut]:
    """No branch is overloaded in the steady state after a trip."""
    grid, state, check, factors = prepared.grid, prepared.state, prepared.trips, prepared.trips.factors
    flow_mw, closed = np.where(state.branch_in_service, state.flow_mw, 0.0), np.flatnonzero(state.branch_in_service)
    carried_mw, elements, limit_mw = check.carried_mw(state), factors.elements, state.limit_mw[factors.elements]
    for span in spans(len(carried_mw), _TRIPS_AT_ONCE):
        after_mw = flow_mw[elements] + factors.table[span, : len(elements)] * carried_mw[span, None]
        # A trip that hardly adds to a flow says no more than the branch's own limit.
        adds = np.abs(after_mw) - np.abs(flow_mw[elements]) > (1 - WITHIN) / 2 * limit_mw
        for place, column in zip(*np.nonzero(adds & (np.abs(after_mw) > watched * limit_mw)), strict=True):
            if (trip := span.start + int(place)) in factors.not_assessed:
                continue
            if trip < len(factors.branches):
                rows, shares = factors.branches[trip : trip + 1], np.ones(1)
            else:
                machine = trip - len(factors.branches)
                rows, shares = export_of(grid, closed, grid.machines.bus[factors.machines[machine : machine + 1]])
                shares = shares * check.machine_shares[machine]
            factor, sign = float(factors.table[trip, column]), int(np.sign(after_mw[place, column]))
            offset_mw = factor * (carried_mw[trip] - shares @ flow_mw[rows])
            yield Cut(
                Key("trip", None, check.ids[trip], int(elements[column]), (sign,)),
                np.append(elements[column], rows),
                sign * np.append(1, factor * shares),
                WITHIN * limit_mw[column] - sign * offset_mw,
            )
