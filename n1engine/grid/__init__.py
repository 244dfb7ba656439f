"""A grid, its operating state and its power flow."""

from typing import TYPE_CHECKING

from n1engine.lazy import lazy_exports

if TYPE_CHECKING:
    from n1engine.grid.flows import FlowMatrices, FlowSolver, base_state, require_ratings
    from n1engine.grid.model import Grid
    from n1engine.grid.operation import Operation
    from n1engine.grid.options import GridOptions
    from n1engine.grid.state import State
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "FlowMatrices",
    "FlowSolver",
    "Grid",
    "GridOptions",
    "Operation",
    "State",
    "base_state",
    "require_ratings",
]
