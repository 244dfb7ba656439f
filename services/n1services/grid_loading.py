"""Reads the grids that the configuration names."""

import logging
from dataclasses import replace
from typing import Any, get_args

from n1engine.errors import InputError
from n1engine.fault_kinds import KINDS, KindName, Physics
from n1engine.grid import Grid, GridOptions, base_state, require_ratings
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.readers.load import build_grid, load_case
from n1engine.settings import Settings
from n1services.config import Config
from n1services.config.sections.grids import GridSection
from n1services.config.sections.limits import LimitsSection
from n1services.config.sections.screening import SERVICE_DEFAULTS, ScreeningSection
from n1services.fault_kinds import screening_keys
from n1services.grids import Grids, ServedGrid, grid_sections

log = logging.getLogger(__name__)


def load_within_limits(
    source: str, options: GridOptions, limits: LimitsSection, place: str = "", setting: str = "--max-"
) -> Grid:
    """Memory grows with the square of a grid's size, so a wrong file must not get further than being read."""

    def check_size(name: str, count: int) -> None:
        if count > (most := limits.max_buses if name == "buses" else limits.max_branches):
            raise InputError(
                place or source,
                f"the grid has {count:,} {name}, and {most:,} are allowed",
                f"Reduce its outer areas to equivalents, or raise {setting}{name} if there is the memory",
            )

    return build_grid(source, load_case(source, options, check_size), options)


def grid_options_of(section: GridSection) -> GridOptions:
    return GridOptions(**section.model_dump(include=set(GridOptions.model_fields), exclude_unset=True))


def shared_keys(config: Config, section: GridSection) -> dict[str, Any]:
    """The screening keys from which each of the grid's kinds of fault starts."""
    return SERVICE_DEFAULTS | config[ScreeningSection].model_dump(exclude_unset=True) | section.screening


def settings_of(config: Config, name: str, section: GridSection) -> Settings:
    """Those of the grid's first kind of fault. Every kind's are checked."""
    shared = shared_keys(config, section)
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
    grids = Grids()
    for name, section in grid_sections(config).items():
        settings = settings_of(config, name, section)
        if section.fault_kinds:  # the further kinds start from these, and not from the first kind's own keys
            section = section.model_copy(update={"screening": shared_keys(config, section)})
        options, place = grid_options_of(section), config.place("grids", name, "source")
        model = load_within_limits(section.source, options, config[LimitsSection], place, "limits.max_")
        # What a list leaves out stays so until someone edits the list. An operator could not clear an alarm about it,
        # and a status that is always partial would hide a real gap. So it is shown, as unmonitored branches are.
        lacking, model = entries_not_assessed(model.passed_over), replace(model, name=name, passed_over=())
        for warning in model.warnings:
            log.warning("the grid's files need checking", extra={"grid": name, "detail": warning})
        for sentence in model.skipped:
            log.info("skipped in the grid's files", extra={"grid": name, "detail": sentence})
        require_ratings(model, base_state(model))
        if section.shards > max(1, lines := int(model.branches.is_contingency.sum())):
            place = config.place("grids", name, "shards")
            raise InputError(place, f"the grid has only {lines} lines to share out", "Use fewer shards")
        grids[name] = ServedGrid(name, model, settings, section, lacking)
    return grids
