"""What the page needs to know of a grid, whatever its state."""

from typing import Any

from n1engine import Grid, Settings
from n1services.views.network import positions

_SHOWN = {"warning", "emergency", "element_level", "threshold", "recurrence_faults", "recurrence_risk"}


def describe(grid: Grid, settings: Settings) -> dict[str, Any]:
    branches = grid.branches
    return {
        "grid": grid.name,
        "settings": settings.model_dump(include=_SHOWN),
        "buses": {"ids": grid.buses.ids, "names": grid.buses.names, "positions": positions(grid)},
        "branches": {
            "ids": branches.ids,
            "names": branches.names,
            "from_bus": branches.from_bus.tolist(),
            "to_bus": branches.to_bus.tolist(),
            "is_transformer": branches.is_transformer.tolist(),
            "is_contingency": branches.is_contingency.tolist(),
        },
    }
