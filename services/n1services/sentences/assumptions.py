"""Which of a report's assumptions bear on one alert. `n1 inspect` lists them all."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from n1engine.ranking.report import Report
from n1services.grids import ServedGrid
from n1services.sentences import words

# A report gives its assumptions as sentences, which are known by these words.
_RATINGS, _NO_EMERGENCY, _DC_FLOWS = "Ratings are assumed", "no emergency rating", "so flows are DC"
_MACHINE_DATA, _DAMPING = "assumed dynamic data", "D = 0 becomes"
_NEAR = 2  # branches between a bus and a machine that drives its swings: a line and a step-up transformer


class Assumptions:
    def __init__(self, report: Report, grid: ServedGrid) -> None:
        self._grid, self._told = grid, " ".join(report.assumptions)
        phrases = {
            _RATINGS: "ratings that the table does not give" if grid.model.options.ratings else "the rating",
            _NO_EMERGENCY: "normal ratings where the file has no emergency one",
        }
        if report.physics != "ac":  # which solves its own power flow
            phrases[_DC_FLOWS] = "flows without Mvar or losses"
        self.on_loading = [phrase for key, phrase in phrases.items() if key in self._told]

    def on_swings(self, branches: Iterable[str], parting: tuple[str, ...]) -> list[str]:
        """The data of the machines that part, or else of those near these branches."""
        grid, machines = self._grid, self._grid.model.machines
        if _MACHINE_DATA in self._told:
            if machines.assumed.all():
                return ["typical data for all machines"]
            near = parting or dict.fromkeys(each for name in branches for each in _machines_near(grid, name))
            rows = ((name, grid.machine_rows.get(name)) for name in near)
            if assumed := tuple(name for name, row in rows if row is not None and machines.assumed[row]):
                return [f"typical data for {words.machines(grid, assumed)}"]
        return ["the machines' damping"] if _DAMPING in self._told else []


@lru_cache(maxsize=1024)
def _machines_near(grid: ServedGrid, branch: str) -> tuple[str, ...]:
    """Of those that run in the grid file."""
    if (row := grid.branch_rows.get(branch)) is None:
        return ()
    model, reached = grid.model, np.zeros(len(grid.model.buses.ids), bool)
    ends = np.array([model.branches.from_bus, model.branches.to_bus])
    reached[ends[:, row]] = True
    for _ in range(_NEAR):
        reached[ends[:, reached[ends].any(axis=0)]] = True
    rows = np.flatnonzero(reached[model.machines.bus] & model.operation.machine_in_service)
    return tuple(model.machines.ids[each] for each in rows.tolist())
