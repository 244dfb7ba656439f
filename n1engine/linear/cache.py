"""Topologies seen lately, so that only a new one is prepared."""

from threading import Lock
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from n1engine.arrays import Floats, Ints
from n1engine.compiled.jit import kernel
from n1engine.compiled.threads import blas_threads
from n1engine.contingencies.contingency import zero_ratios
from n1engine.contingencies.shard import Shard
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.linearisation import SUSCEPTANCE_TOLERANCE, Linearisation, Precedent, linearise
from n1engine.linear.responses import Responses, build_responses
from n1engine.progress import Progress, no_progress
from n1engine.settings import Settings

MOST_BYTES, MOST_TOPOLOGIES = 1 << 30, 32
"""What one cache keeps. The topology in use is kept whatever its size."""

# LAPACK's threads wait for each other by spinning, which takes many times longer if another process wants a core.
_NODES_WORTH_BLAS_THREADS = 3000

_Key = tuple[str, float, bytes, bytes]  # model, horizon, and which branches and machines are in service


class _Entry(NamedTuple):
    key: _Key
    linearisation: Linearisation
    responses: Responses
    size_bytes: int


class _SharedModes:
    """A Grid object's linearisations: those that some cache still holds, and the last one built."""

    def __init__(self) -> None:
        self.lock = Lock()
        self.held: WeakKeyDictionary[Linearisation, _Key] = WeakKeyDictionary()
        self.last: Linearisation | None = None


_by_grid: WeakKeyDictionary[Grid, _SharedModes] = WeakKeyDictionary()


class ResponseCache:
    """One shard's responses for its recent topologies. No other user of the grid can evict them."""

    def __init__(
        self, grid: Grid, settings: Settings, shard: Shard, threads: int, progress: Progress = no_progress
    ) -> None:
        self._grid, self._settings, self._threads, self._progress = grid, settings, threads, progress
        self._lines = shard.lines(grid)
        self._reactance = grid.branches.reactance_pu * grid.branches.tap
        self._shared = _by_grid.setdefault(grid, _SharedModes())
        self._entries: tuple[_Entry, ...] = ()  # most recent first
        self._aside: _Entry | None = None  # the last that was not to be kept, since questions come in series
        self._precedent: Precedent | None = None  # of the most recent, which it outlasts

    def holds(self, state: State) -> bool:
        """Whether this state's topology is prepared."""
        return self._find(self._key(state), state) is not None

    def responses_of(self, state: State, keep: bool = True) -> tuple[Linearisation, Responses, bool]:
        """This state's topology prepared, and whether it was already: then these are the very same objects.

        Without `keep`, nothing is added to the kept topologies, evicted or reordered.
        """
        key = self._key(state)
        entry = found = self._find(key, state)
        # A stream that has begun prepares its own topologies, so that no question can change its results.
        if entry is None and not (keep and self._entries) and self._aside and self._aside.key == key:
            entry = found = self._aside if self._fits(self._aside.linearisation, state) else None
        if entry is None:
            self._aside = None
            if keep and self._entries:
                # Room is made first, for a topology as large as the last.
                self._trim(MOST_BYTES - self._entries[0].size_bytes)
            entry = self._build(key, state, keep)
            self._aside = None if keep else entry
        if keep and not (self._entries and self._entries[0] is entry):
            self._entries = (entry, *(other for other in self._entries if other is not entry))
            self._trim(max(MOST_BYTES, entry.size_bytes))
            self._precedent = Precedent(entry.linearisation.susceptance, entry.linearisation.parts)
        return entry.linearisation, entry.responses, found is not None

    def _key(self, state: State) -> _Key:
        settings = self._settings
        return settings.model, settings.horizon, state.branch_in_service.tobytes(), state.machine_in_service.tobytes()

    def _find(self, key: _Key, state: State) -> _Entry | None:
        for entry in self._entries:
            if entry.key == key and self._fits(entry.linearisation, state):
                return entry
        return None

    def _fits(self, linearisation: Linearisation, state: State) -> bool:
        ends = self._grid.branches.from_bus, self._grid.branches.to_bus
        voltage = state.voltage_pu.copy()  # a read-only or strided array would compile the kernel again
        return _within_tolerance(linearisation.susceptance, self._reactance, voltage, *ends)

    def _trim(self, most_bytes: int) -> None:
        fitting = np.cumsum([entry.size_bytes for entry in self._entries]) <= most_bytes
        self._entries = self._entries[: min(int(fitting.sum()), MOST_TOPOLOGIES)]

    def _build(self, key: _Key, state: State, keep: bool) -> _Entry:
        linearisation = self._linearisation(key, state, keep)
        lines, noise = self._lines[state.branch_in_service[self._lines]], self._settings.fault_noise
        kind, ratios = self._settings.kind, zero_ratios(self._grid, self._settings)
        with blas_threads(1):
            responses = build_responses(linearisation, kind, lines, noise, ratios, self._threads, self._progress)
        modes_bytes = sum(part.modes.vectors.nbytes + part.system.stiffness.nbytes for part in linearisation.parts)
        return _Entry(key, linearisation, responses, responses.size_bytes + modes_bytes)

    def _linearisation(self, key: _Key, state: State, keep: bool) -> Linearisation:
        shared, settings = self._shared, self._settings
        with shared.lock:
            for known in (known for known, its_key in shared.held.items() if its_key == key):
                if self._fits(known, state):
                    return known
            if keep:
                shared.last = None
            nodes = len(self._grid.buses.ids if settings.model == "paper" else self._grid.machines.ids)
            with blas_threads(self._threads if nodes > _NODES_WORTH_BLAS_THREADS else 1):
                linearisation = linearise(self._grid, state, settings.model, settings.horizon, self._precedent)
            if keep:
                shared.held[linearisation], shared.last = key, linearisation
            return linearisation


@kernel
def _within_tolerance(susceptance: Floats, reactance: Floats, voltage: Floats, from_bus: Ints, to_bus: Ints) -> bool:
    """Whether these voltages leave every branch in service close to the susceptance that it had."""
    for branch in range(len(susceptance)):
        before = susceptance[branch] * reactance[branch]
        drift = voltage[from_bus[branch]] * voltage[to_bus[branch]] - before
        if before and not abs(drift) <= SUSCEPTANCE_TOLERANCE * before:
            return False
    return True
