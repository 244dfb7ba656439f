"""Faults at one operating point, followed in batches."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from n1engine.ac.batch import Batch, Events, Scratch, lay_out
from n1engine.ac.fastest_mode import fastest_swings
from n1engine.ac.faults import fault_ports
from n1engine.ac.integrator import EXTRA_INSTANTS, LOST, UNWATCHED, follow
from n1engine.ac.network import IslandModel, island_model
from n1engine.ac.power_flow import OperatingPoint
from n1engine.arrays import Flags, Floats, Ints, Singles
from n1engine.compiled.lanes import LANES
from n1engine.compiled.threads import in_parallel, spans
from n1engine.contingencies.contingency import zero_ratios
from n1engine.contingencies.noise import fill_noise
from n1engine.grid.islands import NotAssessableError
from n1engine.grid.model import Grid
from n1engine.settings import Settings

Result = TypeVar("Result")

_PHASE_PER_STEP = 0.2  # radians of the fastest swing: its frequency is then 0.2 % off, and its peaks 0.5 %
_LONGEST_STEP_S, _SHORTEST_STEP_S = 0.0125, 0.001
_ROUGH_PHASE = 0.8  # radians a step that a lone light machine may take before its island is given up
_GROWTH_PER_SUBSTEP = 0.3  # of the variance that the noise feeds back on itself
_MOST_SUBSTEPS = 16
_BATCHES_PER_JOB = 4
_FORCED = (
    "it is the only path from inverters or other infeeds that have no synchronous machine, "
    "and how they ride through an open pole is not modelled"
)


class Clock(NamedTuple):
    """A `TimeGrid`."""

    step_s: float
    steps: int
    substeps: Ints
    fastest: float


@dataclass(frozen=True, eq=False)
class Followed:
    """A batch that has just run. Its first lanes hold these rows of the events; `work` lasts until the next."""

    rows: Ints
    model: IslandModel
    batch: Batch
    work: Scratch

    @property
    def lost(self) -> Flags:
        return np.asarray(self.work.progress[LOST, : len(self.rows)] > 0)

    @property
    def counted(self) -> Flags:
        """Branches of the island × lanes."""
        return np.asarray(self.batch.counted[:, None] >> np.arange(len(self.rows)) & 1 > 0)

    def highest(self) -> Floats:
        """Branches of the island × lanes: the peak loading per unit, or 0 where it does not count."""
        return np.sqrt(np.where(self.counted, self.work.loading[:, 1, : len(self.rows)], 0), dtype=float)

    def parting_machines(self, lane: int) -> Ints:
        """Of a lane that lost synchronism: those on the lighter side of the widest gap between rotor angles."""
        angle, is_off = np.nan_to_num(self.work.rotors[:, 0, lane]), self.batch.weights[:, 2, lane] > 0
        part = np.flatnonzero(is_off == (np.ptp(angle * is_off) > np.ptp(angle * ~is_off)))
        order = part[np.argsort(angle[part])]
        sides = np.split(order, [np.diff(angle[order], append=angle[order[-1]]).argmax() + 1])
        return self.model.island.machines[np.sort(min(sides, key=lambda side: self.model.mass[side].sum()))]


@lru_cache(maxsize=16)
def _scratch(thread: int, size: tuple[int, int, int, int]) -> Scratch:
    return Scratch.of_size(*size)


class Dynamics:
    """`lines` are those of the given branch rows that it can follow, and `not_assessed` says why not of the others."""

    def __init__(self, grid: Grid, point: OperatingPoint, settings: Settings, lines: Ints, threads: int) -> None:
        self.grid, self.point, self.settings, self._threads = grid, point, settings, threads
        self.models: list[IslandModel] = []
        self.islands_not_assessed = dict(point.topology.not_assessed)
        self._island, fastest = np.full(len(grid.branches.ids), -1), 1.0
        for island, mode in zip(point.topology.islands, point.topology.fastest_modes, strict=True):
            try:
                self._check_speeds(island.machines)
                fastest = max(fastest, mode)
                self.models.append(island_model(grid, point, island))
                self._island[island.branches] = len(self.models) - 1
            except NotAssessableError as reason:
                self.islands_not_assessed |= dict.fromkeys(island.branches.tolist(), str(reason))
        self.lines = lines[self._island[lines] >= 0]
        self.not_assessed = {line: self.islands_not_assessed[line] for line in lines[self._island[lines] < 0].tolist()}
        if settings.kind.series == "open pole":
            self.not_assessed |= dict.fromkeys(self._only_paths_of_sources().tolist(), _FORCED)
        steps = math.ceil(settings.horizon / np.clip(_PHASE_PER_STEP / fastest, _SHORTEST_STEP_S, _LONGEST_STEP_S))
        step_s, growth = settings.horizon / steps, np.cbrt(2 * (2 * settings.fault_noise * fastest**2) ** 2)
        self._substeps = int(np.clip(math.ceil(growth * step_s / _GROWTH_PER_SUBSTEP), 1, _MOST_SUBSTEPS))
        self.clock = Clock(step_s, steps, np.full(len(self.lines), self._substeps), fastest)
        self.instants = steps * self._substeps + EXTRA_INSTANTS
        self._zero_ratio = zero_ratios(grid, settings)

    def _check_speeds(self, machines: Ints) -> None:
        speeds = fastest_swings(self.grid, machines)
        if speeds.max() * _SHORTEST_STEP_S > _ROUGH_PHASE:
            raise NotAssessableError(
                f"machine {self.grid.machines.ids[machines[speeds.argmax()]]} in its island swings too fast to follow; "
                "look for a near-zero inertia or reactance"
            )

    def _only_paths_of_sources(self) -> Ints:
        bridges, running = self.point.topology.bridges, self.point.topology.running
        lines, sources = self.lines[bridges.splits[self.lines]], np.flatnonzero(self.point.injections.source_mva)
        has_machine = bridges.cuts_off(lines, self.grid.machines.bus[running]).any(axis=1)
        return lines[bridges.cuts_off(lines, sources).any(axis=1) & ~has_machine]

    def each_batch(
        self,
        events: Events,
        floors_pu: Callable[[Ints], Floats] | None,
        use: Callable[[Followed], Result],
        with_noise: bool = True,
    ) -> Iterator[tuple[int, list[Result]]]:
        """What `use` makes of each batch, in order, a job at a time with the count of events done.

        `floors_pu` gives, for some rows of the events, the loading by branch row above which its series is wanted.
        """
        island = self._island[self.lines[events.fault]]
        runs = np.split(np.arange(len(island)), np.flatnonzero(np.diff(island)) + 1)
        size = LANES * min(max(len(island) // (4 * LANES * self._threads), 1), _BATCHES_PER_JOB)
        jobs = [rows[span] for rows in runs for span in spans(len(rows), size)]

        def run_job(rows: Ints) -> tuple[int, list[Result]]:
            model, noise = self.models[island[rows[0]]], self.settings.fault_noise * with_noise
            return int(rows[-1]) + 1, list(map(use, self._batches(model, events, rows, floors_pu, noise)))

        return in_parallel(run_job, jobs, self._threads)

    def _batches(
        self, model: IslandModel, events: Events, rows: Ints, floors_pu: Callable[[Ints], Floats] | None, noise: float
    ) -> Iterator[Followed]:
        island, step_s, horizon_s = model.island, self.clock.step_s, self.settings.horizon
        faults = np.unique(events.fault[rows])
        lines = self.lines[faults]
        ports = fault_ports(self.grid, self.point, model, self.settings.kind, lines, self._zero_ratio[lines])
        size = len(island.machines), len(island.buses), len(island.branches), self.instants
        work = _scratch(threading.get_ident(), size)
        for span in spans(len(rows), LANES):
            own = events.of(np.resize(rows[span], LANES))
            local = own._replace(fault=np.searchsorted(faults, own.fault))
            places = np.searchsorted(island.branches, self.lines[own.fault])
            counted = self._counted(model, places, np.asarray(ports.is_cut_off[local.fault].any(axis=1)))
            steps_s = np.array([step_s, step_s / self._substeps, step_s])
            batch = lay_out(model, ports, local, steps_s, horizon_s, noise, places, counted, self._kicks(own, noise))
            floors = np.zeros(0, np.float32)
            if floors_pu:
                wanted = floors_pu(rows[span])[island.branches]
                floors = np.where(np.isfinite(wanted), wanted * np.abs(wanted), UNWATCHED).astype(np.float32)
            follow(model.network, batch, floors, work)
            yield Followed(rows[span], model, batch, work)

    def _counted(self, model: IslandModel, places: Ints, is_live_beyond: Flags) -> Ints:
        """By branch of the island, a bit for each lane in which it is neither lost nor dead."""
        rows = model.island.branches
        if not self.settings.kind.is_permanent:
            return np.full(len(rows), (1 << LANES) - 1)
        gone = self.point.topology.bridges.cuts_off(rows[places], self.grid.branches.from_bus[rows])
        gone &= ~is_live_beyond[:, None]
        gone[np.arange(LANES), places] = True
        return np.asarray((1 << np.arange(LANES)) @ ~gone)

    def _kicks(self, events: Events, noise: float) -> Singles:
        kicks = np.zeros((LANES, self.instants if noise else 0), np.float32)
        for lane in range(LANES if noise else 0):
            fill_noise(
                self.clock,
                events.fault[lane],
                events.duration_s[lane],
                events.tilt[lane],
                events.key[lane],
                kicks[lane],
            )
        return kicks
