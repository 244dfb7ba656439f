"""Figures and names as an operator reads them."""

from n1engine import Grid
from n1engine.fault_kinds import KINDS, KindName
from n1services.grids import ServedGrid

_MACHINES_NAMED = 4


def percent(probability: float | None) -> str:
    share = 100 * (probability or 0)
    return f"{share:.0f} %" if share >= 9.95 else f"{share:.1f} %"


def loading(flow: float | None, limit: float | None, unit: str) -> str:
    if flow is None or limit is None:
        return "an unknown flow"
    digits = int(round(abs(flow)) == round(limit))  # or a slight overload would read as none
    return f"{abs(flow):.{digits}f} {unit} against a limit of {limit:.{digits}f} {unit}"


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def event(kind: KindName, branch: str) -> str:
    return f"{KINDS[kind].phrase} {'of' if kind == 'trip' else 'on'} {branch}"


def branch(grid: ServedGrid, branch_id: str, name: str = "") -> str:
    """As in `8-30-1 (Olive to Sorenson, 345 kV)`."""
    row = grid.branch_rows.get(branch_id)
    where = name if row is None else place(grid.model, row, name)
    return f"{branch_id} ({where})" if where else branch_id


def place(grid: Grid, row: int, name: str = "") -> str:
    """A branch's stations and voltage, as far as they are known. A name of its own takes the place of its stations'."""
    branches, buses = grid.branches, grid.buses
    ends = branches.from_bus[row], branches.to_bus[row]
    stations = [buses.names[end] or f"bus {buses.ids[end]}" for end in ends]
    between = " to ".join(dict.fromkeys(stations)) if any(buses.names[end] for end in ends) else ""
    levels = [buses.base_kv[end] for end in ends]
    voltage = "/".join(dict.fromkeys(f"{kv:.4g}" for kv in levels)) + " kV" if all(levels) else ""
    return ", ".join(filter(None, [name or branches.names[row] or between, voltage]))


def machines(grid: ServedGrid, ids: tuple[str, ...]) -> str:
    if not ids:
        return "machines"
    names, more = [_machine(grid, each) for each in ids[:_MACHINES_NAMED]], len(ids) - _MACHINES_NAMED
    return f"machine{'s' * (len(ids) > 1)} {', '.join(names)}" + (f" and {more} more" if more > 0 else "")


def _machine(grid: ServedGrid, machine_id: str) -> str:
    row = grid.machine_rows.get(machine_id)
    station = "" if row is None else grid.model.buses.names[grid.model.machines.bus[row]]
    return f"{machine_id} ({station})" if station else machine_id
