"""The kinds of fault for which a grid is screened, each with settings of its own."""

from dataclasses import replace
from typing import Any

from n1engine.fault_kinds import KINDS, KindName
from n1engine.settings import Settings
from n1services.config.sections.grids import GridSection
from n1services.grids import ServedGrid


def kinds_of(grid: ServedGrid) -> dict[str, ServedGrid]:
    """The grid as each kind screens it, by the kind's name. The first is `grid` itself."""
    first, section = grid.settings.fault_kind, grid.options
    shared = grid.settings.model_dump(exclude_unset=True, exclude=set(section.kinds.get(first, {}))) | section.screening
    kinds: dict[str, ServedGrid] = {first: grid}
    for name in section.fault_kinds:
        if name != first:
            kinds[name] = replace(grid, settings=Settings(**screening_keys(name, shared, section)))
    return kinds


def screening_keys(name: KindName, shared: dict[str, Any], section: GridSection) -> dict[str, Any]:
    """A kind's own keys, over those of the shared ones that can apply to it."""
    return applicable_keys(name, shared) | section.kinds.get(name, {}) | {"fault_kind": name}


def applicable_keys(name: KindName, shared: dict[str, Any]) -> dict[str, Any]:
    """Noise means nothing to a kind that takes the line out, and quadrature cannot run a short circuit."""
    kind, keys = KINDS[name], dict(shared)
    if not kind.series:
        keys.pop("noise", None)
    if kind.short_circuit and keys.get("method") == "quadrature":
        del keys["method"]
    return keys


def ranking_key(grid: str, further_kind: str | None) -> str:
    return f"{grid}/{further_kind}" if further_kind else grid
