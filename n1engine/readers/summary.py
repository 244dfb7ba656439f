"""What was read, assumed and skipped, as plain data."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from n1engine.arrays import Flags
from n1engine.errors import InputError
from n1engine.grid.case import some
from n1engine.grid.flows import require_ratings
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.grid.topology import island_labels
from n1engine.readers.machines import TYPICAL


def summarise(grid: Grid, state: State) -> dict[str, Any]:
    """Counts, sentences and one row for each branch and machine, ready for JSON."""
    branches, closed, running = grid.branches, state.branch_in_service, state.machine_in_service
    monitored = closed & np.isfinite(state.limit_mw)
    injection = grid.operation.injection_mw
    return {
        "grid": grid.name,
        "format": grid.format,
        "base_mva": grid.base_mva,
        "frequency_hz": grid.frequency_hz,
        "flows": grid.flow_basis.kind,
        "rating": grid.options.rating,
        "generation_mw": float(grid.buses.generation_mw.sum()),
        "load_mw": float((grid.buses.generation_mw - injection).sum()),
        "counts": {
            "buses": len(grid.buses.ids),
            "branches": len(branches.ids),
            "transformers": int(branches.is_transformer.sum()),
            "out_of_service": int((~closed).sum()),
            "monitored": int(monitored.sum()),
            "unmonitored": int((closed & ~monitored).sum()),
            "contingencies": int((closed & branches.is_contingency).sum()),
            "machines": len(running),
            "machines_running": int(running.sum()),
            "machines_assumed": int((running & grid.machines.assumed).sum()),
            "buses_with_inverters": int(grid.buses.has_inverter.sum()),
        },
        "assumptions": [*grid.assumptions, *_machine_assumptions(grid, state)],
        "skipped": list(grid.skipped),
        "passed_over": [asdict(each) for each in grid.passed_over],
        "warnings": _warnings(grid, state),
        "islands": _islands(grid, state),
        "branches": [_branch(grid, state, row) for row in range(len(closed))],
        "machines": [_machine(grid, state, row) for row in range(len(running))],
    }


def _named(ids: Sequence[str], chosen: Flags) -> str:
    return some([ids[row] for row in np.flatnonzero(chosen).tolist()])


def _machine_assumptions(grid: Grid, state: State) -> list[str]:
    if ids := _named(grid.machines.ids, grid.machines.assumed & state.machine_in_service):
        values = f"H = {TYPICAL.h_s:g} s, x'd = {TYPICAL.xd_pu:g}, D = {TYPICAL.d_pu:g}"
        return [f"Machines without data get typical values ({values}): {ids}."]
    return []


def _warnings(grid: Grid, state: State) -> list[str]:
    branches, closed, found = grid.branches, state.branch_in_service, list(grid.warnings)
    try:
        require_ratings(grid, state)
    except InputError as error:
        found.append(f"{error.cause[0].upper()}{error.cause[1:]}. {error.remedy}.")
    else:
        if ids := _named(branches.ids, closed & np.isnan(state.limit_mw)):
            found.append(f"Unmonitored, so never reported as safe: {ids}.")
    if ids := _named(branches.ids, closed & ((np.abs(state.flow_mw) > state.limit_mw) | (state.limit_mw == 0))):
        found.append(f"Overloaded before any fault: {ids}.")
    if ids := _named(branches.ids, closed & (branches.reactance_pu < 0)):
        found.append(f"Negative reactance (series capacitors, or windings of a star): {ids}.")
    rated = np.bincount(grid.machines.bus, grid.machines.mva * state.machine_in_service, len(grid.buses.ids))
    if ids := _named(grid.buses.ids, (grid.buses.generation_mw > 1.2 * rated + 1) & ~grid.buses.has_inverter):
        found.append(f"Buses that generate far more than their machines are rated for; check those ratings: {ids}.")
    connected = np.zeros(len(grid.buses.ids), dtype=bool)
    connected[branches.from_bus[closed]] = connected[branches.to_bus[closed]] = True
    if ids := _named(grid.buses.ids, ~connected):
        found.append(f"Buses without a branch in service: {ids}.")
    if ids := _named(grid.buses.ids, ~connected & grid.buses.is_reference):
        found.append(f"Isolated reference buses, whose role the running generators take over: {ids}.")
    generation, surplus = grid.buses.generation_mw.sum(), grid.operation.injection_mw.sum()
    if grid.flow_basis.kind == "dc" and abs(surplus) > 0.05 * max(generation, generation - surplus):
        taker = "running generators share" if grid.options.slack == "shared" else "reference bus takes"
        found.append(
            f"Generation is {abs(surplus):,.0f} MW {'above' if surplus > 0 else 'below'} load; the {taker} that."
        )
    return found


def _islands(grid: Grid, state: State) -> list[dict[str, Any]]:
    """The islands that have a branch, in the order of their first buses."""
    first, second = (end[state.branch_in_service] for end in (grid.branches.from_bus, grid.branches.to_bus))
    label = island_labels(len(grid.buses.ids), first, second)
    machines = label[grid.machines.bus[state.machine_in_service]]
    return [
        {
            "first_bus": grid.buses.ids[int(np.argmax(label == island))],
            "buses": int((label == island).sum()),
            "branches": int((label[first] == island).sum()),
            "machines": int((machines == island).sum()),
        }
        for island in np.unique(label[first])
    ]


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _branch(grid: Grid, state: State, row: int) -> dict[str, Any]:
    branches = grid.branches
    return {
        "id": branches.ids[row],
        "name": branches.names[row],
        "kind": "transformer" if branches.is_transformer[row] else "line",
        "from_bus": grid.buses.ids[branches.from_bus[row]],
        "to_bus": grid.buses.ids[branches.to_bus[row]],
        "in_service": bool(state.branch_in_service[row]),
        "faulted": bool(branches.is_contingency[row]),
        "reactance_pu": float(branches.reactance_pu[row]),
        "flow_mw": float(state.flow_mw[row]),
        "rating_mva": _number(grid.operation.rating_mva[row]),
        "limit_mw": _number(state.limit_mw[row]),
        "rate_per_year": None if branches.fault_rate_per_year is None else float(branches.fault_rate_per_year[row]),
        "duration": branches.duration[row] and str(branches.duration[row]),
        "clearing": branches.clearing[row] and str(branches.clearing[row]),
        "zero_ratio": _number(branches.zero_ratio[row]),
        "limit_factor": _number(branches.limit_factor[row]),
    }


def _machine(grid: Grid, state: State, row: int) -> dict[str, Any]:
    machines = grid.machines
    return {
        "id": machines.ids[row],
        "bus": grid.buses.ids[machines.bus[row]],
        "in_service": bool(state.machine_in_service[row]),
        **{name: float(getattr(machines, name)[row]) for name in ("mva", "h_s", "d_pu", "xd_pu")},
        "assumed": bool(machines.assumed[row]),
    }
