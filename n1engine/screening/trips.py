"""The ordinary N-1: the steady state after the loss of each line, transformer and machine."""

from functools import cached_property

import numpy as np

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.compiled.threads import blas_threads, spans
from n1engine.contingencies.shard import Shard
from n1engine.fault_kinds import FaultKind
from n1engine.grid.flows import added_load_mw
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.distribution_factors import DistributionFactors, distribution_factors
from n1engine.linear.outages import outages
from n1engine.ranking.columns import rows_like
from n1engine.ranking.report import LISTED_LOADING, Trip

_MOST_BYTES, _MOST_TOPOLOGIES = 1 << 27, 32  # kept besides the topology in use
_TRIPS_AT_ONCE = 256
_NO_TRIP = Trip(id="", kind="line", element=None, loading=None)


class TripCheck:
    """One shard's trips on one topology, with one set of rated branches."""

    def __init__(self, grid: Grid, factors: DistributionFactors, closed: Flags, running: Flags) -> None:
        self._grid, self.factors, self._closed, self._running = grid, factors, closed, running
        branches, machines = factors.branches.tolist(), factors.machines.tolist()
        ids = [grid.branches.ids[row] for row in branches] + [grid.machines.ids[row] for row in machines]
        names = [grid.branches.names[row] for row in branches] + [""] * len(machines)
        kinds = [*np.where(grid.branches.is_transformer[branches], "transformer", "line").tolist()]
        self.ids, self._names = np.array(ids, object), np.array(names, object)
        self._kinds = np.array(kinds + ["machine"] * len(machines), object)
        self._by_id = np.array(sorted(range(len(ids)), key=ids.__getitem__), np.int64)
        self._elements = np.array([*(grid.branches.ids[row] for row in factors.elements.tolist()), None], object)
        self._is_assessed = ~np.isin(np.arange(len(ids)), list(factors.not_assessed))

    def rows(self, state: State) -> tuple[Trip, ...]:
        """In the order of `ranked_trips`."""
        factors, flow_mw = self.factors, np.where(self._closed, state.flow_mw, 0.0)
        found = outages(factors, self.carried_mw(state), flow_mw, state.limit_mw)
        loading = found.loading.astype(float).round(4)
        trips = self._by_id[(((loading >= LISTED_LOADING) | factors.splits) & self._is_assessed)[self._by_id]]
        trips = trips[np.argsort(-loading[trips], kind="stable")]
        counts = found.overloads[trips]
        overloads: list[tuple[str, ...]] = [()] * len(trips)
        places = np.flatnonzero(counts)
        named = self._elements[found.named[trips[places]]].tolist()
        for place, count, names in zip(places.tolist(), counts[places].tolist(), named, strict=True):
            overloads[place] = tuple(names[:count])
        rows = rows_like(
            _NO_TRIP,
            id=self.ids[trips].tolist(),
            name=self._names[trips].tolist(),
            kind=self._kinds[trips].tolist(),
            element=self._elements[found.element[trips]].tolist(),
            loading=loading[trips].tolist(),
            splits_grid=factors.splits[trips].tolist(),
            overloads=overloads,
        )
        overloading = int(np.count_nonzero(loading[trips] > 1))
        return (*rows[:overloading], *self._not_assessed, *rows[overloading:])

    def overloaded(self, state: State) -> Ints:
        """The branch rows that any trip takes beyond their limits, since a trip's own row names only the worst."""
        factors, carried_mw = self.factors, (self.carried_mw(state) * self._is_assessed).astype(np.float32)
        flow_mw, limit_mw = state.flow_mw[factors.elements], state.limit_mw[factors.elements]
        rise_mw, fall_mw = np.zeros((2, len(flow_mw)))
        for span in spans(len(carried_mw), _TRIPS_AT_ONCE):
            change_mw = factors.table[span, : len(flow_mw)] * carried_mw[span, None]
            rise_mw, fall_mw = np.fmax(rise_mw, np.fmax.reduce(change_mw)), np.fmin(fall_mw, np.fmin.reduce(change_mw))
        highest_mw = np.maximum(flow_mw + rise_mw, -flow_mw - fall_mw)
        return factors.elements[(highest_mw > limit_mw) & (np.abs(flow_mw) <= limit_mw)]

    def carried_mw(self, state: State) -> Floats:
        """By trip, what is lost."""
        flow_mw, load_mw = np.where(self._closed, state.flow_mw, 0.0), added_load_mw(self._grid, state.operation)
        return np.concatenate([flow_mw[self.factors.branches], self._outputs_mw(flow_mw, load_mw)])

    @property
    def machine_shares(self) -> Floats:
        """Of a change in what leaves each machine's bus."""
        return self._dispatch[2]

    def overloads(self, state: State, lines: Ints, elements: Ints) -> Flags:
        """For each pair of branch rows, whether the loss of the first overloads the second."""
        factors = self.factors
        shares = factors.table[np.searchsorted(factors.branches, lines), np.searchsorted(factors.elements, elements)]
        return np.asarray(np.abs(state.flow_mw[elements] + shares * state.flow_mw[lines]) > state.limit_mw[elements])

    @cached_property
    def _not_assessed(self) -> tuple[Trip, ...]:
        return tuple(
            Trip(
                id=self.ids[trip],
                name=self._names[trip],
                kind=self._kinds[trip],
                element=None,
                loading=None,
                splits_grid=bool(self.factors.splits[trip]),
                reason=self.factors.not_assessed[trip],
            )
            for trip in self._by_id[~self._is_assessed[self._by_id]].tolist()
        )

    def _outputs_mw(self, flow_mw: Floats, added_mw: Floats) -> Floats:
        """From the flows that leave each machine's bus. A change there is taken to be its generators'."""
        ends, count = self._grid.branches, len(self._grid.buses.ids)
        bus, rest_mw, share, least_mw = self._dispatch
        drawn_mw = added_mw + sums(ends.from_bus, flow_mw, count) - sums(ends.to_bus, flow_mw, count)
        return np.maximum((rest_mw + drawn_mw[bus]) * share, least_mw)

    @cached_property
    def _dispatch(self) -> tuple[Ints, Floats, Floats, Floats]:
        """By machine: its bus, what is generated there besides the net flow out, its share, and its least output."""
        grid, basis, rows = self._grid, self._grid.flow_basis, self.factors.machines
        machines, count, output_mw = grid.machines, len(grid.buses.ids), grid.machines.output_mva.real
        other_end = np.where(basis.at_from_end, grid.branches.to_bus, grid.branches.from_bus)
        consumed_mw = sums(other_end, basis.loss_mw * self._closed, count) + basis.shunt_mw
        generation_mw = grid.buses.generation_mw + sums(machines.bus, np.minimum(output_mw, 0), count)
        # Machines that the file leaves idle share by their ratings, unless the file runs others at their bus.
        weight = np.where(grid.operation.machine_in_service, np.abs(output_mw) + 1e-9 * machines.mva, machines.mva)
        total = sums(machines.bus, weight * self._running, count) + np.abs(grid.buses.inverter_mva.real)
        bus, rest_mw = machines.bus[rows], consumed_mw + generation_mw - grid.operation.injection_mw
        return (
            bus,
            rest_mw[bus],
            weight[rows] / np.maximum(total[bus], 1e-300),
            np.where(output_mw[rows] < 0, -np.inf, 0),
        )


