"""The controls table: a row for a generator, or for load that may be shed at a bus."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from n1engine.errors import InputError
from n1engine.frames import Frame
from n1engine.grid.case import some
from n1engine.grid.controls import Controls
from n1engine.grid.model import Grid
from n1engine.readers.files import Row, read_table
from n1engine.readers.files.numbers import plain_id

_OF_GENERATORS = ("min_mw", "max_mw", "ramp_mw_per_min", "must_run", "cost", "lower_cost")
_OF_LOADS = ("shed_mw", "shed_cost")
_ALIASES = {"min_mw": ["pmin"], "max_mw": ["pmax"], "cost": ["raise_cost"]}
_SLIPS = {"ramp_mw_per_min": ["ramp", "ramp_mw", "ramp_rate"], "shed_mw": ["shed", "load_mw"], "cost": ["price"]}


def read_controls(grid: Grid, path: Path | Frame, minutes: float) -> Controls:
    """What the table leaves out keeps the grid file's limits, and the highest cost that it gives."""
    buses = {name: row for row, name in enumerate(grid.buses.ids)}

    def identify(row: Row) -> tuple[int, str] | None:
        with suppress(InputError):
            return _bus(row, buses), row.text("id", "")
        return None

    columns = ["id", *_OF_GENERATORS, *_OF_LOADS]
    rows = read_table(path, ["bus"], columns, aliases=_ALIASES, slips=_SLIPS, sheet="controls", identify=identify)
    if not rows:
        raise InputError(str(path), "the table has no rows", "Add some, or leave the table out")
    controls, lines = Controls.of(grid), dict[str, int]()
    costs = controls.raise_cost, controls.lower_cost, controls.shed_cost
    for column in costs:
        column[:] = np.nan
    for row in rows:
        bus, subjects = _bus(row, buses), []
        if any(map(row.has, _OF_LOADS)):
            controls.shed_mw[bus], controls.shed_cost[bus] = (
                _amount(row, "shed_mw"),
                _amount(row, "shed_cost", math.nan),
            )
            subjects.append(f"the load at bus {grid.buses.ids[bus]}")
        if any(map(row.has, _OF_GENERATORS)):
            _set_generator(controls, unit := _generator(row, grid, bus), row, minutes)
            subjects.append(f"generator {grid.generators.ids[unit]}")
        for subject in subjects:
            if (first := lines.setdefault(subject, row.line)) != row.line:
                raise row.error(f"{subject} is also on {row.name_of(first)}", "Keep one row")
    if not lines:
        raise InputError(str(path), "no row sets anything", f"Fill in some of the columns {', '.join(columns[1:])}")
    has_costs, remarks = bool(np.isfinite(np.concatenate(costs)).any()), list(rows[0].remarks)
    highest = np.nanmax(np.concatenate([*costs[:2], [0.0]])) or 1.0
    if has_costs and (unpriced := [grid.generators.ids[unit] for unit in np.flatnonzero(np.isnan(costs[0]))]):
        remarks.append(f"These generators have no cost, and are given {highest:g} for each MW: {some(unpriced)}.")
    for column, default in zip(costs, (highest, highest, np.nanmax(np.append(costs[2], highest))), strict=True):
        column[np.isnan(column)] = default
    return replace(controls, has_costs=has_costs, remarks=tuple(remarks))


def _set_generator(controls: Controls, unit: int, row: Row, minutes: float) -> None:
    least = controls.min_mw[unit] = row.number("min_mw", controls.min_mw[unit])
    most = controls.max_mw[unit] = row.number("max_mw", controls.max_mw[unit])
    if least > most:
        raise row.error(f"min_mw, {least:g}, is above max_mw, {most:g}", "Correct one, or give both")
    if any(map(row.has, ("min_mw", "max_mw", "ramp_mw_per_min"))):  # a cost alone frees no uncontrollable unit
        controls.ramp_mw[unit] = minutes * _amount(row, "ramp_mw_per_min", math.inf)
    controls.must_run[unit] = row.flag("must_run", False)
    controls.raise_cost[unit] = _amount(row, "cost", math.nan)
    controls.lower_cost[unit] = _amount(row, "lower_cost", controls.raise_cost[unit])


def _amount(row: Row, column: str, default: float | None = None) -> float:
    if (value := row.number(column, default)) < 0:
        raise row.error(f"{column} is {value:g}", "Give zero or more")
    return value


def _bus(row: Row, buses: dict[str, int]) -> int:
    name = row.text("bus")
    if (bus := buses.get(name, buses.get(plain_id(name)))) is None:
        raise row.error(f"the grid has no bus {name!r}", "Use the buses that n1 inspect lists")
    return bus


def _generator(row: Row, grid: Grid, bus: int) -> int:
    name, unit = grid.buses.ids[bus], plain_id(row.text("id", "").strip("' ").upper())
    rows = np.flatnonzero(grid.generators.bus == bus).tolist()
    here = {grid.generators.ids[each].removeprefix(f"{name}-").upper(): each for each in rows}
    if not here:
        raise row.error(
            f"the grid has no generator at bus {name}", "Correct the bus. A load takes only shed_mw and shed_cost"
        )
    unit = unit if unit in here else unit.removeprefix(f"{name}-".upper())  # advice gives it with its bus
    if not unit and len(here) == 1:
        return rows[0]
    if unit not in here:
        raise row.error(f"bus {name} has no generator with the id {unit!r}", f"Use one of {some(list(here), 12)}")
    return here[unit]
