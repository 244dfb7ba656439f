"""A profile as a timeline."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from n1engine.errors import InputError
from n1engine.grid.flows import FlowSolver
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.grid.what_if import WhatIf
from n1engine.planning.timeline import Period, Timeline
from n1engine.readers.files import Row, read_table


class _Profile:
    def __init__(self, grid: Grid, name: str, rows: list[Row], base: State | None) -> None:
        self.name = name
        self.assumptions: tuple[str, ...] = ()
        self.warnings: tuple[str, ...] = ()
        self.skipped = tuple(rows[0].remarks)
        self._solver = FlowSolver(grid)
        self._base = base or self._solver.solve(grid.operation)
        self._rows = sorted((_hour(row), row.text("time"), row.number("load_scale")) for row in rows)
        steps = np.diff([row[0] for row in self._rows])
        self._hours = np.append(steps, np.median(steps) if len(steps) else 1.0)

    def __len__(self) -> int:
        return len(self._rows)

    def period(self, index: int) -> Period:
        _, time, scale = self._rows[index]
        return Period(time, float(self._hours[index]), WhatIf(load_scale=scale).applied(self._solver, self._base))


def _hour(row: Row) -> float:
    try:
        return datetime.fromisoformat(row.text("time")).timestamp() / 3600
    except ValueError:
        return row.number("time")


def read_profile(grid: Grid, source: Any, base: State | None = None) -> Timeline:
    """The states that a profile makes of `base`, which is by default the file's own. Raises InputError."""
    if not (rows := read_table(source, ["time", "load_scale"])):
        raise InputError(str(source), "the profile has no rows", "Add some")
    return _Profile(grid, Path(source).name, rows, base)
