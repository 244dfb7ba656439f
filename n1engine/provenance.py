"""What a result was computed from, so that its reader can tell and can repeat it."""

from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Protocol
from weakref import WeakKeyDictionary

from n1engine.grid.model import Grid
from n1engine.grid.state import State

Value = str | int | float | None

_OPTIONS: WeakKeyDictionary[Grid, dict[str, Value]] = WeakKeyDictionary()  # each state's report asks for them


class Recorded(Protocol):
    """A report of one state, or of a study."""

    @property
    def version(self) -> str | None: ...
    @property
    def settings(self) -> Mapping[str, Value]: ...
    @property
    def grid_options(self) -> Mapping[str, Value]: ...


@cache
def version() -> str:
    try:
        return metadata.version("n1stream")
    except metadata.PackageNotFoundError:  # run from a clone that is not installed
        return "unknown"


def grid_options(grid: Grid, state: State | None = None) -> dict[str, Value]:
    """The grid's `source`, every field of its options, and the state's `what_if` if it has one."""
    if (options := _OPTIONS.get(grid)) is None:
        options = _OPTIONS[grid] = {"source": grid.source} | grid.options.model_dump(mode="json")
    return options | ({"what_if": state.what_if} if state and state.what_if else {})


def record(result: Recorded) -> list[str]:
    """The version and seed, the grid's files and options, and the settings: a sentence for each."""
    made = f"n1stream {result.version}" if result.version else "An earlier release of n1stream"
    seed = f", seed {result.settings['seed']}" if "seed" in result.settings else ""
    settings = {name: value for name, value in result.settings.items() if name != "seed"}
    parts = (("Grid", result.grid_options), ("Settings", settings))
    return [f"{made}{seed}.", *(f"{title}: {listed(values)}." for title, values in parts if values)]


def listed(values: Mapping[str, Value]) -> str:
    """Those that are set."""
    return ", ".join(f"{name}={value}" for name, value in values.items() if value is not None)