class TripChecks:
    """Those of recent topologies."""

    def __init__(self, grid: Grid, shard: Shard, kind: FaultKind, threads: int) -> None:
        self._grid, self._threads, (self._branches, self._machines) = grid, threads, shard.trips(grid, kind)
        self._kept: dict[bytes, TripCheck] = {}  # the most recent last
        self._aside: dict[bytes, TripCheck] = {}  # the last that was not to be kept

    def of(self, state: State, keep: bool) -> TripCheck:
        closed, running = state.branch_in_service, state.machine_in_service
        is_rated = closed & np.isfinite(state.limit_mw)
        key = closed.tobytes() + running.tobytes() + is_rated.tobytes()
        check = self._kept.pop(key, None) if keep else self._kept.get(key) or self._aside.get(key)
        if check is None:
            if keep:
                self._make_room()
            trips = self._branches[closed[self._branches]], self._machines[running[self._machines]]
            with blas_threads(1):
                factors = distribution_factors(
                    self._grid, closed, running, *trips, np.flatnonzero(is_rated), self._threads
                )
            check = TripCheck(self._grid, factors, closed.copy(), running.copy())
            self._aside = {} if keep else {key: check}
        if keep:
            self._kept[key] = check
        return check

    def _make_room(self) -> None:
        while (
            len(self._kept) > _MOST_TOPOLOGIES
            or sum(each.factors.table.nbytes for each in self._kept.values()) > _MOST_BYTES
        ):
            del self._kept[next(iter(self._kept))]
