"""A grid, its operating state and its power flow."""

from n1engine.grid.flows import FlowMatrices, FlowSolver, base_state, require_ratings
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
    "require_ratings",
]
