"""Grids that another library holds in memory. Each is read from a copy, as its saved file would be."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from n1engine.errors import InputError
from n1engine.frames import is_instance
from n1engine.grid.case import Case
from n1engine.readers.formats.matpower import from_tables
from n1engine.readers.formats.pandapower_json import read_net
from n1engine.readers.formats.powsybl import read_network


class ObjectCase(NamedTuple):
    source: str  # in the place of a file's path
    name: str
    case: Case


def read_object(grid: Any) -> ObjectCase:
    if is_instance(grid, "pandapower", "pandapowerNet"):  # which is a mapping too
        source = "pandapower net"
        return ObjectCase(source, str(grid.get("name") or source), read_net(source, grid))
    if is_instance(grid, "pypowsybl.network", "Network"):
        source = "pypowsybl network"
        return ObjectCase(source, grid.name or grid.id, read_network(source, grid))
    if isinstance(grid, Mapping):
        source = "PYPOWER case"
        return ObjectCase(source, source, from_tables(source, _with_own_numbers(source, grid)))
    remedy = "Give a pandapower net, a PYPOWER dict, a pypowsybl network, the path of a grid file, or 'ieee118'"
    if callable(grid):
        remedy = "Call the function, and give what it returns"
    elif isinstance(grid, tuple) and grid and isinstance(grid[0], Mapping):
        remedy = "Of what runpf returns, give the first item"
    raise InputError("grid", f"a value of the type {type(grid).__name__} cannot be read as a grid", remedy)


def _with_own_numbers(source: str, case: Mapping[Any, Any]) -> dict[str, Any]:
    """PYPOWER's internal form has renumbered the buses and dropped all that is out of service."""
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in case]:
        raise InputError(source, f"the dict has no {', '.join(missing)}", "Give a whole case, as case118() returns")
    if isinstance(order := case.get("order"), Mapping) and order.get("state") == "i":
        raise InputError(source, "its buses have PYPOWER's internal numbers", "Give int2ext(case)")
    return {str(name): value for name, value in case.items()}
