"""Reads the grids that the configuration names."""

from dataclasses import replace

from n1engine.errors import InputError
from n1engine.grid import Grid, GridOptions, base_state, require_ratings
from n1engine.readers.load import load_grid
from n1engine.settings import Settings
from n1services.config import Config
from n1services.config.sections.limits import LimitsSection
from n1services.config.sections.screening import SERVICE_DEFAULTS, ScreeningSection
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


def load_grids(config: Config) -> Grids:
    shared = SERVICE_DEFAULTS | config[ScreeningSection].model_dump(exclude_unset=True)
    grids = Grids()
    for name, section in grid_sections(config).items():
        settings = config.validate(ScreeningSection, shared | section.screening, "grids", name, "screening")
        options = GridOptions(**section.model_dump(include=set(GridOptions.model_fields), exclude_unset=True))
        model = replace(load_grid(section.source, options), name=name)
        _require_within_limits(config, model)
        require_ratings(model, base_state(model))
        if section.shards > max(1, lines := int(model.branches.is_contingency.sum())):
            place = config.place("grids", name, "shards")
            raise InputError(place, f"the grid has only {lines} lines to share out", "Use fewer shards")
        grids[name] = ServedGrid(name, model, Settings(**settings.model_dump(exclude_unset=True)), section)
    return grids
