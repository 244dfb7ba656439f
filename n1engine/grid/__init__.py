"""From files to a grid and its operating state."""

from n1engine.grid.flows import FlowMatrices, FlowSolver, base_state, require_ratings
from n1engine.grid.load import load_grid
from n1engine.grid.model import Grid
from n1engine.grid.operation import Operation
from n1engine.grid.options import GridOptions
from n1engine.grid.state import State

__all__ = [
    "FlowMatrices",
    "FlowSolver",
    "Grid",
    "GridOptions",
    "Operation",
    "State",
    "base_state",
    "load_grid",
    "require_ratings",
]
