"""Topologies seen lately, so that only a new one is decomposed."""

from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.linearisation import Linearisation, linearise
from n1engine.linear.swing import susceptances

SUSCEPTANCE_TOLERANCE = 0.02
"""A topology is reused while no branch's β has drifted further: 1 % in the voltage at both of its ends."""

_MOST_BYTES = 1 << 30
_FEWEST, _MOST = 2, 32


class _Recent:
    def __init__(self) -> None:
        self.lock = Lock()
        self.entries: list[tuple[object, Linearisation]] = []  # most recent first


_by_grid: WeakKeyDictionary[Grid, _Recent] = WeakKeyDictionary()


def linearisation_of(grid: Grid, state: State, model: str, horizon_s: float) -> Linearisation:
    """The topology of this state, shared among all who screen the same Grid object."""
    recent = _by_grid.setdefault(grid, _Recent())
    key = model, horizon_s, state.branch_in_service.tobytes(), state.machine_in_service.tobytes()
    susceptance = susceptances(grid, state)
    with recent.lock:
        for place, (known, linearisation) in enumerate(recent.entries):
            if known == key and np.allclose(susceptance, linearisation.susceptance, rtol=SUSCEPTANCE_TOLERANCE, atol=0):
                recent.entries.insert(0, recent.entries.pop(place))
                return linearisation
        linearisation = linearise(grid, state, model, horizon_s)
        # Modes, and three fault × element tables if all shards are screened here.
        size = 6 * linearisation.shapes.nbytes + 12 * len(susceptance) ** 2
        recent.entries.insert(0, (key, linearisation))
        del recent.entries[min(max(_MOST_BYTES // max(size, 1), _FEWEST), _MOST) :]
        return linearisation
