"""Reads the grids that the configuration names."""

from dataclasses import replace
from typing import Any, get_args

from n1engine.errors import InputError
from n1engine.fault_kinds import KINDS, KindName, Physics
from n1engine.grid import Grid, GridOptions, base_state, require_ratings
from n1engine.readers.load import load_grid
from n1engine.settings import Settings
from n1services.config import Config
from n1services.config.sections.grids import GridSection
from n1services.config.sections.limits import LimitsSection
from n1services.config.sections.screening import SERVICE_DEFAULTS, ScreeningSection
from n1services.fault_kinds import screening_keys
from n1services.grids import Grids, ServedGrid, grid_sections


def _require_within_limits(config: Config, grid: Grid) -> None:
    """A worker's memory grows with the square of the size, so a wrong file must not get as far as that."""
    limits = config[LimitsSection]
    sizes = (
        ("buses", len(grid.buses.ids), limits.max_buses),
        ("branches", len(grid.branches.ids), limits.max_branches),
    )
    for name, count, most in sizes:
        if count > most:
            raise InputError(
                config.place("grids", grid.name, "source"),
                f"the grid has {count:,} {name}, and {most:,} are allowed",
                f"Reduce its outer areas to equivalents, or raise limits.max_{name} if the workers have the memory",
            )


def _first_settings(config: Config, name: str, section: GridSection, shared: dict[str, Any]) -> Settings:
    """Those of the grid's first kind of fault. Every kind's are checked."""
    checked: list[Settings]
    if not section.fault_kinds:
        checked = [config.validate(ScreeningSection, shared, "grids", name, "screening")]
    else:
        checked = [_kind_settings(config, name, section, shared, kind) for kind in section.fault_kinds]
    return Settings(**checked[0].model_dump(exclude_unset=True))


def _kind_settings(config: Config, name: str, section: GridSection, shared: dict[str, Any], kind: KindName) -> Settings:
    keys, own = screening_keys(kind, shared, section), ("grids", name, "kinds", kind)
    physics, possible = keys.get("physics"), KINDS[kind].physics
    if physics in get_args(Physics) and physics not in possible:
        setter: tuple[str, ...] = own if "physics" in section.kinds.get(kind, {}) else ("grids", name, "screening")
        setter = ("screening",) if setter != own and "physics" not in section.screening else setter
        raise InputError(
            config.place(*setter, "physics"),
            f"{physics} physics cannot follow the kind {kind}, which grid {name} lists",
            f"Leave physics out, or set it to {possible[0]} under [{'.'.join(own)}]",
        )
    return config.validate(ScreeningSection, keys, *own)


def load_grids(config: Config) -> Grids:
    shared = SERVICE_DEFAULTS | config[ScreeningSection].model_dump(exclude_unset=True)
    grids = Grids()
    for name, section in grid_sections(config).items():
        settings = _first_settings(config, name, section, shared | section.screening)
        if section.fault_kinds:  # the further kinds start from these, and not from the first kind's own keys
            section = section.model_copy(update={"screening": shared | section.screening})
        options = GridOptions(**section.model_dump(include=set(GridOptions.model_fields), exclude_unset=True))
        model = replace(load_grid(section.source, options), name=name)
        _require_within_limits(config, model)
        require_ratings(model, base_state(model))
        if section.shards > max(1, lines := int(model.branches.is_contingency.sum())):
            place = config.place("grids", name, "shards")
            raise InputError(place, f"the grid has only {lines} lines to share out", "Use fewer shards")
        grids[name] = ServedGrid(name, model, settings, section)
    return grids
