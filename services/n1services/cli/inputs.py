"""The grid, state and settings that a command without Kafka works on: from its flags, over the services' file."""

import argparse
import os
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from n1engine.errors import InputError
from n1engine.fault_kinds import KINDS, KindName
from n1engine.grid import FlowSolver, Grid, GridOptions, State, base_state
from n1engine.grid.what_if import WhatIf, lost_load
from n1engine.settings import Settings
from n1services.advice_aims import advised_kinds
from n1services.cli.flags import add_flags, given, read_flags
from n1services.cli.what_if_flags import add_what_if_flags, read_what_if, supposition
from n1services.config import Config, load_config
from n1services.config.sections.grids import GridSection
from n1services.config.sections.limits import LimitsSection
from n1services.fault_kinds import applicable_keys, screening_keys
from n1services.grid_loading import grid_options_of, load_within_limits, settings_of, shared_keys

# They change no result, and may name secrets, certificates and variables that only the servers have.
_UNREAD_SECTIONS = "kafka", "sinks", "dashboard", "http", "log"


@dataclass(frozen=True)
class Inputs:
    grid: Grid
    kinds: tuple[Settings, ...]  # one for each kind of fault to screen
    state: State  # the grid file's, after the what-if
    what_if: WhatIf
    config: Config | None
    name: str | None  # of the grid's table in the configuration
    warnings: tuple[str, ...]  # the what-if, and what of the configuration is not used; they go before a report's own
    files: tuple[Path, ...]  # which no output may overwrite

    @property
    def settings(self) -> Settings:
        return self.kinds[0]


def add_input_flags(
    parser: argparse.ArgumentParser, *, what_if: bool = True, screening: bool = True, skip: Collection[str] = ()
) -> None:
    """GRID, --config, and the what-if, grid, size and screening flags, but for the settings in `skip`."""
    add = parser.add_argument
    add("grid", metavar="GRID", nargs="?", help="a grid file, the built-in ieee118, or a grid's name in --config")
    add("--config", type=Path, metavar="FILE", help="take the grid and settings from the services' file; flags win")
    add("--source", metavar="FILE", help="with --config: another grid file, read with the configured grid's tables")
    if what_if:
        add_what_if_flags(parser)
    add_flags(parser, GridOptions, "grid")
    add_flags(parser, LimitsSection, "size")
    if screening:
        add_flags(parser, Settings, "screening", skip)
    parser.set_defaults(screens=screening)


def read_inputs(arguments: argparse.Namespace, *, several_kinds: bool = False) -> Inputs:
    """Reads the grid, once the flags and the configuration have been checked. Raises InputError.

    Of a configured grid's kinds of fault it takes the first, or with `several_kinds` all that advice is given for.
    """
    config = _config(arguments)
    name, section = _section(arguments, config)
    warnings = []
    if config and not name and config.named(GridSection):
        warnings.append(
            f"{section.source} is no configured grid, so it takes [screening] and [limits] alone. "
            "For a grid's tables and kinds of fault too, name that grid and give the file as --source."
        )
    listed, kinds = _kinds(arguments, config, name, section, several_kinds)
    screened = [each.fault_kind for each in kinds]
    if arguments.screens and (left := [kind for kind in listed if kind not in screened]):
        flag = "--fault-kinds" if several_kinds else "--fault-kind"
        warnings.append(f"NOT ASSESSED: {', '.join(left)}, which the services screen too. See {flag}.")
    options = read_flags(arguments, GridOptions, grid_options_of(section).model_dump(exclude_unset=True))
    limits = read_flags(arguments, LimitsSection, config[LimitsSection].model_dump() if config else {})
    what_if = read_what_if(arguments) if "open" in arguments else WhatIf()

    grid = load_within_limits(source := arguments.source or section.source, options, limits)
    grid = replace(grid, name=name) if name else grid
    state = what_if.applied(solver := FlowSolver(grid), base_state(grid))
    if what_if:
        warnings[:0] = supposition(what_if), *lost_load(solver, state)
    paths = (Path(source), arguments.config, *dict(options).values())
    files = tuple(path for path in paths if isinstance(path, Path))
    return Inputs(grid, kinds, state, what_if, config, name, tuple(warnings), files)


def _config(arguments: argparse.Namespace) -> Config | None:
    """N1_CONFIG counts only without GRID, so that a shell that is set up for the services changes no other result."""
    if arguments.config or (arguments.grid is None and os.environ.get("N1_CONFIG")):
        return load_config(arguments.config, without=_UNREAD_SECTIONS)
    if arguments.grid is None:
        raise InputError("GRID", "it is missing", "Name a grid file or ieee118, or give --config")
    return None


def _section(arguments: argparse.Namespace, config: Config | None) -> tuple[str | None, GridSection]:
    """A file is a configured grid if it is that grid's source or, as for `n1 run`, is named for it."""
    word, sections = arguments.grid, config.named(GridSection) if config else {}
    choices = f"Name one of {', '.join(sections)}, or a grid file" if sections else "Name a grid file"
    if word is None and len(sections) != 1:
        raise InputError("GRID", f"it is missing, and the configuration has {len(sections)} grids", choices)
    if word is None or word in sections:
        name = word or next(iter(sections))
        return name, sections[name]
    if arguments.source:
        raise InputError("--source", f"{word} is no configured grid", "Give --config and a grid's name, or drop it")
    path = Path(word)
    names = [name for name, each in sections.items() if Path(each.source).resolve() == path.resolve()]
    if len(names) > 1:
        raise InputError(word, "several configured grids have this source", f"Name one of {', '.join(names)}")
    if names := names or [name for name in sections if name == path.stem]:
        return names[0], sections[names[0]].model_copy(update={"source": word})
    if sections and word != "ieee118" and not (path.suffix or path.exists()):
        raise InputError(word, "it is neither a configured grid nor a file", choices)
    return None, GridSection.model_construct(source=word)


def _kinds(
    arguments: argparse.Namespace, config: Config | None, name: str | None, section: GridSection, several: bool
) -> tuple[tuple[KindName, ...], tuple[Settings, ...]]:
    """The kinds that the services screen, and the settings of those to screen now."""
    flags, chosen = given(arguments, Settings), _chosen_kinds(arguments)
    shared, listed = shared_keys(config, section) if config else {}, section.fault_kinds
    if config:
        first = settings_of(config, name or section.source, section)
        listed = listed or (first.fault_kind,)
        chosen = chosen or (advised_kinds(config, name or "", listed) if several else listed[:1])

    def settings(kind: KindName) -> Settings:
        keys = screening_keys(kind, shared, section)
        if keys.get("physics") not in KINDS[kind].physics:  # it was set for the configured kinds
            keys.pop("physics", None)
        own = applicable_keys(kind, flags) if len(chosen) > 1 or "fault_kinds" in arguments else flags
        return read_flags(argparse.Namespace(**own), Settings, keys)

    chosen = chosen or (Settings().fault_kind,)
    return listed, tuple(map(settings, chosen))


def _chosen_kinds(arguments: argparse.Namespace) -> tuple[KindName, ...]:
    if "fault_kinds" not in arguments:
        return (arguments.fault_kind,) if "fault_kind" in arguments else ()
    place = f"--fault-kinds {arguments.fault_kinds}"
    names = tuple(dict.fromkeys(name.strip() for name in arguments.fault_kinds.split(",")))
    if "fault_kind" in arguments:
        raise InputError(place, "--fault-kind is given too", "Keep one of the two")
    if unknown := [name for name in names if name not in KINDS]:
        raise InputError(place, f"there is no kind {unknown[0]!r}", f"Choose from {', '.join(KINDS)}")
    return names
