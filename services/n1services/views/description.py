"""What the page needs to know of a grid, whatever its state."""

from collections.abc import Iterable
from typing import Any

from n1engine import Grid, Settings
from n1engine.contingencies.shard import faulted_branches
from n1services.sentences.words import place
from n1services.views.kind_words import PHYSICS, UNITS, WORDS
from n1services.views.network import positions

_SHOWN = {"warning", "emergency", "element_level", "threshold", "recurrence_faults", "recurrence_risk", "max_drift"}


def describe(grid: Grid, kinds: Iterable[Settings], entries_not_assessed: str = "") -> dict[str, Any]:
    """`kinds` has the settings of each kind of fault that is screened."""
    branches = grid.branches
    return {
        "grid": grid.name,
        "entries_not_assessed": entries_not_assessed,
        "kinds": [_kind(grid, settings) for settings in kinds],
        "buses": {"ids": grid.buses.ids, "names": grid.buses.names, "positions": positions(grid)},
        "branches": {
            "ids": branches.ids,
            "names": branches.names,
            "labels": [place(grid, row) for row in range(len(branches.ids))],
            "from_bus": branches.from_bus.tolist(),
            "to_bus": branches.to_bus.tolist(),
            "is_transformer": branches.is_transformer.tolist(),
        },
    }


def _kind(grid: Grid, settings: Settings) -> dict[str, Any]:
    kind, physics = settings.kind, settings.fault_physics
    return {
        "name": kind.name,
        "phrase": kind.phrase,
        **WORDS[kind.name]._asdict(),
        "short_circuit": bool(kind.short_circuit),
        "is_permanent": kind.is_permanent,
        "physics": physics,
        "model": PHYSICS[physics],
        "unit": UNITS[physics],
        "settings": settings.model_dump(include=_SHOWN),
        "is_faulted": faulted_branches(grid, kind).tolist(),
    }
